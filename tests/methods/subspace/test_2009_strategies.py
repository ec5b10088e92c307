"""The strategies of the 2009 paper, and its inner loop."""

import numpy as np
import pytest

from tests.support.toy import Toy, drift, still

STAYS = "the subspace stays"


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
