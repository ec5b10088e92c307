from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pytest

from a4dvar_cli.covariance.spread import total_std
from tests.support.seas import CELL, archipelago, covariance_on, draw, sea
from tests.support.synthetic_runs import LAYOUTS, make_grid

LAND = ~archipelago(14, 16)
FLOOR = np.random.default_rng(2).uniform(0.3, 1, (14, 16))


def with_vanished_layers():
    grid = sea(land=LAND)
    thickness = np.where(np.random.default_rng(3).random(grid.shape) < 0.3, 1e-10, grid.thickness)
    return replace(grid, thickness=thickness, depth=thickness.cumsum(0) - thickness / 2)


def with_surface_currents():
    grid = sea(land=LAND)
    return replace(
        grid,
        fields=grid.fields
        | {role: replace(grid.fields[role], wet=grid.fields[role].wet[:1]) for role in "uv"},
    )


GRIDS = {
    "z": sea(land=LAND, floor=FLOOR),
    "sigma": sea(land=LAND, floor=FLOOR, sigma=True),
    "layers": with_vanished_layers(),
    "a-grid": sea(land=LAND, floor=FLOOR, stagger="A"),
    "rotated": sea(land=LAND, stagger="A", angle=0.6, earth=True),
    "rotated-c": sea(land=LAND, angle=0.6, earth=True),
    "periodic": sea(land=LAND, floor=FLOOR, periodic="xy"),
    "equator": sea(land=LAND, coriolis=np.linspace(-1e-5, 1.6e-5, 14)[:, None]),
    "no-coriolis": sea(land=LAND, coriolis=np.nan),
    "no-salt": sea(land=LAND, roles=["temp", "ssh"]),
    "no-ssh": sea(land=LAND, roles=["salt", "v"]),
    "no-density": sea(land=LAND, floor=FLOOR, roles=["u", "v", "ssh"]),
    "surface-currents": with_surface_currents(),
    "one-layer": sea((1, 14, 16), land=LAND),
    "section": sea((4, 1, 16)),
    "column": sea((4, 1, 1), stagger="A"),
}


def assert_transposes(covariance):
    random = np.random.default_rng(0)
    control, state = random.normal(size=covariance.size), random.normal(size=covariance.packing.size)
    kept = control.copy(), state.copy()
    forward, backward = covariance.sqrt(control), covariance.sqrt_transpose(state)
    assert np.isfinite(covariance.approximate_inverse_sqrt(state)).all()
    assert abs(forward @ state - control @ backward) < 1e-12 * np.linalg.norm(forward) * np.linalg.norm(state)
    assert np.array_equal(kept[0], control) and np.array_equal(kept[1], state)


@pytest.mark.parametrize("name", GRIDS)
@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"boundary_taper": 4 * CELL},
        {"balance": "steric", "correlation": "polynomial"},
        {"balance": "none"},
    ],
    ids=["elliptic", "tapered", "steric", "none"],
)
def test_the_transpose_is_exact(name, changes):
    assert_transposes(covariance_on(GRIDS[name], **changes))


@pytest.mark.parametrize("layout", LAYOUTS)
def test_the_transpose_is_exact_on_curved_grids(layout):
    grid = make_grid(layout, wet=np.broadcast_to(archipelago(10, 12), (5, 10, 12)), sigma=True)
    length = 2 * float(np.median(grid.dx))
    assert_transposes(covariance_on(grid, length=length, unbalanced_length=length / 2))


def test_threads_get_the_same_answers():
    covariance = covariance_on(sea((5, 150, 140)), length=1.5 * CELL)
    controls = np.random.default_rng(0).normal(size=(4, covariance.size))

    def there_and_back(control):
        return covariance.sqrt_transpose(covariance.sqrt(control))

    with ThreadPoolExecutor(4) as pool:
        assert np.array_equal(
            list(pool.map(there_and_back, controls)), [there_and_back(each) for each in controls]
        )


def test_the_weight_scales_the_covariance_and_beta_the_unbalanced_part():
    plain, heavy, balanced, double = (
        draw(covariance_on(GRIDS["z"], **changes))
        for changes in ({}, {"weight": 4.0}, {"beta": 0.0}, {"beta": 0.6})
    )
    for role in plain:
        assert np.allclose(heavy[role], 2 * plain[role])
        assert np.allclose(double[role] - balanced[role], 2 * (plain[role] - balanced[role]))
        assert np.allclose(balanced[role], plain[role]) == (role in ("temp", "salt"))


def test_the_inverse_undoes_a_smooth_increment():
    covariance = covariance_on(sea((8, 30, 30)), length=1.5 * CELL, vertical_length=60.0, nondivergent=False)
    k, j, i = np.indices((8, 30, 30))
    wave = np.cos(np.pi * (i + 0.5) / 15) * np.cos(np.pi * (j + 0.5) / 30)
    state = {
        role: wave[: len(wet)] * (1 if role == "temp" else 0.1)
        for role, wet in covariance.packing.masks.items()
    }
    packed = covariance.packing.pack(state)
    back = covariance.sqrt(covariance.approximate_inverse_sqrt(packed))
    for part in covariance.packing.slices.values():
        assert np.linalg.norm((back - packed)[part]) < 0.1 * np.linalg.norm(packed[part])


def test_the_horizontal_mean_goes_from_temp_and_salt_only():
    covariance = covariance_on(GRIDS["z"])
    state = covariance.packing.unpack(covariance.without_horizontal_mean(np.ones(covariance.size)))
    assert {role for role, values in state.items() if np.abs(values).max() < 1e-12} == {"temp", "salt"}


def test_total_std_is_the_size_of_draws():
    covariance = covariance_on(sea((4, 24, 24), land=~archipelago(24, 24)), weight=2.0)
    draws = [draw(covariance, seed) for seed in range(200)]
    for role, total in total_std(covariance).items():
        wet = covariance.packing.masks[role]
        ratio = np.std([each[role][wet] for each in draws], axis=0) / total[wet]
        assert 0.85 < np.median(ratio) < 1.15 and ratio.max() < 2
