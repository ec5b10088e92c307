"""The 2009 paper's strategies, and a small version of its twin."""

from pathlib import Path

import numpy as np
import pytest

from a4dvar_cli.io.formats.solution import read_solution
from tests.benchmarks.papers import reduced_order
from tests.benchmarks.papers.qg_twin import Twin, adjoint_analysis
from tests.support.toy import Toy, drift, still

SMALL = Twin(viscosity=50.0, noise=0.1, spacing=4, every=3, interval=3, spin_up=150)
STAYS = "the subspace stays"


def test_the_baseline_passes_a_gradient_test_and_lowers_the_error():
    push = 1e-4 * SMALL.maps[2]
    above, below = (SMALL.cost_of(SMALL.first_guess + sign * push) for sign in (1, -1))
    _, gradient = SMALL.cost_and_gradient(SMALL.first_guess)
    assert np.vdot(gradient, push) == pytest.approx((above - below) / 2, rel=1e-6)
    assert SMALL.error(adjoint_analysis(SMALL, 20)[0]) < 0.7 * SMALL.error(SMALL.first_guess)


def test_the_stages_minimise_the_papers_cost():
    psi, runs = reduced_order.staged_analysis(SMALL, "interpolated", 5, most_runs=20)
    first_cost = read_solution(Path("solution1.nc")).summary["first_cost"]
    error = SMALL.noise * np.abs(SMALL.data).mean()
    assert first_cost * error**2 == pytest.approx(SMALL.cost_of(SMALL.first_guess), rel=1e-5)
    assert runs == 20
    assert SMALL.cost_of(psi) < 0.6 * SMALL.cost_of(SMALL.first_guess)
    assert SMALL.error(psi) < 0.85 * SMALL.error(SMALL.first_guess)


def test_interpolated_misfits_of_one_time_are_the_analysis_of_a_still_model():
    toy = Toy(step=still, days=1)
    summary = toy.window([1], "--strategy", "interpolated")
    assert summary["cost"] == pytest.approx(toy.exact()[1], rel=0.01)


def test_the_first_trajectory_direction_of_a_still_model_is_its_state():
    toy = Toy(step=still)
    toy.members(1, 1, "--strategy", "trajectory")
    push = toy.read("member1.nc") - toy.guess
    assert abs(np.corrcoef(push.ravel(), toy.guess.ravel())[0, 1]) > 0.95


def cubic(values):
    return drift(values) + 0.12 * (values - 5) ** 3 / (1 + 0.1 * (values - 5) ** 2)


@pytest.mark.parametrize(
    ("step", "flags", "stays"), [(drift, [], False), (cubic, [], True), (cubic, ["--no-inner-loop"], False)]
)
def test_the_inner_loop_repeats_a_subspace_only_while_its_gradient_lasts(step, flags, stays):
    toy, options = Toy(step=step, count=8), ["--strategy", "interpolated", *flags]
    toy.iterate(1, 5, *options)
    first = toy.read("member1.nc") - toy.guess
    assert (STAYS in toy.members(2, 5, *options).stderr) == stays
    assert np.allclose(toy.read("member1.nc") - toy.read("state1.nc"), first, atol=1e-6) == stays
