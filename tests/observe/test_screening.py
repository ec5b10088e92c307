"""Selection, the first-guess check and super-observations."""

from types import SimpleNamespace

import numpy as np
import pytest

from a4dvar_cli.observe.drop_counts import DropCounts
from a4dvar_cli.observe.screening import FAR_FROM_GUESS, MERGED, screen_on_grid
from a4dvar_cli.observe.superobs import number_groups
from tests.support.synthetic_runs import DAY, LAYOUTS, FormulaRun, make_grid, make_observations, snapshots


def screen(kind, row, column, *, layout="regular", wet=None, with_run=True, settings=None, **columns):
    """Against a first guess of 10 everywhere, with a background error of 0.4."""
    grid, dropped = make_grid(layout, wet=wet), DropCounts()
    packing = grid.packing(["temp"])
    background = SimpleNamespace(
        grid=grid,
        length=30e3,
        packing=packing,
        total_std=np.full(packing.size, 0.4),
        std=lambda role: 0.1 * grid.fields[role].wet,
        mean=lambda role: 10.0 * grid.fields[role].wet,
    )
    run = FormulaRun(grid, lambda *_: 10.0, snapshots(0, 1, 2)) if with_run else None
    observations = make_observations(kind, *LAYOUTS[layout](np.array(row), np.array(column)), **columns)
    kept = screen_on_grid(observations, background, run, dropped, **(settings or {}))
    assert len(kept) + sum(sum(row.values()) for row in dropped.counts.values()) == len(observations)
    return kept, dropped.counts


def test_the_threshold_combines_both_errors():
    values = [12.45, 12.55, 7.45]
    kept, counts = screen("temp", 4, [1, 2, 3], value=values, error=0.3)
    assert kept.value.tolist() == [12.45] and counts == {FAR_FROM_GUESS: {"temp": 2}}
    assert len(screen("temp", 4, [1, 2, 3], value=values, error=0.3, settings={"gross_limit": 0})[0]) == 3
    assert len(screen("temp", 4, [1, 2, 3], value=values, error=0.3, with_run=False)[0]) == 3


def test_one_spike_does_not_condemn_the_other_anomalies():
    kept, _ = screen("sla", 4, [1, 2, 3, 4], value=[0.5, 0.5, 0.5, 9], error=0.02)
    assert kept.value.tolist() == [0.5] * 3


def test_gauges_can_be_put_on_the_models_datum():
    gauge = {"value": [3.1, 3.0, 2.9], "day": [0, 1, 2], "error": 0.05, "platform": "Brest"}
    assert not len(screen("ssh", 4, 4, **gauge)[0])
    assert screen("ssh", 4, 4, **gauge, settings={"level_gauges": True})[0].value == pytest.approx(
        [10.1, 10, 9.9]
    )


def test_a_super_observation_is_the_weighted_mean_across_the_dateline():
    kept, counts = screen(
        "temp", 4, [5.9, 6.4], layout="dateline", value=[9, 11.5], error=[1, 2], day=[0.9, 1.4]
    )
    assert counts == {MERGED: {"temp": 1}}
    assert (kept.value[0], kept.x[0] % 360, kept.time[0]) == pytest.approx((9.5, 180, DAY))
    weighted = np.array([0.8 * 1, 0.2 * 2])
    assert kept.error[0] ** 2 == pytest.approx(weighted @ [[1, 0.5], [0.5, 1]] @ weighted)


@pytest.mark.parametrize(
    "difference",
    [{"platform": ["a", "b"]}, {"depth": [12, 13]}, {"day": [0.4, 0.6]}, {"averaging": [0, DAY]}],
)
def test_platforms_levels_and_output_times_stay_apart(difference):
    assert len(screen("temp", 4, [4.1, 4.2], **difference)[0]) == 2


def test_radials_are_averaged_only_along_nearly_the_same_bearing():
    kept, _ = screen("radial", 4, 4.1, value=[0.1, 0.3, 0.5], bearing=[2, 6, 100], with_run=False)
    assert kept.value == pytest.approx([0.2, 0.5]) and kept.bearing == pytest.approx([4, 100])


def test_the_two_sides_of_an_isthmus_stay_apart():
    wet = np.broadcast_to(np.arange(12) != 5, (5, 10, 12))
    kept, counts = screen("sst", 4, [4.6, 5, 5.4], wet=wet, with_run=False)
    assert len(kept) == 2 and counts == {"on land": {"sst": 1}}


def test_groups_survive_keys_too_large_to_multiply():
    first, group = number_groups([np.array([2**40, 1, 2**40, 1]), np.array([2**40, 5, 2**40, 6])])
    assert first.tolist() == [0, 1, 3] and group.tolist() == [0, 1, 0, 2]
