"""Operators on bands of rows against the same on the whole grid."""

from contextlib import nullcontext
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest

from a4dvar_cli.core.bands import NarrowHalo
from a4dvar_cli.covariance.square_root import Covariance
from a4dvar_cli.methods.learned.physics import sea_level
from a4dvar_cli.methods.learned.physics.equations import Closure
from a4dvar_cli.methods.learned.physics.model import PhysicalModel, Physics
from a4dvar_cli.methods.learned.physics.parts import Parts
from a4dvar_cli.stages.banded.layout import joined, share_of
from tests.covariance import test_fold
from tests.support.seas import CELL, covariance_on
from tests.support.synthetic import MemoryRun, make_grid, random_state
from tests.support.teams import on_bands


def assert_same_on_bands(whole, part_on, grid, cuts, halo, share):
    """`whole` and `part_on(band)` are lists of maps between packed vectors."""
    packing = grid.packing(grid.fields)
    vector = np.random.default_rng(0).standard_normal(packing.size)

    def work(band):
        spans = band.spans(packing.masks.values())
        return [(each(share_of(vector, spans)), spans) for each in part_on(band)]

    for each, shares in zip(whole, zip(*on_bands(work, cuts, halo), strict=True), strict=True):
        expected, found = each(vector), joined(shares)
        for part in packing.slices.values():
            assert found[part] == pytest.approx(expected[part], abs=share * np.abs(expected[part]).max())


@pytest.mark.parametrize("name", ["z levels", "sigma, turned", "T", "F"])
def test_b_and_its_transpose_are_those_of_the_whole_grid(name, monkeypatch):
    monkeypatch.setattr(test_fold, "HALF", 45)
    settings = {"length": 1.2 * CELL, "unbalanced_length": 1.1 * CELL}
    if name in "TF":  # the pivot of a fold
        grid = test_fold.Pair(name).folded
    else:
        layout = {"kind": "curvilinear", "vertical": "sigma", "stagger": "a"} if "sigma" in name else {}
        grid = make_grid(shape=(3, 54, 9), land=True, spacing=CELL, **layout)
        settings["boundary_taper"] = 4 * CELL
    whole = covariance_on(grid, **settings)

    def part_on(band):
        cut = {
            kind: {key: band.cut(v) for key, v in fields.items()}
            for kind, fields in vars(whole.factors).items()
        }
        part = Covariance(grid.cut(band), whole.settings, replace(whole.factors, **cut))
        return part.sqrt, part.sqrt_transpose

    assert_same_on_bands(
        (whole.sqrt, whole.sqrt_transpose), part_on, grid, [0, 4, 20, len(grid.dx)], 13, 1e-8
    )


def physics_maps(grid, states, edges, blocks):
    run = MemoryRun.of([{role: grid.band.cut(v) for role, v in s.items()} for s in states], [0, 3600, 7200])
    parts, packing = Parts.of(grid, run.levels), grid.own_packing(grid.fields)
    physics = Physics(parts, SimpleNamespace(grid=grid), run, 2, grid.band.cut(edges), blocks)
    model = PhysicalModel(physics, Closure(), [2])
    return (
        lambda packed: packing.pack(model.forward(packing.unpack(packed))(2)),
        lambda packed: packing.pack(model.backward(lambda _: packing.unpack(packed))),
    )


@pytest.mark.parametrize(
    ("layout", "blocks"),
    [
        ({}, (1, 1)),
        ({"vertical": "sigma"}, (3, 2)),
        ({"stagger": "a", "kind": "cartesian", "periodic": "x"}, (2, 2)),
    ],
)
def test_the_physics_and_its_transpose_are_those_of_the_whole_grid(layout, blocks, monkeypatch):
    # Before Python 3.12, threads take turns in a cached property, and so could not meet in one.
    monkeypatch.setattr(Physics.equations, "lock", nullcontext(), raising=False)
    monkeypatch.setattr(sea_level, "WORTH_SHARING", 300)  # which only the finest of these meshes has
    grid = make_grid(shape=(3, 77, 10), land=True, **layout)
    states, edges = [random_state(grid, seed) for seed in range(3)], np.zeros(grid.dx.shape, bool)
    edges[0] = True
    whole = physics_maps(grid, states, edges, blocks)
    halo = 7 * blocks[0] + 1
    assert_same_on_bands(
        whole,
        lambda band: physics_maps(grid.cut(band), states, edges, blocks),
        grid,
        [0, 31, 47, 77],
        halo,
        2e-5,
    )
    with pytest.raises(NarrowHalo):
        on_bands(lambda band: physics_maps(grid.cut(band), states, edges, blocks), [0, 40, 77], 3)
