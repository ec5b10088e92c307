"""The linear models with sources, against their transposes and against closed forms."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest

from a4dvar_cli.covariance.inputs.blocks import Block
from a4dvar_cli.covariance.inputs.statistics import Input, gaussian_root
from a4dvar_cli.methods.learned.inputs.forced import Accumulation, ForcedPhysics, SourceFit
from a4dvar_cli.methods.learned.inputs.processes import physical_sources
from a4dvar_cli.methods.learned.inputs.sources import rates
from a4dvar_cli.methods.learned.physics.equations import Closure
from a4dvar_cli.methods.learned.physics.model import Physics
from a4dvar_cli.methods.learned.physics.parts import Parts
from tests.methods.learned.test_physics import HOUR, INVISCID, box, fields
from tests.support.synthetic import MemoryRun, make_grid, random_state


def block_of(process, grid, end, uniform=False):
    """On the grid's cells, or along its first row for an edge."""
    cells = np.s_[0] if process.startswith("edge") else np.s_[:]
    layered = process.startswith("edge") and process not in ("edge_ssh", "edge_vbar")
    shape = (grid.shape[0],) * layered + grid.x[cells].shape
    roots = tuple(gaussian_root(np.arange(n, dtype=float), np.inf if uniform else 3) for n in shape)
    each = Input(
        "inputs.nc", process, "", False, np.ones(shape), np.ones(shape), roots,
        np.ones([root.shape[1] for root in roots]),
        time=np.inf if uniform else 3 * HOUR, interval=HOUR, horizontal=tuple(range(layered, len(shape))),
        x=grid.x[cells].ravel(), y=grid.y[cells].ravel(), process=process,
        vertical=0 if layered else -1, levels=np.arange(grid.shape[0]) if layered else None,
    )  # fmt: skip
    return Block(each, (0.0, end))


def forced(block, grid, states, times, closure=INVISCID):
    run, edges = MemoryRun.of(states, times), np.zeros(grid.dx.shape, bool)
    edges[0] = not grid.periodic_y
    background = SimpleNamespace(grid=grid, mean=fields(grid).__getitem__)
    physics = Physics(Parts.of(grid, run.levels), background, run, len(times) - 1, edges)
    sources = physical_sources(block, physics)
    return ForcedPhysics(physics, closure, range(len(times)), sources, SourceFit({}), 0.0)


def answer(process, grid, amount, hours, change=lambda block: block, **central):
    """The state after a steady, uniform change of one input."""
    times = np.linspace(0, hours * HOUR, 49)
    block = change(block_of(process, grid, times[-1], uniform=True))
    model = forced(block, grid, [fields(grid, **central)] * len(times), times, Closure(diffusion=0, drag=0))
    return model.forward(fields(grid, temp=0.0, salt=0.0) | {block.input.name: np.full(1, amount)})(48)


@pytest.mark.parametrize("process", ["stress_north", "heat", "drag", "edge_ssh", "edge_temp", "edge_v", ""])
def test_sources_have_their_transposes(process):
    grid, random = make_grid("curvilinear", vertical="sigma", land=True), np.random.default_rng(0)
    times, block = np.array([0, 3, 7]) * HOUR, block_of(process, grid, 7 * HOUR)
    name = block.input.name
    if process:
        model = forced(block, grid, [random_state(grid, seed) for seed in range(3)], times, Closure())
    else:
        sources = rates(block, grid, {"temp": grid.fields["temp"].wet * random.random(grid.shape)})
        model = Accumulation(grid, range(3), sources, SourceFit({name: 2.0}), times)
    coefficients = random.standard_normal(block.shares.size)
    at = model.forward(fields(grid, temp=0.0, salt=0.0) | {name: coefficients})
    later = [{role: np.array(values) for role, values in at(n).items() if role != name} for n in range(3)]
    size = sum(float(np.sum(values**2)) for state in later for values in state.values())
    assert size > 0
    assert model.backward(later.__getitem__)[name] @ coefficients == pytest.approx(size, rel=1e-3)


def test_a_heat_flux_adds_its_heat():
    grid = box((4, 4, 4), bottom=40.0)
    warming = answer("heat", grid, 100.0, hours=12)["temp"]
    assert 1026 * 3992 * 10 * warming.sum(axis=0) == pytest.approx(100 * 12 * HOUR, rel=0.01)


def test_wind_drives_twice_the_ekman_transport_to_its_right_after_half_an_inertial_period():
    state = answer("stress_east", box((4, 4, 4), bottom=40.0), 0.1, hours=np.pi / 1e-4 / HOUR)
    ekman = 0.1 / 1026 / 1e-4
    assert 10 * state["v"].sum(axis=0) == pytest.approx(-2 * ekman, rel=0.03)
    assert np.abs(10 * state["u"].sum(axis=0)).max() < 0.15 * ekman


@pytest.mark.parametrize("wind", [(20.0, 0.0), (0.0, 20.0), (-3.0, 4.0)])
def test_a_change_of_wind_adds_the_momentum_of_the_change_in_its_stress(wind):
    def stress(east, north):
        speed = np.hypot(east, north)
        return 1.22 * (2.7 / speed + 0.142 + speed / 13.09) * 1e-3 * speed * np.array([east, north])

    def blowing(block):
        everywhere = np.reshape(wind, (2, 1, 1)) * np.ones(block.input.x.size)
        return replace(block, wind=lambda times: everywhere.repeat(len(times), axis=1))

    state = answer("stress_east", box((4, 4, 4), bottom=40.0, coriolis=1e-7), 1.0, hours=3, change=blowing)
    slope = (stress(wind[0] + 0.01, wind[1]) - stress(wind[0] - 0.01, wind[1])) / 0.02
    momentum = [1026 * 10 * state[face].sum(axis=0).mean() for face in "uv"]
    assert momentum == pytest.approx(slope * 3 * HOUR, abs=0.01 * slope[0] * 3 * HOUR)


def test_an_edge_keeps_the_shear_of_its_currents_and_not_their_depth_mean():
    def sheared(block):
        return replace(block, input=replace(block.input, std=block.input.std * np.array([[0.3], [0.1]])))

    state = answer("edge_v", box((2, 6, 3), bottom=40.0, periodic="", coriolis=1e-6), 1.0, 1, sheared)
    assert state["v"][:, 0, 1] == pytest.approx([0.1, -0.1], abs=1e-3)
    assert np.abs(state["ssh"]).max() < 1e-3


def test_a_bay_fills_until_flathers_condition_stops_the_inflow():
    level = answer("edge_vbar", box((2, 6, 3), bottom=40.0, periodic="", coriolis=1e-6), 0.1, hours=24)["ssh"]
    assert level == pytest.approx(0.1 * np.sqrt(40 / 9.81), rel=0.02)


def test_a_bay_fills_to_the_level_outside():
    level = answer("edge_ssh", box((2, 6, 3), bottom=40.0, periodic="", coriolis=1e-6), 0.2, hours=24)["ssh"]
    assert level == pytest.approx(0.2, rel=0.02)
