"""The driver is killed, told to stop, started twice or left without disk space."""

import os
import resource
import signal
import subprocess
from collections import Counter
from pathlib import Path

import numpy as np
import pytest

from tests.driver.drift import PATIENCE, dye, hanging, noted, run_words, wait_until, write_model
from tests.support.cli import a4dvar, refused

pytestmark = pytest.mark.usefixtures("twin")


def assert_carries_on(undisturbed):
    a4dvar(*run_words())
    assert sorted(noted("finished")) == sorted(noted(undisturbed / "finished"))
    assert Path("analysis.nc").read_bytes() == (undisturbed / "analysis.nc").read_bytes()
    assert not list(Path("analysis.work").rglob("*.part"))


def test_kill_stops_the_models_and_the_same_command_carries_on(background, undisturbed):
    write_model(before="case $run in 2-3|2-4) once && hang;; esac")
    driver = background(*run_words())
    wait_until(lambda: len(hanging()) == 2, driver)
    driver.kill()
    wait_until(lambda: not hanging())
    assert_carries_on(undisturbed)


def test_a_run_that_ended_unseen_is_not_repeated(background, undisturbed):
    write_model(before="case $run in 1-0) once && hang;; esac")
    driver = background(*run_words())
    (sleep,) = wait_until(hanging, driver)
    driver.send_signal(signal.SIGSTOP)
    sleep.kill()
    wait_until(Path("analysis.work/runs/traj1.try1/finished").exists)
    driver.kill()
    driver.wait()
    assert_carries_on(undisturbed)
    assert Counter(noted("started"))["1-0"] == 1


def test_an_orphan_cannot_write_into_the_resumed_window(background, undisturbed):
    write_model(
        before='case $run in 1-0) once && { hang; echo junk > "$2"; touch "$here/wrote"; exit; };; esac'
    )
    driver = background(*run_words())
    (sleep,) = wait_until(hanging, driver)
    supervisor = next(parent for parent in sleep.parents() if parent.ppid() == driver.pid)
    supervisor.suspend()
    driver.kill()
    driver.wait()
    supervisor.kill()
    assert_carries_on(undisturbed)
    sleep.kill()
    wait_until(Path("wrote").exists)
    assert_carries_on(undisturbed)


@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGINT])
def test_signals_stop_the_models_before_the_driver_leaves(number, background, undisturbed):
    write_model(before="case $run in 1-3|1-4) once && { trap 'exit 0' TERM; hang; };; esac")
    driver = background(
        *run_words(), process_group=0, preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL)
    )
    wait_until(lambda: len(hanging()) == 2, driver)
    refused(*run_words(), saying=["already running", f"process {driver.pid}"])
    os.killpg(driver.pid, number)  # as a terminal or a batch system does
    said = driver.communicate(timeout=PATIENCE)[1]
    assert (driver.returncode, hanging()) == (128 + number, [])
    assert said.splitlines() == ["Stopped, and so are the models."]
    assert_carries_on(undisturbed)


@pytest.mark.parametrize("name", ["traj0.nc", "subspace2.nc"])
def test_a_full_disk_stops_the_window_and_loses_nothing(name, undisturbed):
    limit = (undisturbed / "analysis.work" / name).stat().st_size - 100

    def restrict():
        resource.setrlimit(resource.RLIMIT_FSIZE, (limit, limit))

    quiet = {**os.environ, "PYTHONDONTWRITEBYTECODE": "1"}
    refused(*run_words(), saying="the disk is full", process=True, preexec_fn=restrict, env=quiet)
    assert_carries_on(undisturbed)


def test_a_member_that_finds_the_disk_full_is_not_left_out(undisturbed):
    write_model(before="case $run in 1-2) once && { echo x | cat > /dev/full; exit 1; };; esac")
    refused(*run_words("--retries", 0, "--jobs", 1), saying="the disk is full")
    assert_carries_on(undisturbed)


def test_a_moved_folder_carries_on_with_a_larger_budget(undisturbed):
    a4dvar(*run_words("--max-runs", 6))
    subprocess.run("mkdir .new && mv * .new && mv .new moved", shell=True, check=True)
    os.chdir("moved")
    a4dvar(*run_words())
    a4dvar(*run_words("--workdir", "analysis.work", output="again.nc"))
    assert len(noted("started")) == 11
    np.testing.assert_array_equal(dye("again.nc"), dye(undisturbed / "analysis.nc"))
