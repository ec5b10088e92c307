"""The strategies of the 2009 paper, and its inner loop."""

from pathlib import Path

import numpy as np
import pytest

from a4dvar_cli.io.formats.subspace import read_subspace
from tests.support.cli import a4dvar, refused
from tests.support.synthetic import DAY, START, write_trajectory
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


def write_samples(toy, variances):
    """States whose EOFs are waves that B treats alike, with these variances."""
    _, j, i = np.indices(toy.shape) * 2 * np.pi / toy.shape[1]
    waves = [np.sin(i), np.cos(i), np.sin(j), np.cos(j)]
    states = [
        {"dye": 5 + sign * v**0.5 * w} for v, w in zip(variances, waves, strict=True) for sign in (1, -1)
    ]
    write_trajectory("samples.nc", toy.grid, states, START + DAY * np.arange(len(states)))


@pytest.mark.parametrize(
    ("options", "size"), [([0.55], 1), ([0.65], 2), ([0.9], 3), ([1], 4), ([0.9, "--size", 2], 2)]
)
def test_a_subspace_has_the_fewest_eofs_that_explain_the_share(options, size):
    toy = Toy(shape=(1, 10, 10))
    write_samples(toy, [0.6, 0.25, 0.1, 0.05])
    toy.model("guess.nc", "traj0.nc")
    choices = ("--strategy", "ensemble", "--ensemble", "samples.nc", "--explained", *options)
    a4dvar("gen-subspace", *toy.central(1), *choices, "-o", "subspace.nc")
    assert read_subspace(Path("subspace.nc")).size == size


def test_a_share_is_refused_where_it_means_nothing():
    toy = Toy()
    toy.model("guess.nc", "traj0.nc")
    command = ("gen-subspace", *toy.central(1), "-o", "subspace.nc", "--explained")
    refused(*command, 0.9, saying="other than learned")
    refused(*command, "nan", "--strategy", "trajectory", saying="up to 1")
    a4dvar(*command, 90, "--strategy", "trajectory", status=2)
