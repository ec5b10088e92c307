"""Tracers' correlation at constant depth, on levels that follow the terrain."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from a4dvar_cli.covariance.levelling import control_depths, follows_terrain
from a4dvar_cli.io.formats.bec import read_bec
from tests.covariance.test_correlation import diagonal
from tests.covariance.test_square_root import assert_transposes
from tests.support.cli import a4dvar, refused
from tests.support.seas import CELL, archipelago, covariance_on, response, sea
from tests.support.synthetic import make_grid, write_state

SLOPE = np.broadcast_to(np.linspace(0.2, 1, 24), (12, 24))


def levelled(grid, **changes):
    wet = next(iter(grid.fields.values())).wet
    return covariance_on(grid, control_depths=control_depths(grid, wet), **changes)


def test_an_increment_on_the_shelf_stays_at_its_depth_offshore():
    grid = sea((30, 12, 24), floor=SLOPE, sigma=True, roles=["dye"])
    place, lengths = (20, 6, 2), {"length": 200 * CELL, "vertical_length": 60.0}
    gaussian = np.exp(-((grid.depth - grid.depth[place]) ** 2) / (2 * 60**2))
    assert np.abs(response(levelled(grid, **lengths), "dye", place)["dye"] - gaussian).max() < 0.08
    assert np.abs(response(covariance_on(grid, **lengths), "dye", place)["dye"] - gaussian).max() > 0.9


def test_the_diagonal_is_one_and_the_transpose_exact_over_a_rough_bed():
    floor = np.random.default_rng(1).uniform(0.05, 1, (16, 18))
    covariance = levelled(sea((6, 16, 18), land=~archipelago(16, 18), floor=floor, sigma=True))
    assert_transposes(covariance)
    alone = levelled(replace(covariance.grid, fields={"temp": covariance.grid.fields["temp"]}))
    assert np.abs(diagonal(alone, "temp", every=7) - 1).max() < 0.05


def test_the_inverse_undoes_a_smooth_increment():
    grid = sea((20, 12, 24), floor=SLOPE, sigma=True, roles=["dye"])
    covariance = levelled(grid, length=1.5 * CELL, vertical_length=60.0)
    wave = np.cos(np.pi * grid.depth / 1000).ravel()
    back = covariance.sqrt(covariance.approximate_inverse_sqrt(wave))
    assert np.linalg.norm(back - wave) < 0.1 * np.linalg.norm(wave)


def test_only_levels_that_follow_the_bed_are_taken_for_such():
    sigma, steps, flat = (
        sea((8, 12, 24), floor=floor, sigma=is_sigma)
        for floor, is_sigma in ((SLOPE, True), (SLOPE, False), (None, True))
    )
    # Layers of equal density: they tilt across the slope, and vanish on the bed.
    tilted = flat.depth * np.linspace(0.3, 1, 12)[:, None]
    layers = replace(sigma, depth=np.minimum(tilted, 1000 * SLOPE))
    found = [follows_terrain(grid, grid.fields["temp"].wet) for grid in (sigma, steps, flat, layers)]
    assert found == [True, False, False, False]


@pytest.mark.parametrize("vertical", ["sigma", "z"])
def test_make_bec_chooses_by_the_grid_and_obeys_the_option(vertical):
    grid = make_grid("cartesian", roles=["temp"], vertical=vertical, land=True)
    write_state("state.nc", grid, {"temp": 20 - grid.depth / 100})
    words = "make-bec", "state.nc", "--std", "temp=1", "--length", "20km", "-o", "bec.nc"
    said = a4dvar(*words, "--vertical-length", "100m").stderr
    background = read_bec(Path("bec.nc"))
    assert ("along: depth" in said) == bool(background.settings.control_depths) == (vertical == "sigma")
    assert np.abs(diagonal(background.covariance, "temp", every=11) - 1).max() < 0.05
    for options in (("--vertical-length", "100m", "--along", "levels"), ("--vertical-length", "0")):
        a4dvar(*words, *options)
        assert not read_bec(Path("bec.nc")).settings.control_depths
    if vertical == "sigma":
        Path("bec.nc").unlink()
        refused(*words, "--vertical-length", "0", "--along", "depth", saying="--vertical-length above 0")
