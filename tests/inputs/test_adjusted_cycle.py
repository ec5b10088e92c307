"""A cycle that adjusts inputs and carries an ensemble as well."""

from pathlib import Path

import numpy as np
import pytest

from tests.benchmarks.cycling.in_process import cycle
from tests.inputs import pond
from tests.inputs.pond_case import DECAY, SOURCE, TRUE_RATE, Pond, value_of
from tests.support.cli import a4dvar


def test_members_run_after_the_probes_and_carry_over():
    Pond(SOURCE, DECAY, windows=2)
    inputs = "--first-guess", "guess.nc", "--bec", "bec.nc", "--obs", "obs.csv", "--no-calibrate"
    cycle(pond.run, *inputs, "--window", "2d", "--until", "2000-01-05", "--max-runs", 9, "--members", 3)
    _, second, third = sorted(Path("cycle").glob("2000*"))
    rate = value_of(second / "analysis.nc/parameters.nc", "decay")
    assert rate == pytest.approx(TRUE_RATE, rel=0.05)
    carried, run = (value_of(second / name, "perturbation") for name in ("ensemble.nc", "subspace1.nc"))
    assert carried.shape == (3, 80) and len(run) == 5 and not run[:2, :80].any() and not run[2:, 80:].any()
    assert np.corrcoef(carried.ravel(), run[2:, :80].ravel())[0, 1] > 0.3

    last = len(list(second.glob("solution*.nc")))
    ending = "--first-guess", second / "guess.nc", "--verify", second / f"traj{last}.nc"
    a4dvar("update", second / f"solution{last}.nc", *ending, "--members", "start{member}", "-o", "again")
    a4dvar("perturb", third / "ensemble.nc", "--first-guess", third / "guess.nc", "-o", "end{member}")
    for member, centre in (("start3", "again"), ("end3", third / "guess.nc")):
        assert value_of(f"{member}/parameters.nc", "decay") == rate
        assert (
            0
            < np.std(value_of(f"{member}/restart.nc", "dye") - value_of(f"{centre}/restart.nc", "dye"))
            < 0.3
        )
