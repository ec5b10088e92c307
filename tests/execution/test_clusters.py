"""Real schedulers and workers on loopback, and batch systems played by small scripts."""

import ipaddress
import json
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import psutil
import pytest

from tests.driver import drift
from tests.driver.drift import PATIENCE, dye, hanging, noted, run_words, wait_until, write_model
from tests.support.cli import ROOT, a4dvar, refused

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


@pytest.fixture
def programs(monkeypatch):
    """Puts a shell script on PATH."""
    Path("bin").mkdir()
    monkeypatch.setenv("PATH", f"{Path('bin').absolute()}:{Path(sys.executable).parent}:{os.environ['PATH']}")

    def write(name, text):
        Path("bin", name).write_text(f"#!/bin/sh\n{text}\n")
        Path("bin", name).chmod(0o755)

    return write


def test_nothing_listens_beyond_loopback_by_default(background):
    write_model(before="hang")
    driver = background(*run_words())
    wait_until(hanging, driver)
    addresses = listening(driver)
    assert addresses and all(ipaddress.ip_address(address).is_loopback for address in addresses)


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


def configure(kind, more=""):
    loopback = next(name for name in psutil.net_if_addrs() if name.startswith("lo"))
    options = f'cores = 4\nmemory = "2GB"\nqueue = "ocean"\nwalltime = "01:00:00"\ninterface = "{loopback}"\n'
    Path("a.toml").write_text(f'[run]\ncluster = "{kind}"\n[run.cluster-option]\n{options}{more}')
    return ["--config", "a.toml"]


@pytest.mark.parametrize(
    ("kind", "submit", "cancel", "directive"),
    [("slurm", "sbatch", "scancel", "#SBATCH -p ocean"), ("pbs", "qsub", "qdel", "#PBS -q ocean")],
)
def test_batch_jobs_from_the_configuration_file(kind, submit, cancel, directive, programs, undisturbed):
    programs(submit, 'cp "$1" job$$; bash job$$ > /dev/null 2>&1 & echo $! | tee -a submitted')
    programs(cancel, 'echo "$1" >> cancelled')
    write_model(before='[ "$SITE" = a,b ] || exit 1')
    a4dvar(*run_words("--max-runs", 6, *configure(kind, 'job-script-prologue = ["export SITE=a,b", "true"]')))
    assert directive in next(Path().glob("job*")).read_text()
    assert 1 <= len(noted("submitted")) <= 2 and set(noted("submitted")) == set(noted("cancelled"))
    np.testing.assert_allclose(dye("analysis.nc"), dye(undisturbed / "analysis.work/state1.nc"), atol=1e-6)


def test_batch_settings_that_cannot_work_are_refused(programs):
    programs("sbatch", "echo invalid partition >&2; exit 1")
    programs("scancel", "true")
    refused(*run_words(*configure("slurm")), saying="invalid partition")
    refused(*run_words(*configure("slurm", "qeue = 1")), saying="qeue")
    refused(*run_words("--cluster", "slurm"), saying="interface=")


def test_the_job_array_example(programs):
    programs(
        "sbatch",
        """[ "$1" = --wait ] || exit 9; shift; tasks=none; status=0
        case $1 in --array=*) tasks=$(echo "${1#*=}" | tr , ' '); shift;; esac
        for task in $tasks; do SLURM_ARRAY_TASK_ID=$task sh "$@" || status=1; done; exit $status""",
    )
    Path("model.sh").write_text(
        f"#!/bin/sh\necho x >> {Path('started').absolute()}\n"
        f'case $1 in */member3.nc) exit 1;; esac\n{drift.DRIFT} "$@"'
    )
    script = ROOT / "sample_data/operations/slurm-window.sh"
    for _ in range(2):  # the second time, nothing is left to run
        subprocess.run([script], check=True, env={**os.environ, "ITERATIONS": "2"})
    status = a4dvar("status", "work", "--json").json
    assert len(noted("started")) > 3 and status["runs"] == len(noted("started"))
    assert drift.error(dye("analysis.nc")) < drift.error(drift.GUESS)
