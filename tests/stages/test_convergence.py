"""Every strategy against the dense solution, through the command line."""

import numpy as np
import pytest

from tests.support.cli import a4dvar
from tests.support.synthetic import write_trajectory
from tests.support.toy import Toy, drift, still


def share_left(toy, summary):
    _, least = toy.exact()
    assert summary["cost"] > least * (1 - 1e-6)
    return (summary["cost"] - least) / (summary["first_cost"] - least)


@pytest.mark.parametrize("strategy, sizes", [("hybrid", [8, 8]), ("misfit", [6]), ("learned", [4])])
def test_a_model_that_stands_still_gives_the_closed_form(strategy, sizes):
    toy = Toy(still, count=6)
    summary = toy.window(sizes, "--strategy", strategy)
    analysis, cost = toy.exact()
    assert toy.read("analysis.nc") == pytest.approx(analysis, abs=1e-4)
    assert summary["cost"] == pytest.approx(cost, rel=1e-6)
    assert summary["runs"] == toy.runs


@pytest.mark.parametrize("strategy", ["hybrid", "misfit", "trajectory", "interpolated"])
def test_a_linear_model_converges_to_the_dense_solution(strategy):
    toy = Toy(shape=(1, 6, 8))
    a4dvar("eigen-bec", "bec.nc", "--count", 24, "-o", "modes.nc")
    toy.window([12] * 4, "--strategy", strategy, "--modes", "modes.nc")
    assert toy.read("analysis.nc") == pytest.approx(toy.exact()[0], abs=1e-4)


def test_learned_needs_far_fewer_runs_than_hybrid():
    toy = Toy(shape=(1, 20, 24), count=150, length="25km")
    learned = share_left(toy, toy.window([8, 0, 0]))
    hybrid = share_left(toy, toy.window([8, 8, 8], "--strategy", "hybrid"))
    assert learned < 1e-3 and learned < hybrid / 20


def test_an_ensemble_that_spans_the_answer_finds_it():
    toy = Toy(shape=(1, 6, 8))
    states = toy.guess + np.random.default_rng(0).standard_normal((49, *toy.shape))
    write_trajectory("ensemble.nc", toy.grid, [{"dye": state} for state in states])
    told = toy.iterate(1, 48, "--strategy", "ensemble", "--ensemble", "ensemble.nc").stderr
    assert "48 ensemble" in told
    assert toy.read("state1.nc") == pytest.approx(toy.exact()[0], abs=1e-4)


def test_3dvar_is_the_closed_form_with_no_further_run():
    toy = Toy(still)
    toy.model("guess.nc", "traj0.nc")
    summary = a4dvar("3dvar", *toy.central(1), "-o", "solution1.nc", "--json").json
    toy.advance(1)
    analysis, cost = toy.exact()
    assert toy.read("state1.nc") == pytest.approx(analysis, abs=1e-3)
    assert (summary["runs"], summary["predicted_cost"]) == (1, pytest.approx(cost, rel=1e-6))


def test_4dvar_goes_on_from_3dvar():
    toy = Toy(drift, shape=(1, 12, 12), count=60, length="25km")
    toy.model("guess.nc", "traj0.nc")
    a4dvar("3dvar", *toy.central(1), "-o", "solution1.nc")
    toy.advance(1)
    after_3dvar = toy.iterate(2, 8).json
    toy.iterate(3, 0)
    assert share_left(toy, toy.verify(3).json) < 1e-3 < share_left(toy, after_3dvar) < 1


@pytest.mark.parametrize("supplied", [[], ["--first-guess", "guess.nc"]])
def test_a_model_that_writes_no_initial_record(supplied):
    toy = Toy(shape=(1, 12, 12), count=60, length="25km", initial_record=False)
    assert share_left(toy, toy.window([8, 0, 0], *supplied)) < 1e-3


def test_single_precision_files():
    toy = Toy(shape=(1, 12, 12), count=60, length="25km", written={"dtype": "f4"})
    summary = toy.window([8, 0, 0])
    assert summary["cost"] == pytest.approx(toy.exact()[1], rel=0.02)


def test_a_fine_grid_is_learned_on_a_coarser_lattice():
    toy = Toy(
        lambda values: np.roll(drift(values), 1, -1), shape=(1, 36, 42), count=80, length="65km", error=0.1
    )
    assert share_left(toy, toy.window([8, 0, 0])) < 2e-3


def test_following_the_advice_converges_and_says_so():
    toy, size = Toy(shape=(1, 16, 16), count=100, length="25km"), 0
    for n in range(1, 15):
        summary = toy.iterate(n, size).json
        if summary["converged"]:
            break
        size = summary["next_size"]
    assert summary["converged"] and toy.runs <= 24
    assert toy.verify(n).json["cost"] == pytest.approx(toy.exact()[1], rel=0.01)
