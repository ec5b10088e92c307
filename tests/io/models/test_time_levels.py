"""A leapfrog model of no known family, whose restart holds an earlier time level under its own name."""

import re
from pathlib import Path

import netCDF4
import numpy as np

from tests.io.models.stand_ins.sea import load
from tests.support.cli import a4dvar
from tests.support.synthetic import make_grid, random_state, write_state

GUESS = ("--first-guess", "guess.nc")


def analyse(*options):
    """Returns what 3dvar said, and the change to each variable."""
    a4dvar("make-bec", "run.nc", "--std", "temp=1", "--length", "20km", *options, "-o", "bec.nc")
    said = a4dvar("3dvar", "run.nc", "--bec", "bec.nc", "--obs", "obs.nc", *GUESS, "-o", "solution.nc").stderr
    a4dvar("update", "solution.nc", *GUESS, "-o", "analysis.nc")
    after = load("analysis.nc")
    return said, {name: after[name] - values for name, values in load("guess.nc").items()}


def test_a_level_left_behind_is_named_and_the_advice_reaches_it():
    grid = make_grid(roles=["temp"], land=True)
    for path in ("run.nc", "guess.nc"):
        write_state(path, grid, random_state(grid, 0))
    with netCDF4.Dataset("guess.nc", "a") as dataset:
        now = dataset["temp"]
        for name, values in {"older": now[:] + 0.001, "unrelated": now[:][..., ::-1]}.items():
            dataset.createVariable(name, "f8", now.dimensions, fill_value=1e20)[:] = values
    Path("obs.csv").write_text("time,lon,lat,depth,kind,value,error\n2000-01-01,10.2,40.2,5,temp,16,1\n")
    a4dvar("prep-obs", "obs.csv", "-o", "obs.nc")

    said, change = analyse()
    assert "no increment reaches older," in said and "unrelated" not in said
    assert not change["older"].any()

    said, change = analyse(*re.search(r"(--var) (\S+)\.", said).groups())
    assert "no increment reaches" not in said and change["temp"].any() and not change["unrelated"].any()
    np.testing.assert_allclose(change["older"], change["temp"], atol=1e-12)
