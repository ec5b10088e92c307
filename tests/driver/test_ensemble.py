"""A cycle that carries an ensemble, around the drifting dye. A window is a day, and has four members."""

import contextlib
import json
import multiprocessing
import os
import shutil
import signal
import subprocess
import sys
from pathlib import Path
from unittest import mock

import netCDF4
import numpy as np
import pytest

from a4dvar_cli.execution.pools import local
from a4dvar_cli.io.formats.bec import read_bec
from a4dvar_cli.io.formats.ensemble import read_memory
from tests.benchmarks.cycling.in_process import FunctionPool
from tests.driver import drift, drift_model
from tests.driver.drift import dye
from tests.support.cli import EXECUTABLE, ROOT, a4dvar, refused

DAYS = [f"202001{day:02d}T0000" for day in range(1, 9)]


def cycle_words(days):
    timing = "--obs", "obs/%Y%m%d*.csv", "--window", "1d", "--until", f"2020-01-{days + 1:02d}"
    return "cycle", "--model", drift.MODEL, *drift.INPUTS, *timing, "--max-runs", 7


def cycle(days, *extra, failing=(), status=0, steps=4):
    """Runs whose outputs have these names fail."""

    def model(state, output):
        if output.name in failing:
            raise RuntimeError
        with mock.patch.object(sys, "argv", ["", str(state), str(output), "--steps", str(steps)]):
            drift_model.main()

    with mock.patch.object(local, "LocalPool", lambda settings: FunctionPool(settings, model)):
        return a4dvar(*cycle_words(days), *extra, status=status)


def perturbations(path):
    with netCDF4.Dataset(path) as dataset:
        return np.asarray(dataset["perturbation"][:]).reshape(-1, drift.NY, drift.NX)


def windows():
    return a4dvar("status", "cycle", "--json").json["windows"]


@pytest.fixture(scope="module")
def two_windows(tmp_path_factory):
    with contextlib.chdir(folder := tmp_path_factory.mktemp("ensemble")):
        drift.write_state("guess.nc", drift.GUESS)
        for shift in range(6):
            drift.write_state(
                f"history{shift}.nc", np.roll(drift.TRUTH, 2 * shift, 1), drift.START + shift * 1e6
            )
        options = "--var", "dye=dye", "--length", "25km", "--periodic", "x"
        a4dvar("make-bec", "history*.nc", *options, "-o", "bec.nc")
        Path("obs").mkdir()
        for day in range(6):
            drift.write_observations(f"obs/{DAYS[day][:8]}.csv", range(4 * day, 4 * day + 4), count=12)
        cycle(2)
    return folder


@pytest.fixture(autouse=True)
def begun(two_windows, in_empty_folder):
    shutil.copytree(two_windows, ".", dirs_exist_ok=True)


def test_members_carry_over_and_give_restarts():
    first, second, third = (Path("cycle", day) for day in DAYS[:3])
    assert [record["runs"] >= 6 for record in windows()] == [True, True]
    carried, run = perturbations(second / "ensemble.nc"), perturbations(second / "subspace1.nc")
    assert carried.shape[0] == 4 and carried.std() < 0.5 * perturbations(first / "subspace1.nc").std()
    assert np.corrcoef(carried.ravel(), run.ravel())[0, 1] > 0.3
    assert drift.error(dye(third / "guess.nc"), 8) < 0.15 * drift.error(drift.GUESS)

    a4dvar("perturb", third / "ensemble.nc", "--first-guess", third / "guess.nc", "-o", "end{member}.nc")
    at_end = np.array([dye(f"end{member}.nc") for member in range(1, 5)]) - dye(third / "guess.nc")
    np.testing.assert_allclose(at_end, perturbations(third / "ensemble.nc"), atol=1e-6)
    wrong = "perturb", third / "ensemble.nc", "--first-guess", second / "guess.nc"
    refused(*wrong, "-o", "wrong{member}.nc", saying="this state is of 2020-01-02")

    last = len(list(second.glob("solution*.nc")))
    ending = second / f"solution{last}.nc", "--first-guess", second / "guess.nc"
    a4dvar(
        "update",
        *ending,
        "--verify",
        second / f"traj{last}.nc",
        "--members",
        "start{member}.nc",
        "-o",
        "a.nc",
    )
    at_start = np.array([dye(f"start{member}.nc") for member in range(1, 5)]) - dye("a.nc")
    assert np.corrcoef(np.roll(at_start, 4, 2).ravel(), at_end.ravel())[0, 1] > 0.7
    refused("carry", second / "solution1.nc", "-o", "early.nc", saying="no run has confirmed")


def test_mishaps_are_survived_and_old_windows_shrink():
    assert "left out" in cycle(3, failing=["run2.nc"]).stderr
    assert len(perturbations(Path("cycle", DAYS[3], "ensemble.nc"))) == 3
    Path("obs/20200104.csv").unlink()
    assert "passed on" in cycle(5, "--members", 5).stderr
    assert read_bec(Path("cycle", DAYS[4], "calibrated-bec.nc")).cycled.drawn == pytest.approx(
        1 - 0.5 * 3 / 5
    )
    assert len(perturbations(Path("cycle", DAYS[5], "ensemble.nc"))) == 5
    assert drift.error(dye(Path("cycle", DAYS[5], "guess.nc")), 20) < 0.15 * drift.error(drift.GUESS)
    kept = {"analysis.nc", "guess.nc", "final.nc", "skill.nc", "settings.json", "window.json"}
    assert {path.name for path in Path("cycle", DAYS[1]).iterdir()} == kept
    assert [bool(record["tuning"]) for record in windows()] == [True, True, True, False, True]
    a4dvar("report", "cycle", "-o", "report.html")
    assert "Self-tuning" in Path("report.html").read_text()


def assert_as_if_unbroken():
    """The same result, and no file more. The next window clears its own folder when it begins."""
    for read, name in ((dye, "guess.nc"), (perturbations, "ensemble.nc")):
        np.testing.assert_array_equal(
            read(Path("cycle", DAYS[3], name)), read(Path("unbroken", DAYS[3], name))
        )
    broken, unbroken = (
        {path.parts[1:] for day in DAYS[:3] for path in Path(top, day).iterdir()}
        for top in ("cycle", "unbroken")
    )
    assert broken == unbroken and not list(Path("cycle", DAYS[0]).glob("traj*"))


def cycle_until_a_new_step():
    """SIGKILL comes just before the first renaming or removal that no earlier try got to."""

    def dying(action):
        def act(*paths, **settings):
            path = Path(paths[-1])
            step = "/".join([action.__name__, *path.parts[-2:]])
            if path.parent.name in DAYS and not path.name.startswith(".") and step not in drift.noted("seen"):
                with open("seen", "a") as seen:
                    print(step, file=seen)
                os.kill(os.getpid(), signal.SIGKILL)
            action(*paths, **settings)

        return act

    os.replace, os.unlink = dying(os.replace), dying(os.unlink)
    cycle(3)


def test_a_cycle_that_is_killed_at_every_step_ends_the_same():
    """Each try is forked, which saves starting Python."""
    shutil.copytree("cycle", "unbroken")
    cycle(3, "--workdir", "unbroken")
    status = -signal.SIGKILL
    while status == -signal.SIGKILL:
        process = multiprocessing.get_context("fork").Process(target=cycle_until_a_new_step)
        process.start()
        process.join()
        status = process.exitcode
    assert status == 0 and len(drift.noted("seen")) > 30
    assert_as_if_unbroken()


def test_the_command_is_killed_while_a_member_runs_and_ends_the_same(background):
    shutil.copytree("cycle", "unbroken")
    cycle(3, "--workdir", "unbroken")
    drift.write_model(before="case $run in 1-3) once && hang;; esac")
    driver = background(*cycle_words(3), "--jobs", 2)
    drift.wait_until(drift.hanging, driver)
    driver.kill()
    drift.wait_until(lambda: not drift.hanging())
    a4dvar(*cycle_words(3))
    assert drift.noted("started").count("0-0") == 1
    assert_as_if_unbroken()


def test_a_platforms_offset_is_carried_and_taken_out():
    a4dvar(
        "make-bec", "history*.nc", "--var", "ssh=dye", "--length", "25km", "--periodic", "x", "-o", "bec.nc"
    )
    shutil.rmtree("cycle")
    for day in range(2):
        drift.write_observations(
            path := Path(f"obs/{DAYS[day][:8]}.csv"), range(4 * day, 4 * day + 4), count=12
        )
        header, *rows = path.read_text().replace("dye", "ssh").splitlines()
        high = [
            f"{head},{float(value) + 1},{error},high"
            for head, value, error in (r.rsplit(",", 2) for r in rows)
        ]
        path.write_text("\n".join([f"{header},platform", *(f"{row},low" for row in rows), *high]))
    cycle(2)
    offsets = read_memory(Path("cycle", DAYS[2], "ensemble.nc")).offsets
    assert offsets["ssh", "high"].value - offsets["ssh", "low"].value == pytest.approx(1, abs=0.1)
    first, second = windows()
    assert second["cost"] < 0.5 * first["cost"]


def test_members_end_with_the_window_in_any_calendar_though_their_runs_go_on():
    with netCDF4.Dataset("guess.nc", "a") as dataset:
        dataset["time"].calendar = "noleap"
        dataset["time"][0] = 50 * 365 * 86400
    cycle(1, "--workdir", "long", steps=6)
    np.testing.assert_allclose(
        *(perturbations(Path(name, DAYS[1], "ensemble.nc")) for name in ("long", "cycle")), atol=0.01
    )


def test_stated_settings_keep_their_meaning():
    refused_words = cycle(3, "--members", 4, "--size", 2, status=1).stderr
    assert "--members and --size" in refused_words
    assert "Raise --max-runs" in cycle(3, "--members", 6, status=1).stderr
    a4dvar("make-bec", "guess.nc", "--var", "dye=dye", "--std", "dye=0.2", "--length", "25km", "-o", "bec.nc")
    assert "size of bec.nc was stated" in cycle(3, "--max-runs", 7).stderr
    assert windows()[-1]["tuning"] == {}
    cycle(4, "--members", 4)
    np.testing.assert_allclose(
        read_bec(Path("cycle", DAYS[3], "calibrated-bec.nc")).std("dye"), 0.2, rtol=1e-6
    )


def test_a_folder_of_the_first_release_carries_on():
    """That release had no ensemble, kept every file, and its bec.nc does not say what was stated."""
    for day in DAYS[:3]:
        for name in ("ensemble.nc", "calibrated-bec.nc"):
            Path("cycle", day, name).unlink(missing_ok=True)
    for path in Path("cycle").glob("*/window.json"):
        record = json.loads(path.read_text())
        path.write_text(json.dumps({key: record[key] for key in record.keys() - {"tuning", "prunable"}}))
    with netCDF4.Dataset("bec.nc", "a") as dataset:
        dataset.delncattr("stated")
    assert "does not say" in cycle(3, "--keep-windows", 1).stderr
    cycle(4, "--members", 4)
    assert Path("cycle", DAYS[4], "ensemble.nc").exists() and Path("cycle", DAYS[0], "traj0.nc").exists()


def test_a_users_own_ensemble_gives_its_covariance():
    options = "--ensemble", "history*.nc", "--static-share", 0.01, "--localisation", "1500km"
    a4dvar("make-bec", "bec.nc", *options, "-o", "hybrid.nc")
    covariance = read_bec(Path("hybrid.nc")).covariance
    sample = np.cov([dye(f"history{shift}.nc").ravel() for shift in range(6)], rowvar=False)
    np.testing.assert_allclose(
        covariance.sqrt(covariance.sqrt_transpose(np.eye(96)[14])), sample[14], atol=0.02
    )

    drift.write_model()
    a4dvar("prep-obs", "obs/20200101.csv", "-o", "obs.nc")
    inputs = "--first-guess", "guess.nc", "--bec", "hybrid.nc", "--obs", "obs.nc"
    a4dvar(
        "run", "--model", f"{drift.DRIFT} {{input}} {{output}}", *inputs, "--max-runs", 8, "-o", "analysis.nc"
    )
    assert drift.error(dye("analysis.nc")) < 0.5 * drift.error(drift.GUESS)
    refused("carry", next(Path().glob("*/final.nc")), "-o", "none.nc", saying="ran no ensemble")
    refused("make-bec", "bec.nc", "--ensemble", "guess.nc", "-o", "one.nc", saying="two states or more")
    refused("make-bec", "bec.nc", *["--ensemble", "guess.nc"] * 2, "-o", "same.nc", saying="the same")


def test_the_makefile_does_what_cycle_does():
    second, rules = Path("cycle", DAYS[1]), ROOT / "sample_data/rules/cycle.mk"
    shutil.copy(second / "guess.nc", second / "next-guess.nc")
    settings = [f"MODEL={drift.DRIFT}", f"A4DVAR={' '.join(EXECUTABLE)}", "MEMBERS=4", "LATER_SIZES="]
    subprocess.run(
        ["make", "-s", "-f", rules, *settings, "WINDOWS=20200102", f"PREVIOUS={second}"], check=True
    )
    np.testing.assert_array_equal(
        perturbations("20200102/subspace1.nc"), perturbations(second / "subspace1.nc")
    )
    assert len(read_memory(Path("20200102/ensemble.nc")).history) == 2
    assert drift.error(dye("20200102/next-guess.nc"), 8) < 0.3 * drift.error(drift.GUESS)
