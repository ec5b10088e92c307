"""What can befall a window in a batch system. The mock and the real SLURM both go through these.

Each takes the fixture `slurm`, whose `end(job, state)` makes a running job end in that state.
"""

import json
import socket
import ssl
import subprocess
from pathlib import Path

import numpy as np
import psutil
import pytest

from tests.driver.drift import PATIENCE, dye, hanging, noted, run_words, wait_until, write_model
from tests.support.cli import a4dvar, refused

JOB_PER_RUN = ["--sbatch", "--ntasks=1 --time=10"]
WORK = "my work 100%j"  # a name that a job script or a log pattern could misread


def workers(kind="slurm", **more):
    loopback = next(name for name in psutil.net_if_addrs() if name.startswith("lo"))
    options = {"cores": 1, "memory": "1GB", "walltime": "00:10:00", "interface": loopback, **more}
    table = "".join(f"{name} = {json.dumps(value)}\n" for name, value in options.items())
    Path("a.toml").write_text(f'[run]\ncluster = "{kind}"\n[run.cluster-option]\n{table}')
    return ["--config", "a.toml"]


def words(*pool):
    return run_words("--workdir", WORK, "--retries", 0, *pool)


def hang_once(runs):
    """Once its `sleep` is killed, a run goes on, after doing what the file `then.sh` says."""
    hang = 'echo $SLURM_JOB_ID >> "$here/jobs" && hang && [ -e "$here/then.sh" ] && . "$here/then.sh"'
    write_model(before=f"case $run in {runs}) once && {hang};; esac")


def hanging_job(driver, count=1):
    wait_until(lambda: len(noted("hanging")) >= count, driver)
    return noted("jobs")[count - 1]


def live_jobs():
    listed = subprocess.run(["squeue", "--noheader", "--format=%i|%T"], capture_output=True, text=True)
    rows = [line.split("|") for line in listed.stdout.splitlines()]
    return [row[0] for row in rows if row[1] in ("PENDING", "RUNNING", "COMPLETING")]


def live_workers():
    """The dask workers that were started from this test's folder."""
    here = [p.info for p in psutil.process_iter(["cwd", "cmdline"]) if p.info["cwd"] == str(Path.cwd())]
    return [info for info in here if "distributed.cli.dask_worker" in (info["cmdline"] or [])]


def ending(driver, status=0):
    said = driver.communicate(timeout=3 * PATIENCE)[1]
    assert driver.returncode == status and "Traceback" not in said, said
    return said


def assert_as_undisturbed(undisturbed):
    """The same analysis, each run finished once, and no job, worker or key left behind."""
    np.testing.assert_array_equal(dye("analysis.nc"), dye(undisturbed / "analysis.nc"))
    assert sorted(noted("finished")) == sorted(noted(undisturbed / "finished"))
    wait_until(lambda: not (live_jobs() or hanging() or live_workers()))
    assert not list(Path().rglob("*.pem")) and not list(Path().rglob(".dask-jobqueue*"))


def test_jobs_that_are_cancelled_pre_empted_or_lose_a_node_are_submitted_again(
    slurm, background, undisturbed
):
    hang_once("0-0|1-2|2-3")
    driver = background(*words(*JOB_PER_RUN, "--jobs", 1))
    for count, state in enumerate(["CANCELLED", "PREEMPTED", "NODE_FAIL"], 1):
        slurm.end(hanging_job(driver, count), state)
    said = ending(driver)
    assert "traj0.nc: its job was cancelled" in said
    assert "members1/run2.nc: its job was pre-empted" in said
    assert "members2/run3.nc: its job lost a node" in said
    assert_as_undisturbed(undisturbed)


def test_a_time_limit_or_lack_of_memory_stops_the_window_and_leaves_no_member_out(
    slurm, background, undisturbed
):
    hang_once("1-2|2-0")
    cases = [
        ("TIMEOUT", "members1/run2.nc: its job reached its time limit", "--time"),
        ("OUT_OF_MEMORY", "traj2.nc: its job ran out of memory", "--mem"),
    ]
    for count, (state, cause, advice) in enumerate(cases, 1):
        driver = background(*words(*JOB_PER_RUN, "--jobs", 1))
        slurm.end(hanging_job(driver, count), state)
        said = ending(driver, 1)
        assert cause in said and advice in said
    a4dvar(*words(*JOB_PER_RUN))
    assert_as_undisturbed(undisturbed)


def test_jobs_outlive_a_killed_driver_and_the_next_takes_them_over(slurm, background, undisturbed):
    hang_once("1-3|1-4")
    driver = background(*words(*JOB_PER_RUN))
    hanging_job(driver, 2)
    driver.kill()
    driver.wait()
    first, second = hanging()
    first.kill()  # this run ends while there is no driver, and the other under the next one
    wait_until(lambda: len(live_jobs()) == 1)
    driver = background(*words(*JOB_PER_RUN))
    wait_until(lambda: len(list(Path(WORK).glob("response1-*"))) == 3, driver)
    second.kill()
    ending(driver)
    assert len(noted("started")) == 11
    assert_as_undisturbed(undisturbed)


def test_a_stopped_driver_cancels_its_jobs_even_those_that_are_held(slurm, background):
    driver = background(*words("--sbatch", "--hold"))
    assert "is held (JobHeldUser)" in driver.stderr.readline()
    assert len(live_jobs()) == 1
    driver.terminate()
    ending(driver, 143)
    assert not live_jobs()


def test_a_model_that_fails_in_its_job_is_left_out_as_anywhere_else(slurm):
    write_model(before="[ $run = 1-2 ] && exit 7")
    said = a4dvar(*words(*JOB_PER_RUN, "--max-runs", 6)).stderr
    assert "run2.nc: the model exited with status 7" in said and "left out" in said


@pytest.mark.parametrize(
    ("options", "saying"),
    [
        ("--partition=none", "invalid partition"),
        ("--time=9-0", "can never start: PartitionTimeLimit"),
        ("--job-name=a,--partition=none", "invalid partition"),  # as from a list in the configuration
        ("--array=1-4", "--array=1-4 cannot be used"),
        ("--comment='open", "a quote is left open"),
    ],
)
def test_requests_that_cannot_work_are_refused(options, saying, slurm):
    refused(*words("--sbatch", options), saying=saying)
    assert not live_jobs() and not noted("started")


def assert_only_key_holders_are_served():
    (key,) = Path(WORK).rglob("key.pem")
    assert key.parent.stat().st_mode & 0o077 == key.stat().st_mode & 0o077 == 0
    script = next(Path(WORK).glob("workers/*.sh")).read_text()
    host, port = script.partition(" tls://")[2].split()[0].split(":")
    assert host == "127.0.0.1"

    def greeting(with_key):
        context = ssl.create_default_context(cafile=key.with_name("certificate.pem"))
        context.check_hostname = False
        context.verify_flags &= ~ssl.VERIFY_X509_STRICT
        if with_key:
            context.load_cert_chain(key.with_name("certificate.pem"), key)
        try:
            with context.wrap_socket(socket.create_connection((host, port), PATIENCE)) as connection:
                return connection.recv(8)
        except (ssl.SSLError, ConnectionError):
            return b""

    assert greeting(with_key=True) and not greeting(with_key=False)


def test_encrypted_workers_survive_a_cancelled_job_and_a_killed_driver(slurm, background, undisturbed):
    hang_once("1-3|2-2")
    driver = background(*words(*workers(), "--jobs", 1))
    job = hanging_job(driver)
    assert_only_key_holders_are_served()
    slurm.end(job, "CANCELLED")
    hanging_job(driver, 2)
    driver.kill()
    assert "members1/run3.nc: its job was cancelled" in ending(driver, -9)
    a4dvar(*words(*workers(), "--jobs", 1))
    assert_as_undisturbed(undisturbed)


def test_a_run_that_outlasts_a_new_worker_s_time_limit_costs_one_job(slurm, background):
    hang_once("0-0")
    driver = background(*words(*workers()))
    slurm.end(hanging_job(driver), "TIMEOUT")
    said = ending(driver, 1)
    assert "its job reached its time limit" in said and "walltime" in said
    assert len(list(Path(WORK).glob("workers/*.sh"))) == 1


def test_workers_that_never_connect_end_the_command(slurm):
    options = workers(job_script_prologue=["echo no such module", "exit 1"])
    refused(*words(*options), saying=["before its worker connected", "| no such module"])
    assert not live_jobs() and not list(Path().rglob("*.pem"))
