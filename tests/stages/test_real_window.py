"""A NEMO field and EN4 profiles through every stage, with `cp` as the model."""

import shutil

import netCDF4
import numpy as np
import pytest

from tests.support.cli import a4dvar, real_file


def stored(path, name):
    with netCDF4.Dataset(path) as dataset:
        dataset.set_auto_maskandscale(False)
        return dataset[name][0]


def test_the_analysis_fits_the_profiles_better_and_leaves_land_alone():
    guess, mask = real_file("models/nemo-orca025-grid-t.nc"), real_file("models/nemo-orca025-tmask.nc")
    a4dvar("make-bec", guess, "--grid", mask, "--std", "temp=0.6", "--std", "salt=0.1", "-o", "bec.nc")
    a4dvar("eigen-bec", "bec.nc", "--count", 8, "-o", "modes.nc")
    a4dvar("prep-obs", real_file("obs/en4-profiles-201001.nc"), "-o", "obs.nc")
    shared = "--bec", "bec.nc", "--obs", "obs.nc"
    shutil.copy(guess, "traj0.nc")
    told = a4dvar(
        "gen-subspace", "traj0.nc", *shared, "--strategy", "hybrid", "--modes", "modes.nc", "--size", 4,
        "-o", "subspace.nc",
    )  # fmt: skip
    assert "steady" in told.stderr
    a4dvar("perturb", "subspace.nc", "--first-guess", guess, "-o", "member{member}.nc")
    a4dvar("collect", "subspace.nc", "member{member}.nc", "-o", "response.nc")
    a4dvar("solve", "response.nc", "-o", "solution.nc")
    a4dvar("update", "solution.nc", "--first-guess", guess, "-o", "state.nc")
    a4dvar("update", "solution.nc", "--first-guess", guess, "--verify", "state.nc", "-o", "analysis.nc")

    before = a4dvar("forecast-skill", guess, *shared, "--json").json["kinds"]
    after = a4dvar("forecast-skill", "analysis.nc", *shared, "--reference", guess, "--json").json
    assert (before["temp"]["rmsd"], before["salt"]["rmsd"]) == pytest.approx((0.60, 0.088), rel=0.01)
    assert all(after["kinds"][kind]["rmsd"] < before[kind]["rmsd"] for kind in ("temp", "salt"))
    assert after["F"] < 0.98
    land = stored(mask, "tmask") == 0
    for name in ("votemper", "vosaline"):
        changed = stored("analysis.nc", name) != stored(guess, name)
        assert changed.any() and not np.any(changed & land)
