"""A folded sea against the same sea laid flat.

The flat one is a basin with walls east and west. Its northern half, turned round and set beside its
southern half, makes a periodic grid whose top row meets itself.
"""

from dataclasses import replace

import numpy as np
import pytest

from a4dvar_cli.core.fold import Fold
from a4dvar_cli.covariance.ensemble.transform import LocalTransform, Observed
from a4dvar_cli.covariance.square_root import Covariance
from tests.covariance.test_ensemble import draws, hybrid_on
from tests.covariance.test_square_root import assert_transposes
from tests.methods.learned.test_physics import after, fields
from tests.support.seas import CELL, covariance_on, response, sea

HALF, WIDTH, GHOST_ROWS = 14, 10, 9
SCALES = {"length": 1.6 * CELL, "unbalanced_length": 1.2 * CELL}


class Pair:
    def __init__(self, pivot, stagger="C"):
        centred = pivot == "T"
        shape = 2 * HALF + centred, WIDTH + centred
        land = np.zeros(shape, bool)
        land[:, [0, -1]] = land[[0, -1]] = land[HALF + 1 : HALF + 3, 2] = True
        floor = np.where(np.arange(shape[1]) < 4, 0.4, 1.0) * np.ones(shape)
        self.flat = sea((3, *shape), land=land, floor=floor, stagger=stagger)
        land, floor = self.folded_from(land), self.folded_from(floor)
        folded = sea((3, *land.shape), land=land, floor=floor, stagger=stagger, periodic="x")
        self.folded = replace(folded, fold=Fold(shape[0] - 1, 2 * WIDTH - (not centred), *land.shape))

    def folded_from(self, values, stagger="t", sign=1):
        turned = values[..., ::-1, ::-1]
        turned = turned if stagger == "t" else np.roll(turned, -1, -1 if stagger == "u" else -2)
        halves = values[..., :WIDTH], turned[..., :WIDTH] if sign > 0 else -turned[..., :WIDTH]
        return np.concatenate(halves, axis=-1)[..., : HALF + GHOST_ROWS, :]

    def state_from(self, state):
        signs = {role: -1 if role in ("u", "v") else 1 for role in state}
        return {r: self.folded_from(v, self.flat.fields[r].stagger, signs[r]) for r, v in state.items()}


def assert_close(found, expected, share, rows=slice(-1)):
    """By default without the last ghost row, whose outer faces are dry."""
    for role, values in expected.items():
        tolerance = share * np.abs(values).max()
        np.testing.assert_allclose(found[role][:, rows], values[:, rows], atol=tolerance, err_msg=role)


@pytest.mark.parametrize(("pivot", "stagger"), [("T", "C"), ("F", "C"), ("F", "A")])
def test_a_column_of_b_is_that_of_the_sea_laid_flat(pivot, stagger):
    pair = Pair(pivot, stagger)
    flat, folded = (covariance_on(grid, **SCALES) for grid in (pair.flat, pair.folded))
    # Normalisations are estimates, so the two share one.
    staggers = {block: pair.flat.fields[role].stagger for role, own in flat.blocks.items() for block in own}
    norms = {block: pair.folded_from(v, staggers[block]) for block, v in flat.factors.horizontal_norm.items()}
    assert_close(folded.factors.horizontal_norm, norms, 0.06, slice(HALF + 1))
    folded = Covariance(pair.folded, folded.settings, replace(folded.factors, horizontal_norm=norms))
    for role in ("temp", "u", "v", "ssh"):
        column = response(flat, role, (0, HALF - 1, 5))
        assert np.abs(column["v"][:, HALF + 1]).max() > 0.05 * np.abs(column["v"]).max()
        assert_close(response(folded, role, (0, HALF - 1, 5)), pair.state_from(column), 1e-3)


@pytest.mark.parametrize("pivot", "TF")
def test_b_and_the_hybrid_have_exact_transposes_and_keep_the_ghosts_true(pivot):
    grid = Pair(pivot).folded
    static = covariance_on(grid, **SCALES)
    for covariance in (static, hybrid_on(static, draws(static, 2))):
        assert_transposes(covariance)
        for role, values in covariance.packing.unpack(draws(covariance, 1)[0]).items():
            np.testing.assert_array_equal(grid.mirror_of(role).fill(values.copy())[:, :-1], values[:, :-1])


def test_an_observation_by_the_fold_shrinks_the_ensemble_on_both_sides():
    grid, members = Pair("F").folded, np.array([[1.0], [-1.0]])
    observed = Observed(np.array([[HALF - 0.6], [4.0]]), 3 * members, np.zeros(1))
    packing = grid.packing(["ssh"])
    left = LocalTransform(grid, observed, 1.5 * CELL).apply(members * np.ones(packing.size), packing)
    row = packing.unpack(left[0])["ssh"][0, HALF - 1]
    assert row[4] < 0.4 and row[2 * WIDTH - 1 - 4] < 0.45


def test_a_length_that_outreaches_the_ghost_rows_is_warned_of(caplog):
    covariance_on(Pair("F").folded, control=("temp",), length=6 * CELL)
    assert "only 90km across the northern fold" in caplog.text


def test_the_physics_carries_an_increment_across_the_fold():
    pair = Pair("F")
    rows, columns = np.indices(pair.flat.dx.shape)
    blob = np.exp(-((rows - HALF + 2) ** 2 + (columns - 5) ** 2) / 4) * pair.flat.fields["temp"].wet
    central = fields(pair.flat, v=0.4)
    flat = after(86400, pair.flat, central, {"temp": blob}, records=8, dynamics=False)
    start = pair.state_from({"temp": blob})
    folded = after(86400, pair.folded, pair.state_from(central), start, records=8, dynamics=False)
    assert flat["temp"][0, HALF:].sum() > flat["temp"][0, :HALF].sum()
    assert_close(folded, pair.state_from({"temp": flat["temp"]}), 1e-4, slice(HALF + 1))
