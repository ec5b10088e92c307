"""The benchmark's rivals must be right, or beating them means nothing."""

from functools import partial
from itertools import islice

import numpy as np
import pytest

from tests.benchmarks.runs import ensemble
from tests.benchmarks.runs.adjoint import exact_minimum, iterates
from tests.benchmarks.runs.dye import Dye
from tests.benchmarks.runs.esmda import smoothed_mean
from tests.benchmarks.runs.linear_beds import LinearBed
from tests.benchmarks.runs.local_smoother import LocalSmoother, analyses
from tests.benchmarks.runs.progress import Progress
from tests.benchmarks.runs.qg import LinearQG
from tests.benchmarks.runs.stages import run_stages
from tests.benchmarks.runs.tuning import tune
from tests.benchmarks.runs.twin import Twin, make_twin

TINY = LinearBed("tiny", partial(Dye, cells=12), "80km", 1.0, "points {kind} count=40")
EVERYWHERE = 1e6  # a radius that localises nothing


@pytest.fixture(scope="module")
def twin(tmp_path_factory):
    return make_twin(TINY, 1, tmp_path_factory.mktemp("cache"), tmp_path_factory.mktemp("scratch"))


@pytest.fixture(scope="module")
def dense(twin):
    """The least cost and its increment, from forward runs on files alone."""
    covariance = twin.background.covariance
    root = np.column_stack([covariance.sqrt(unit) for unit in np.eye(covariance.size)])
    responses = Twin.misfits(twin, root) - twin.first_misfit[:, None]
    weights = np.linalg.solve(np.eye(len(responses)) + responses @ responses.T, -twin.first_misfit)
    return -twin.first_misfit @ weights / 2, root @ responses.T @ weights


def gap(twin, dense, cost):
    return (cost - dense[0]) / (twin.first_cost - dense[0])


@pytest.mark.parametrize("make_model", [partial(Dye, cells=12), partial(Dye, 2, 12), LinearQG])
def test_adjoint_is_the_transpose(make_model):
    model, random = make_model(), np.random.default_rng(0)
    start = random.standard_normal(np.count_nonzero(model.wet))
    records = model.tangent(start)
    forcing = random.standard_normal(records.shape)
    assert np.vdot(records, forcing) == pytest.approx(start @ model.adjoint(forcing), rel=1e-10)


def test_dye_is_conserved_and_an_even_field_stays_even():
    model = Dye(cells=16)
    records = model.run(model.first_guess())
    assert records.sum(axis=1) == pytest.approx(records[0].sum())
    assert abs(records[-1] - records[0]).max() > 1
    assert model.run(np.ones(records.shape[1])) == pytest.approx(1)


def test_conjugate_gradients_reach_the_dense_solution(twin, dense):
    *_, (_, control) = islice(iterates(twin), 41)
    assert twin.background.covariance.sqrt(control) == pytest.approx(dense[1], abs=1e-3)
    assert exact_minimum(twin) == pytest.approx(dense[0], rel=1e-4)


def test_local_smoother_approaches_the_dense_solution(twin, dense):
    def left(members, radius):
        smoother = LocalSmoother(twin, members, radius, EVERYWHERE, inflation=1.0)
        return gap(twin, dense, next(analyses(twin, smoother, 0.01, passes=1))[0])

    assert 0 < left(400, EVERYWHERE) < min(0.003, left(50, EVERYWHERE) / 4)
    assert left(10, 1.0) < left(10, EVERYWHERE) / 2


@pytest.mark.parametrize("assimilations", [1, 4])
def test_esmda_approaches_the_dense_solution(twin, dense, assimilations):
    pytest.importorskip("iterative_ensemble_smoother")
    mean = smoothed_mean(twin, 400, assimilations, EVERYWHERE, EVERYWHERE, gain=1.0, truncation=1.0)
    assert 0 < gap(twin, dense, ensemble.priced(twin, mean, 0.01)[0]) < 2e-3


def test_both_ways_of_pricing_a_state_agree(twin, dense, monkeypatch):
    direct = ensemble.priced(twin, dense[1], 0.03)[0]
    monkeypatch.setattr(ensemble, "DENSE_LIMIT", 0)
    assert 0 < gap(twin, dense, direct) < 1e-4
    assert abs(gap(twin, dense, ensemble.priced(twin, dense[1], 0.03)[0])) < 1e-3


def test_the_loop_of_stages_counts_every_run(twin, dense, monkeypatch):
    runs, run, progress = [], twin.run, Progress(cap=30)
    monkeypatch.setattr(twin, "run", lambda *paths: (runs.append(paths), run(*paths)))
    run_stages("hybrid", twin, progress)
    assert max(progress.costs) == len(runs) + 1
    assert 0 < gap(twin, dense, progress.within(np.inf)) < 0.2


def test_tuning_finds_the_bottom_of_a_bowl():
    ladders = {"a": range(9), "b": range(9)}
    best = tune(lambda a, b: (a - 7) ** 2 + (b - 1) ** 2, ladders, {"a": 3, "b": 4})
    assert best == {"a": 7, "b": 1}
