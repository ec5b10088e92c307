"""Radials through the commands: two radars give the current that neither sees alone."""

import netCDF4
import numpy as np
import pytest

from tests.support.cli import a4dvar
from tests.support.obs_files import table
from tests.support.synthetic import make_grid, write_trajectory


def test_two_radars_give_both_components():
    grid = make_grid(shape=(1, 9, 9), roles=("u", "v"), stagger="a")
    guess = write_trajectory("guess.nc", grid, [dict.fromkeys("uv", np.zeros(grid.shape))])
    a4dvar("make-bec", guess, "--std", "u=0.3", "--std", "v=0.3", "--length", "30km", "-o", "bec.nc")
    place = f"2000-01-01,{grid.x[4, 4]},{grid.y[4, 4]}"
    rows = (f"{place},{0.2 * np.sin(b) - 0.1 * np.cos(b)},{np.degrees(b)}" for b in (0.5, 2.4))
    radials = table("time,lon,lat,radial,bearing", *rows)
    a4dvar(
        "prep-obs",
        radials,
        "--bec",
        "bec.nc",
        "--trajectory",
        guess,
        "--error",
        "radial=0.001",
        "-o",
        "obs.nc",
    )
    a4dvar("3dvar", guess, "--bec", "bec.nc", "--obs", "obs.nc", "-o", "solution.nc")
    a4dvar("update", "solution.nc", "--first-guess", guess, "-o", "analysis.nc")
    with netCDF4.Dataset("analysis.nc") as analysis:
        assert [analysis[name][:].squeeze()[4, 4] for name in "uv"] == pytest.approx([0.2, -0.1], abs=0.005)
    skill = a4dvar("forecast-skill", "analysis.nc", "--bec", "bec.nc", "--obs", "obs.nc", "--json").json
    assert skill["kinds"]["radial"]["rmsd"] < 0.005
