"""Open boundaries that are named, as they must be when a rim of land hides them."""

from pathlib import Path

import numpy as np
import pytest

from a4dvar_cli.io.formats.bec import read_bec
from tests.support.cli import a4dvar, refused
from tests.support.seas import response
from tests.support.synthetic import make_grid, random_state, write_state

SIZE = 24
MIDDLE = SIZE // 2
BESIDE = {"west": (MIDDLE, 1), "east": (MIDDLE, -2), "south": (1, MIDDLE), "north": (-2, MIDDLE)}
MAKE_BEC = ("make-bec", "state.nc", "--std", "temp=1", "--length", "25km", "-o", "bec.nc")


@pytest.fixture(autouse=True)
def basin_in_a_rim():
    rim = np.pad(np.zeros((SIZE - 2, SIZE - 2), bool), 1, constant_values=True)
    grid = make_grid(shape=(1, SIZE, SIZE), roles=["temp"], land=rim)
    write_state("state.nc", grid, random_state(grid, 0))


def variances():
    covariance = read_bec(Path("bec.nc")).covariance
    return {edge: response(covariance, "temp", (0, *at))["temp"][0, *at] for edge, at in BESIDE.items()}


@pytest.mark.parametrize("named", ["west", "East, south", "north"])
def test_named_edges_are_held_still_and_the_others_are_coasts(named):
    a4dvar(*MAKE_BEC, "--open-edges", named)
    assert variances() == pytest.approx({edge: float(edge not in named.lower()) for edge in BESIDE}, abs=0.05)


def test_an_unnamed_rim_is_a_coast():
    assert "--open-edges" in a4dvar(*MAKE_BEC).stderr
    assert variances() == pytest.approx(dict.fromkeys(BESIDE, 1), abs=0.05)


def test_an_edge_that_does_not_exist_is_refused():
    refused(*MAKE_BEC, "--open-edges", "left", saying=["'left' is not an edge", "west, east"])
    refused(*MAKE_BEC, "--open-edges", "west", "--periodic", "x", saying="no west edge")
