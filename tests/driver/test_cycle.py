"""Window after window. Each lasts a day, which is four steps of the dye."""

import shutil
import subprocess
import sys
import time
from datetime import date, timedelta
from pathlib import Path

import numpy as np
import pytest

from a4dvar_cli.core.quantities import format_time, parse_time
from tests.driver import drift
from tests.driver.drift import dye, noted, write_model
from tests.support.cli import ROOT, a4dvar, refused

pytestmark = pytest.mark.usefixtures("twin")

SEARCH = ["--strategy", "hybrid", "--size", 3, "--max-runs", 5]


def observe(days):
    Path("obs").mkdir(exist_ok=True)
    for day in days:
        name = date(2020, 1, 1) + timedelta(day)
        drift.write_observations(f"obs/{name:%Y%m%d}-dye.csv", range(4 * day, 4 * day + 4))


def words(days, *extra, model=drift.MODEL):
    until = date(2020, 1, 1) + timedelta(days)
    timing = ["--obs", "obs/%Y%m%d*.csv", "--window", "1d", "--until", until]
    return ["cycle", "--model", model, *drift.INPUTS, *timing, *SEARCH, *extra]


def guess(day, folder="cycle"):
    return dye(f"{folder}/202001{day + 1:02d}T0000/guess.nc")


def test_ten_windows_stay_well_below_the_free_run():
    observe(range(10))
    a4dvar(*words(10))
    free = drift.error(np.roll(drift.GUESS, 40, axis=1), 40)
    assert max(drift.error(guess(day), 4 * day) for day in range(2, 11)) < 0.4 * free
    windows = a4dvar("status", "cycle", "--json").json["windows"]
    assert [window["observations"] for window in windows] == [32] * 10  # each is used once

    # The score is of the forecast as it stood before its window's data were used.
    table = np.loadtxt("obs/20200104-dye.csv", delimiter=",", skiprows=1, usecols=(1, 2, 5))
    columns, rows = (table[:, :2] / drift.CELL).astype(int).T
    forecast = guess(3)[rows, (columns - np.repeat(range(4), 8)) % 12]
    assert windows[3]["forecast"]["dye"]["rmsd"] == pytest.approx(
        np.sqrt(np.mean((forecast - table[:, 2]) ** 2))
    )
    assert len(a4dvar("status", "cycle").stdout.splitlines()) > 11


def test_missed_windows_are_caught_up_and_a_restart_serves_as_the_last_record_does():
    observe([0, 2])
    a4dvar(*words(3, "--workdir", "at-once", model=drift.MODEL + " --restart {restart}"))
    a4dvar(*words(3, "--windows", 1))
    np.testing.assert_array_equal(guess(1), np.roll(dye("cycle/20200101T0000/analysis.nc"), 4, axis=1))
    shutil.rmtree("cycle/20200101T0000")
    a4dvar(*words(3))
    assert "No window is due" in a4dvar(*words(3)).stderr
    assert len(noted("started")) == 2 * (5 + 1 + 5)
    np.testing.assert_array_equal(guess(3), guess(3, "at-once"))


def test_a_run_may_go_on_past_the_window():
    observe([0])
    write_model(flags="--steps 7")
    a4dvar(*words(1))
    np.testing.assert_array_equal(guess(1), np.roll(dye("cycle/20200101T0000/analysis.nc"), 4, axis=1))


def test_a_rejected_step_is_not_carried_forward():
    observe([0])
    write_model(before="[ $run = 1-0 ] && exit 1")
    a4dvar(*words(1))
    np.testing.assert_array_equal(guess(1), np.roll(drift.GUESS, 4, axis=1))


def test_windows_without_observations_pass_the_forecast_on():
    observe([0])  # the second window sees only this earlier file, the third an empty one, the fourth none
    Path("obs/20200103-failed-download.csv").touch()
    said = a4dvar(*words(4, "-q")).stderr
    assert said.count("forecast is passed on") == 3 and len(noted("started")) == 5 + 3
    np.testing.assert_array_equal(guess(4), np.roll(guess(1), 12, axis=1))
    np.testing.assert_array_equal(dye("cycle/20200103T0000/analysis.nc"), guess(2))


def test_the_model_is_told_its_window():
    observe([])
    write_model(before='echo $A4DVAR_START $A4DVAR_END $3 $4 >> "$here/told"')
    a4dvar(*words(2, model=drift.MODEL + " {start:%j} {seconds}"))
    assert noted("told")[4:] == ["2020-01-02T00:00:00", "2020-01-03T00:00:00", "002", "86400"]


@pytest.mark.parametrize("ending", ["", " --restart {restart}"])
def test_a_run_that_misses_the_end_of_the_window_is_refused(ending):
    observe([0])
    write_model(flags="--steps 3")
    refused(*words(1, model=drift.MODEL + ending), saying=["2020-01-01 18:00", "ends at 2020-01-02 00:00"])


def test_what_would_derail_a_cycle_is_refused():
    refused(*words(1), saying="obs: this is missing")
    observe([])
    refused(*words(1, "--start", "2019-12-30"), saying="this state is of 2020-01-01")
    a4dvar(*words(1))
    refused(*words(4, "--window", "2d"), saying="--window: 24h, where it is now 48h")


def test_the_crontab_does_the_windows_that_have_ended():
    examples = ROOT / "sample_data/operations"
    shutil.copy(examples / "a4dvar.toml", ".")
    observe([])
    start = parse_time(format_time(time.time() - 3.1 * 86400))  # the third window is within the delay
    drift.write_state("guess.nc", drift.GUESS, start)
    line = (examples / "crontab").read_text().splitlines()[-1].split(maxsplit=5)[-1]
    assert "%" not in line
    environment = {"PATH": f"{Path(sys.executable).parent}:/usr/bin:/bin"}
    subprocess.run(line.replace("/data/forecast", "."), shell=True, check=True, env=environment)
    assert len(a4dvar("status", "cycle", "--json").json["windows"]) == 2
