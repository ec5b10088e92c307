"""The physical model against its transpose, and against closed-form solutions."""

from dataclasses import replace
from types import SimpleNamespace

import gsw
import numpy as np
import pytest

from a4dvar_cli.core.run import Timeline
from a4dvar_cli.methods.learned.physics.equations import Closure
from a4dvar_cli.methods.learned.physics.model import PhysicalModel, Physics
from a4dvar_cli.methods.learned.physics.parts import Parts
from tests.support.synthetic import DAY, MemoryRun, make_grid, random_state

G, HOUR = 9.81, 3600.0
INVISCID = Closure(diffusion=0.0, mixing=0.0, drag=0.0)


def box(shape=(4, 4, 32), bottom=400.0, **settings):
    """Equal levels, periodic unless told."""
    grid = make_grid("cartesian", shape=shape, bottom=bottom, **{"periodic": "xy", **settings})
    thickness = np.full(shape, bottom / shape[0])
    return replace(grid, thickness=thickness, depth=np.cumsum(thickness, 0) - thickness / 2)


def fields(grid, **values):
    usual = {"temp": 10.0, "salt": 35.0} | values
    return {role: usual.get(role, 0.0) * field.wet for role, field in grid.fields.items()}


def model_of(grid, states, times, closure=INVISCID, dynamics=True, edges=None, blocks=(1, 1), bounds=None):
    run = MemoryRun.of(states if isinstance(states, list) else [states] * len(times), times)
    if bounds is not None:
        run = replace(run, timeline=Timeline(run.timeline.times, np.array(bounds, float)))
    background = SimpleNamespace(grid=grid, mean=fields(grid).__getitem__)
    edges = np.zeros(grid.dx.shape, bool) if edges is None else edges
    physics = Physics(Parts.of(grid, run.levels, dynamics), background, run, len(times) - 1, edges, blocks)
    return PhysicalModel(physics, closure, range(len(times)))


def after(seconds, grid, central, increment, records=60, **settings):
    """Many records make the time step short."""
    model = model_of(grid, central, np.linspace(0, seconds, records + 1), **settings)
    return model.forward(fields(grid, **{"temp": 0.0, "salt": 0.0, **increment}))(records)


def expansion(temp=10.0, depth=200.0):
    return gsw.alpha(35.16504, temp, depth)


LAYOUTS = {
    "z levels and land": {"land": True},
    "sigma": {"vertical": "sigma", "land": True},
    "periodic A grid": {"kind": "cartesian", "periodic": "xy", "stagger": "a"},
    "turned, with a dye": {"kind": "curvilinear", "roles": ("temp", "u", "v", "dye")},
    "no currents": {"roles": ("temp", "salt", "ssh")},
    "one level": {"shape": (1, 10, 12), "roles": ("dye", "u", "v"), "periodic": "x"},
}


def random_model(layout, **settings):
    grid = make_grid(**LAYOUTS[layout])
    edges = np.zeros(grid.dx.shape, bool)
    edges[0] = not grid.periodic_y
    states = [random_state(grid, seed) for seed in range(3)]
    return grid, model_of(grid, states, [0, 3 * HOUR, 7 * HOUR], Closure(), edges=edges, **settings)


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize(
    "settings",
    [{}, {"dynamics": False}, {"blocks": (2, 3), "bounds": np.array([[0, 0], [1, 5], [5, 9]]) * HOUR}],
)
def test_the_whole_model_has_its_transpose(layout, settings):
    grid, model = random_model(layout, **settings)
    packing, random = grid.packing(grid.fields), np.random.default_rng(0)
    initial, *forcing = random.standard_normal((4, packing.size))
    at = model.forward(packing.unpack(initial))
    moved = [packing.pack(at(record)) for record in range(3)]
    back = packing.pack(model.backward(lambda record: packing.unpack(forcing[record])))
    assert np.vdot(moved, forcing) == pytest.approx(back @ initial, abs=1e-5 * np.linalg.norm(back) * 40)
    assert np.linalg.norm(moved[2] - initial) > 0.01 * np.linalg.norm(initial)


@pytest.mark.parametrize("layout", ["sigma", "periodic A grid", "no currents"])
def test_each_operator_has_its_transpose(layout):
    _, model = random_model(layout)
    space, random = model.space, np.random.default_rng(0)

    def load(power):
        """Flows of volume are large, and their adjoints small."""
        space.fields[:] = 0
        for name in space.number:
            size = 1e7**power if name in ("lift", "inflow") else 1
            space.add({name: size * random.standard_normal(space[name].shape)})
        return result()

    def result():
        return np.concatenate([space[name].ravel() for name in space.number]).astype(float)

    for operator in model.steps[0]:
        before = load(1)
        operator.apply()
        change, weights = result() - before, load(-1)
        operator.transpose()
        scale = np.linalg.norm(change * weights)
        assert change @ weights == pytest.approx((result() - weights) @ before, abs=1e-3 * scale), operator


@pytest.mark.parametrize("stagger", ["c", "a"])
def test_a_users_tracer_is_carried_by_the_current(stagger):
    grid = box((1, 40, 40), roles=("dye", "u", "v"), stagger=stagger)

    def patch(x, y):
        return np.exp(-((grid.x - x) ** 2 + (grid.y - y) ** 2) / (2 * 45e3**2))[None]

    moved = after(2 * DAY, grid, fields(grid, u=0.3, v=-0.2), {"dye": patch(170e3, 220e3)})
    assert moved["dye"] == pytest.approx(patch(170e3 + 0.6 * DAY, 220e3 - 0.4 * DAY), abs=0.04)


def test_warmth_at_the_surface_spreads_through_the_mixed_layer_and_no_further():
    grid = box((10, 3, 3), bottom=100.0, roles=("temp", "ssh"))
    central = fields(grid, temp=np.where(grid.depth < 40, 15.0, 8.0))
    mixed = after(4 * DAY, grid, central, {"temp": 1.0 * (grid.depth < 10)}, closure=Closure())
    assert mixed["temp"][:, 1, 1] == pytest.approx([0.25] * 4 + [0] * 6, abs=0.005)
    assert mixed["ssh"] == pytest.approx(
        10 * expansion(15, 20), rel=0.01
    )  # steric: the column's heat is kept


def test_a_current_turns_clockwise_in_the_north_and_the_other_way_in_the_south():
    for coriolis in (1e-4, -1e-4):
        grid = box(coriolis=coriolis)
        turned = after(np.pi / 2 / 1e-4, grid, fields(grid), {"u": 0.1})
        assert turned["u"] == pytest.approx(0, abs=0.002)
        assert turned["v"] == pytest.approx(-0.1 * np.sign(coriolis), abs=0.002)


def test_a_mean_over_an_inertial_period_holds_no_current():
    grid, period = box(), 2 * np.pi / 1e-4
    model = model_of(grid, fields(grid), [0, period / 2], bounds=[[0, 0], [0, period]])
    mean = model.forward(fields(grid, temp=0.0, salt=0.0, u=0.1))(1)
    assert np.hypot(mean["u"], mean["v"]).max() < 0.003


def test_the_bed_slows_a_current_by_the_linearised_quadratic_law():
    grid = box(bottom=20.0, coriolis=1e-9)
    slowed = after(2 * HOUR, grid, fields(grid, u=1.0), {"u": 0.1}, closure=Closure(mixing=1.0))
    assert slowed["u"] == pytest.approx(0.1 * np.exp(-1.5 * 2.5e-3 * 1.0 / 20 * 2 * HOUR), rel=0.05)


def test_a_surface_wave_travels_at_the_root_of_g_h():
    grid = box(bottom=40.0, coriolis=1e-9)
    wave = 0.1 * np.cos(2 * np.pi * grid.x / 320e3)[None]
    half_period = 160e3 / np.sqrt(G * 40)
    assert after(half_period, grid, fields(grid), {"ssh": wave})["ssh"] == pytest.approx(-wave, abs=0.003)


def test_a_surface_wave_leaves_by_an_open_edge_and_not_by_a_wall():
    grid, edges = box(bottom=40.0, coriolis=1e-9, periodic="y"), np.zeros((4, 32), bool)
    edges[:, 0] = True
    hump = {"ssh": np.exp(-(((grid.x - 160e3) / 50e3) ** 2))[None]}
    kept, left = (after(12 * HOUR, grid, fields(grid), hump, 200, edges=e)["ssh"] for e in (None, edges))
    assert kept.sum() == pytest.approx(hump["ssh"].sum(), rel=1e-4)
    assert np.sum(left**2) < 0.01 * np.sum(hump["ssh"] ** 2)


def test_an_internal_wave_has_the_frequency_of_its_mode():
    grid, lapse = box((12, 3, 32), coriolis=5e-5), 2 / 400
    central = fields(grid, temp=11 - lapse * grid.depth)
    speed, number = np.sqrt(G * expansion() * lapse) * 400 / np.pi, 2 * np.pi / 320e3
    wave = 0.1 * np.sin(np.pi * grid.depth / 400) * np.cos(number * grid.x)
    frequency = np.hypot(5e-5, speed * number)
    # Rossby's adjustment: the share f²/ω² stays in balance, and the rest oscillates.
    balanced = (5e-5 / frequency) ** 2
    found = after(np.pi / frequency, grid, central, {"temp": wave})["temp"]
    assert np.vdot(found - wave, wave) / np.vdot(wave, wave) == pytest.approx(-2 * (1 - balanced), rel=0.05)


def test_a_geostrophic_current_stays_and_carries_the_central_gradient():
    grid, number = box((4, 16, 32), periodic="x", roles=("dye", "u", "v", "ssh")), 2 * np.pi / 320e3
    shape = np.sin(np.pi * grid.y / 160e3) ** 4

    def level(x, y):
        return 0.1 * np.cos(number * x) * np.sin(np.pi * y / 160e3) ** 4

    u, v = grid.fields["u"], grid.fields["v"]
    eddies = {
        "ssh": level(grid.x, grid.y),
        "u": -G / 1e-4 * (level(u.x, u.y + 1) - level(u.x, u.y - 1)) / 2,
        "v": G / 1e-4 * (level(v.x + 1, v.y) - level(v.x - 1, v.y)) / 2,
    }
    found = after(DAY, grid, fields(grid, dye=1e-5 * grid.y), eddies)
    northward = -G / 1e-4 * 0.1 * number * np.sin(number * grid.x) * shape
    assert found["ssh"][0] == pytest.approx(eddies["ssh"], abs=0.005)
    assert found["dye"][0] == pytest.approx(-1e-5 * northward * DAY, abs=0.012)


def test_the_central_shear_changes_the_inertial_period():
    grid, shear = box((4, 24, 4), periodic="x"), -4.4e-5
    central = fields(grid, u=shear * (grid.fields["u"].y - 120e3))
    layers = 0.1 * np.array([1, 1, -1, -1])[:, None, None]
    found = after(np.pi / np.sqrt(1e-4 * (1e-4 - shear)), grid, central, {"u": layers}, 200)
    assert found["u"][0, 10:14] == pytest.approx(-0.1, abs=0.003)


def test_waves_over_a_steep_seamount_do_not_grow():
    grid = make_grid("cartesian", shape=(6, 12, 12), vertical="sigma", spacing=2e3, bottom=3000.0)
    central = fields(grid, temp=4 + 14 * np.exp(-grid.depth / 800))
    kick = {role: 0.01 * np.random.default_rng(0).standard_normal(grid.shape) for role in "uv"}
    found = after(3 * DAY, grid, central, kick, records=1)
    assert 0.001 < np.std(found["u"]) < 0.012


def test_parts_whose_fields_are_missing_are_left_out():
    grid = make_grid()
    assert Parts.of(grid, dict.fromkeys(grid.fields, 4)).names == [
        "advection",
        "mixing",
        "rotation and waves",
    ]
    assert Parts.of(grid, {"temp": 4}).missing == ["advection (u and v in the output)"]
    assert Parts.of(make_grid(roles=("temp", "ssh")), {"temp": 4}).names == ["mixing", "steric sea level"]
    assert not Parts.of(make_grid(shape=(1, 6, 6), roles=("dye",)), {"dye": 1}).names


def test_advection_in_longer_steps_than_the_waves_still_carries_a_tracer_and_has_its_transpose():
    grid = box((4, 40, 40), roles=("dye", "temp", "u", "v", "ssh"), bottom=2000.0)
    central = fields(grid, temp=20 - 0.008 * grid.depth, u=0.15, v=-0.1)
    model = model_of(grid, central, np.arange(9) * DAY / 2)
    assert len({len(operators) for operators in model.steps}) > 1

    def patch(x, y):
        return np.exp(-((grid.x - x) ** 2 + (grid.y - y) ** 2) / (2 * 45e3**2)) * np.ones(grid.shape)

    moved = model.forward(fields(grid, temp=0.0, dye=patch(170e3, 220e3)))(8)
    assert moved["dye"] == pytest.approx(patch(170e3 + 0.6 * DAY, 220e3 - 0.4 * DAY), abs=0.05)
    packing = grid.packing(grid.fields)
    initial, forcing = np.random.default_rng(0).standard_normal((2, packing.size))
    there = packing.pack(model.forward(packing.unpack(initial))(8))
    back = packing.pack(model.backward(lambda record: packing.unpack(forcing * (record == 8))))
    assert there @ forcing == pytest.approx(back @ initial, abs=1e-3 * np.linalg.norm(there))
