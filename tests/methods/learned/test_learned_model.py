"""The learned model's laws."""

import numpy as np
import pytest
from scipy.ndimage import gaussian_filter

from a4dvar_cli.methods.learned import chain as chains
from a4dvar_cli.methods.learned.chain import Members
from a4dvar_cli.methods.learned.footprint import Footprint
from a4dvar_cli.methods.learned.lattice import Lattice
from a4dvar_cli.methods.learned.locality import Localisation, Region
from a4dvar_cli.methods.learned.model import HybridModel
from a4dvar_cli.methods.learned.nodes import Nodes
from a4dvar_cli.methods.learned.planes import vertical_root
from a4dvar_cli.methods.learned.secants import Secants, corrected
from a4dvar_cli.methods.learned.validation import Trial, tune
from a4dvar_cli.minimise.krylov import LinearMap
from a4dvar_cli.minimise.operator import Persistence
from tests.support.synthetic import make_grid

GRIDS = {
    "land": {"land": True},
    "periodic": {"kind": "cartesian", "periodic": "xy", "stagger": "a"},
    "curvilinear": {"kind": "curvilinear", "land": True, "roles": ("temp", "ssh")},
    "flat": {"shape": (1, 10, 12), "roles": ("ssh", "dye"), "periodic": "x"},
}


def about_one_state(nodes):
    return Members(nodes, list(np.diff(nodes, axis=0)), np.zeros((len(nodes[0]),) * 2))


def fit_chain(region, nodes, settings):
    return chains.fit_chain(region, about_one_state(nodes), settings)


def advance(chain, initial):
    return [initial + correction for correction in chain.forward([initial] * len(chain.members))]


def random_members(size, nodes, count=5):
    random = np.random.default_rng(0)
    return [random.standard_normal((count, size), np.float32) for _ in range(nodes)]


@pytest.mark.parametrize("length", [20e3, 70e3])
@pytest.mark.parametrize("name", GRIDS)
def test_the_learned_adjoint_is_the_transpose(name, length):
    grid, random = make_grid(**GRIDS[name]), np.random.default_rng(1)
    roles, records = list(grid.fields), [0, 3, 10, 20]
    lattice, nodes = Lattice(grid, roles, length), Nodes.choose(20, starts_with_initial=False)
    region = Region.of(lattice.packing, lattice.periodic)
    members = [
        0.1 * node + random_members(region.size, 1)[0] for node in random_members(region.size, len(nodes))
    ]
    sizes = random.uniform(0.5, 2, region.size).astype(np.float32)
    packing = grid.packing(roles)
    initial = random.standard_normal(packing.size)
    forcing = random.standard_normal((21, packing.size)) * (random.random(packing.size) < 0.5)
    footprint = Footprint(lattice, records, lambda record: packing.unpack(forcing[record]))
    model = HybridModel(
        Persistence(range(21)),
        fit_chain(region, members, Localisation(0.8, 1.2)),
        0.7,
        lattice,
        nodes,
        footprint,
        sizes,
    )
    moved = model.forward(packing.unpack(initial))
    back = packing.pack(model.backward(lambda record: packing.unpack(forcing[record])))
    assert sum(packing.pack(moved(record)) @ forcing[record] for record in records) == pytest.approx(
        back @ initial, rel=1e-4
    )
    assert (packing.pack(moved(20)) - initial) @ forcing[20] != pytest.approx(0, abs=0.01)


def test_the_fit_is_the_local_ridge_regression_written_out():
    wet = make_grid(shape=(3, 7, 8), land=True).fields["temp"].wet
    settings, members = Localisation(0.9, 1.3, vertical=1.1, ridge=0.01), random_members(wet.sum(), 2)
    disturbance = np.random.default_rng(2).standard_normal(wet.sum()).astype(np.float32)
    points, before, after = np.argwhere(wet), *members
    expected, between_levels = [], vertical_root(3, 1.1).T @ vertical_root(3, 1.1)
    for index, point in enumerate(points):
        weights = np.exp(-0.5 * (((points - point)[:, 1:] / [0.9, 1.3]) ** 2).sum(axis=1))
        weights *= between_levels[point[0], points[:, 0]]
        gram = before * weights @ before.T
        fitted = np.linalg.solve(gram + 0.01 * np.trace(gram) / 5 * np.eye(5), (after - before)[:, index])
        expected.append(disturbance[index] + fitted @ (before * weights) @ disturbance)
    chain = fit_chain(Region(wet, (3,), (False, False)), members, settings)
    assert advance(chain, disturbance)[1] == pytest.approx(expected, abs=5e-3)


@pytest.mark.parametrize("radius", [0.9, 1.5, 2.5, 4.3])
def test_the_weights_between_levels_are_nearly_gaussian(radius):
    root, levels = vertical_root(25, radius), np.arange(25)
    assert root.T @ root == pytest.approx(np.exp(-0.5 * ((levels - levels[:, None]) / radius) ** 2), abs=0.25)


@pytest.mark.parametrize("name", GRIDS)
def test_fitting_in_strips_and_threads_changes_nothing(name, monkeypatch):
    grid = make_grid(**GRIDS[name])
    region = Region.of(grid.packing(grid.fields), (grid.periodic_y, grid.periodic_x))
    members = random_members(region.size, 3)
    whole = advance(fit_chain(region, members, Localisation(0.8, 0.8)), members[2][0])
    monkeypatch.setattr(chains, "_GRAM_VALUES", 5 * region.size)
    monkeypatch.setattr(chains, "_THREADED", 0)
    assert advance(fit_chain(region, members, Localisation(0.8, 0.8)), members[2][0])[-1] == pytest.approx(
        whole[-1], abs=1e-4
    )


def test_a_shift_by_whole_cells_is_learned_almost_exactly():
    noise = np.random.default_rng(0).standard_normal((25, 24, 24))
    fields = 10 * gaussian_filter(noise, (0, 1.8, 1.8), mode="wrap").astype(np.float32)
    nodes = [np.roll(fields, (step, step), (1, 2)).reshape(25, -1) for step in range(5)]
    region, members = Region(np.ones((1, 24, 24), bool), (1,), (True, True)), [node[1:] for node in nodes]
    validation = tune(
        Trial(region, about_one_state(members), np.ones((5, 1)), np.ones((24, 24)), 24),
        Localisation(0.75, 0.75),
    )
    predicted = advance(fit_chain(region, members, validation.settings), nodes[0][0])[-1]
    assert np.linalg.norm(predicted - nodes[-1][0]) < 0.005 * np.linalg.norm(nodes[-1][0])
    assert validation.error < 0.005 and validation.persistence_error > 0.5


def test_the_corrected_model_agrees_with_the_runs_and_keeps_its_transpose():
    random = np.random.default_rng(0)
    matrix, states, responses = (random.standard_normal(shape) for shape in ((7, 30), (3, 30), (3, 7)))
    units, vector, values = random.uniform(1, 2, 30), random.standard_normal(30), random.standard_normal(7)
    model = corrected(
        LinearMap(matrix.__matmul__, matrix.T.__matmul__),
        Secants([], [], states, responses, np.ones(3), np.zeros((3, 3))),
        units,
    )
    assert np.array([model.apply(state * units) for state in states]) == pytest.approx(responses, abs=5e-3)
    assert model.apply(vector) @ values == pytest.approx(vector @ model.transpose(values), rel=1e-5)
