"""run and cycle fit B to the first guess's innovations, and say how the search went."""

import shutil
from pathlib import Path

import netCDF4
import numpy as np
import pytest

from a4dvar_cli.driver.progress import describe_iteration, describe_outcome
from a4dvar_cli.io.formats.bec import read_bec
from tests.driver import drift
from tests.driver.drift import dye, noted, run_words
from tests.driver.drift_model import STEP
from tests.support.cli import a4dvar, refused

CALIBRATED = Path("analysis.work/calibrated-bec.nc")


@pytest.fixture
def open_length(twin):
    """A B whose length is left to us, with modes that were made for it."""
    a4dvar("make-bec", "guess.nc", "--var", "dye=dye", "--std", "dye=0.7", "--periodic", "x", "-o", "bec.nc")
    a4dvar("eigen-bec", "bec.nc", "--count", 20, "-o", "modes.nc")
    drift.write_observations("obs.csv", range(1, 5), count=20)
    a4dvar("prep-obs", "obs.csv", "-o", "obs.nc")


@pytest.mark.usefixtures("open_length")
def test_run_calibrates_once_with_no_further_run_and_resumes():
    said = a4dvar(*run_words("--max-runs", 6)).stderr
    assert "B calibrated on 80 innovations: length" in said and len(noted("started")) == 6
    assert read_bec(CALIBRATED).length != read_bec(Path("bec.nc")).length
    assert "calibrated" not in a4dvar(*run_words()).stderr

    a4dvar(
        "make-bec", "bec.nc", "--obs", "obs.nc", "--trajectory", "analysis.work/traj0.nc", "-o", "typed.nc"
    )
    assert "calibrated" not in a4dvar(*run_words("--bec", "typed.nc", output="again.nc")).stderr
    np.testing.assert_allclose(dye("again.nc"), dye("analysis.nc"), atol=1e-9)

    refused(
        *run_words("--no-calibrate", "--workdir", "analysis.work", output="x.nc"), saying="--no-calibrate"
    )
    shutil.copy("analysis.nc", "twice.nc")
    refused(*run_words("--first-guess", "twice.nc", output="x.nc"), saying="increment twice")


@pytest.mark.usefixtures("open_length")
def test_an_option_or_an_older_file_leaves_b_as_it_is():
    a4dvar(*run_words("--max-runs", 3, "--no-calibrate"))
    assert not CALIBRATED.exists()
    with netCDF4.Dataset("bec.nc", "a") as dataset:
        dataset.delncattr("stated")
    said = a4dvar(
        "run", "--model", drift.MODEL, *drift.INPUTS, "--obs", "obs.nc", "--max-runs", 3, "-o", "old.nc"
    ).stderr
    assert "make it again" in said and not Path("old.work/calibrated-bec.nc").exists()


def test_the_lines_show_the_linear_model_s_error_and_a_stall():
    older = {
        "runs": 5,
        "first_cost": 9,
        "cost": 3,
        "predicted_cost": 2,
        "cost_ratio": 1 / 3,
        "converged": False,
    }
    newer = older | {"prediction_error": 0.34, "persistence_error": 0.69, "stalled": True}
    assert describe_outcome(newer).endswith("runs; linear model's error 0.34, persistence's 0.69; stalled")
    assert describe_iteration(2, 0, newer).endswith("run; linear model's error 0.34, persistence's 0.69")
    for summary in (older, older | {"prediction_error": None, "persistence_error": None, "stalled": False}):
        assert describe_outcome(summary).endswith("runs; stopped by --max-runs before converging")


@pytest.mark.usefixtures("open_length")
def test_each_window_of_a_cycle_is_calibrated_on_its_own_innovations():
    drift.write_observations("obs.csv", range(8), count=20)
    window = ["--window", f"{4 * STEP:.0f}s", "--windows", 2, "--max-runs", 3]
    said = a4dvar("cycle", "--model", drift.MODEL, *drift.INPUTS, "--obs", "obs.csv", *window).stderr
    first, second = map(read_bec, sorted(Path("cycle").glob("*/calibrated-bec.nc")))
    assert said.count("left of withheld innovations") == 2
    assert (
        first.origin == second.origin == read_bec(Path("bec.nc")).origin
        and first.calibrated_on != second.calibrated_on
    )
