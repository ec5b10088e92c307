"""Real dask schedulers and workers, on loopback."""

import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import psutil
import pytest

from tests.driver.drift import PATIENCE, dye, hanging, noted, run_words, wait_until, write_model
from tests.support.cli import a4dvar, refused

pytestmark = pytest.mark.usefixtures("twin")

LOOPBACK = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]


def listening(process):
    family = [psutil.Process(process.pid), *psutil.Process(process.pid).children(recursive=True)]
    return [
        link.laddr.ip for member in family for link in member.net_connections() if link.status == "LISTEN"
    ]


@pytest.fixture
def dask(tmp_path):
    """Starts a scheduler or a worker, in another folder than the driver's."""
    processes = []

    def start(program, *words):
        command = [sys.executable, "-m", f"distributed.cli.dask_{program}", *words, *LOOPBACK]
        processes.append(subprocess.Popen(command, cwd=tmp_path.parent, stderr=subprocess.DEVNULL))
        return processes[-1]

    yield start
    for process in processes:
        process.kill()
        process.wait()


@pytest.fixture
def scheduler(dask):
    process = dask(
        "scheduler", "--port", "0", "--scheduler-file", record := Path("scheduler.json").absolute()
    )
    wait_until(lambda: record.exists() and record.read_text().endswith("}"), process)
    return process, json.loads(record.read_text())["address"]


def test_nothing_listens_by_default(background):
    write_model(before="hang")
    driver = background(*run_words())
    wait_until(hanging, driver)
    assert listening(driver) == []


def test_a_worker_killed_in_mid_run_and_then_the_scheduler(dask, scheduler, background, undisturbed):
    process, address = scheduler
    workers = [dask("worker", address, "--no-nanny", "--nthreads", "1") for _ in range(2)]
    write_model(before="case $run in 1-2|2-0) once && hang;; esac")
    driver = background(*run_words("--scheduler", address))
    (sleep,) = wait_until(hanging, driver)
    ancestors = {parent.pid for parent in sleep.parents()}
    next(worker for worker in workers if worker.pid in ancestors).kill()
    wait_until(lambda: len(noted("hanging")) == 2 and hanging(), driver)
    assert sleep not in hanging() and len(noted("finished")) == 10

    process.terminate()
    said = driver.communicate(timeout=PATIENCE)[1]
    assert driver.returncode == 1 and "the scheduler went away" in said and "Traceback" not in said
    wait_until(lambda: not hanging())
    a4dvar(*run_words())
    assert len(noted("finished")) == 11
    np.testing.assert_array_equal(dye("analysis.nc"), dye(undisturbed / "analysis.nc"))


def test_sigterm_reaches_models_on_other_workers(dask, scheduler, background):
    dask("worker", scheduler[1], "--no-nanny", "--nthreads", "1")
    write_model(before="hang")
    driver = background(*run_words("--scheduler", scheduler[1]))
    wait_until(hanging, driver)
    driver.terminate()
    assert (driver.wait(PATIENCE), hanging()) == (143, [])


def test_an_address_that_is_none_is_refused():
    refused(*run_words("--scheduler", "pigeon://127.0.0.1:1"), saying="cannot be used")
