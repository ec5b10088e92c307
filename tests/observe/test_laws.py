"""H on every kind of grid: exact on linear fields, and the transpose of its adjoint."""

import numpy as np
import pytest

from a4dvar_cli.observe.locate import locate
from a4dvar_cli.observe.operator import build_operator
from tests.support.synthetic_runs import (
    DAY,
    LAYOUTS,
    FormulaRun,
    make_grid,
    make_observations,
    means,
    snapshots,
)

KINDS = ["temp", "salt", "u", "v", "ssh", "sst", "sss", "sla", "temp_insitu", "radial"]


def rough_sea(random):
    levels = random.integers(1, 6, (10, 12)) * (random.random((10, 12)) > 0.2)
    return np.arange(5)[:, None, None] < levels


def scattered(layout, grid, random, count=600):
    x, y = LAYOUTS[layout](random.uniform(-1, 10, count), random.uniform(-1, 12, count))
    return make_observations(
        random.choice(KINDS, count),
        x,
        y,
        depth=random.uniform(0, 200, count),
        day=random.uniform(-0.2, 3.2, count),
        error=random.uniform(0.5, 2, count),
        averaging=random.choice([0, DAY], count),
        mean_surface=random.choice([np.nan, 0.3], count),
        bearing=random.uniform(0, 360, count),
        spherical=grid.spherical,
    )


def random_states(grid, random, records):
    return [
        {role: random.normal(size=field.wet.shape) * field.wet for role, field in grid.fields.items()}
        for _ in range(records)
    ]


@pytest.mark.parametrize("vertical", ["z", "sigma", "moving"])
@pytest.mark.parametrize("layout", LAYOUTS)
def test_adjoint_is_the_transpose(layout, vertical):
    random = np.random.default_rng(1)
    grid = make_grid(
        layout, wet=rough_sea(random), sigma=vertical != "z", quantities={"temp": "conservative"}
    )
    moving = (lambda record: grid.depth * (1 + 0.05 * record)) if vertical == "moving" else None
    timeline = means((0, 0), (0, 1), (1, 2), (2, 3)) if vertical == "sigma" else snapshots(0, 1, 2.5, 3)
    run = FormulaRun(grid, None, timeline, moving=moving)
    operator = build_operator(scattered(layout, grid, random), grid, run, np.zeros((1, 10, 12)))
    assert len(operator.rows) > 200
    assert len(operator.rows) + sum(operator.left_out.values()) == 600
    states, values = random_states(grid, random, 4), random.normal(size=len(operator.rows))
    forcing = [operator.adjoint(values)(record) for record in range(4)]
    backward = sum(
        np.vdot(state[r], part[r]) for state, part in zip(states, forcing, strict=True) for r in part
    )
    assert operator.tangent(states.__getitem__) @ values == pytest.approx(backward, rel=1e-11)
    assert not any(part[role][~grid.fields[role].wet].any() for part in forcing for role in part)
    np.testing.assert_allclose(operator.time_weights.sum(axis=1), 1)


@pytest.mark.parametrize("quantities", [{}, {"temp": "conservative", "salt": "absolute"}, {"temp": "insitu"}])
def test_tangent_is_the_change_of_the_sample(quantities):
    random = np.random.default_rng(2)
    grid = make_grid("curvilinear", wet=rough_sea(random), quantities=quantities)
    base, change = {"temp": 10.0, "salt": 35.0}, random_states(grid, random, 3)
    runs = [
        FormulaRun(grid, lambda r, n, e=e: base.get(r, 0) + e * change[n][r], snapshots(0, 1, 3))
        for e in (0, 1e-3)
    ]
    operator = build_operator(scattered("curvilinear", grid, random), grid, runs[0], np.ones((1, 10, 12)))
    difference = (operator.sample(runs[1]) - operator.sample(runs[0])) / 1e-3
    # The tangent leaves out salinity's slight part in converting temperature.
    tolerance = 0.04 if quantities.get("temp") == "conservative" else 2e-3
    np.testing.assert_allclose(operator.tangent(change.__getitem__), difference, atol=tolerance)


@pytest.mark.parametrize("sigma", [False, True])
@pytest.mark.parametrize("layout", ["regular", "stretched", "curvilinear", "cartesian", "horseshoe"])
def test_linear_fields_are_exact_on_each_roles_own_points(layout, sigma):
    grid = make_grid(layout, sigma=sigma, quantities={"u": "earth", "v": "earth"})
    scale = 1.0 if grid.spherical else 1e-4

    def linear(x, y, depth, day):
        return 3 + scale * (0.7 * x - 0.4 * y) + 0.01 * depth + 0.5 * day

    def formula(role, record):
        axis = {"u": 2, "v": 1}.get(role)
        depth = (grid.depth + np.roll(grid.depth, -1, axis)) / 2 if axis else grid.depth
        return linear(grid.fields[role].x, grid.fields[role].y, depth, (0, 1, 3)[record])

    random = np.random.default_rng(3)
    x, y = LAYOUTS[layout](random.uniform(1.2, 7.8, 300), random.uniform(1, 10, 300))
    depth, day = random.uniform(12, 220, 300), random.uniform(0, 3, 300)
    kinds = random.choice(["temp", "salt", "u", "v"], 300)
    run = FormulaRun(grid, formula, snapshots(0, 1, 3))
    observations = make_observations(kinds, x, y, depth=depth, day=day, spherical=grid.spherical)
    np.testing.assert_allclose(build_operator(observations, grid, run).sample(run), linear(x, y, depth, day))


@pytest.mark.parametrize("axes", ["earth", "grid"])
def test_a_radial_is_the_surface_current_along_its_bearing(axes):
    """The current is 0.3 m/s east and 0.4 north at the top, and the opposite below."""
    grid = make_grid("curvilinear", quantities={"u": axes, "v": axes})
    current = (
        (0.3 + 0.4j)
        * np.exp(-1j * grid.angle * (axes == "grid"))
        * np.array([1, -1, -1, -1, -1])[:, None, None]
    )
    run = FormulaRun(grid, lambda role, _: current.real if role == "u" else current.imag)
    bearings = [0, 90, 180, 270, 36.87, 126.87]
    radials = make_observations("radial", grid.x[4, 5], grid.y[4, 5], depth=50, bearing=bearings)
    found = build_operator(radials, grid, run).sample(run)
    np.testing.assert_allclose(found, [0.4, 0.3, -0.4, -0.3, 0.5, 0], atol=0.01)


@pytest.mark.parametrize("layout", LAYOUTS)
def test_grid_points_are_found_in_any_longitude_convention(layout):
    grid = make_grid(layout)
    for turns in (-1, 0, 1) if grid.spherical else (0,):
        place = locate(grid, grid.x.ravel() + 360 * turns, grid.y.ravel())
        np.testing.assert_allclose(place, np.indices((10, 12)).reshape(2, -1), atol=1e-8)


def test_single_precision_stays_single_and_only_observed_roles_are_made():
    grid = make_grid()
    run = FormulaRun(grid, lambda *_: 1.0, snapshots(0, 1, 2, 3))
    operator = build_operator(make_observations(["salt", "ssh"], -28.2, 21.1, day=[1, 2.5]), grid, run)
    forcing = operator.adjoint(np.ones(2, np.float32))
    assert [list(forcing(record)) for record in range(4)] == [[], ["salt"], ["ssh"], ["ssh"]]
    assert forcing(1)["salt"].dtype == np.float32
    assert operator.tangent(lambda _: {"ssh": np.ones((1, 10, 12), np.float32)}) == pytest.approx([0, 1])
    operator.sample(run)
    assert run.reads == [(1, "salt"), (2, "ssh"), (3, "ssh")] and operator.records == [1, 2, 3]


@pytest.mark.parametrize("count", [0, 2])
@pytest.mark.parametrize("layout", ["regular", "curvilinear"])
def test_nothing_usable_is_not_an_error(layout, count):
    grid = make_grid(layout)
    run = FormulaRun(grid, lambda *_: 1.0, snapshots(0, 1))
    operator = build_operator(make_observations("u", [100, 101], 0).select(np.arange(count)), grid, run)
    assert operator.sample(run).shape == operator.tangent(dict).shape == (0,)
    assert operator.adjoint(np.zeros(0))(0) == {}
    assert sum(operator.left_out.values()) == count
