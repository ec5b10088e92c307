"""The batch scenarios and the manual's recipes on a real one-node SLURM: `make -C tests slurm`.

It needs root and Debian's slurm-wlm and munge, and skips without them. The daemons run in a network
namespace of this process's own, whose only interface is loopback. They end with the tests.
"""

import ctypes
import os
import re
import shlex
import shutil
import socket
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import psutil
import pytest

from tests.driver import drift
from tests.driver.drift import dye, noted, wait_until, write_model
from tests.execution.batch_scenarios import *  # noqa: F403
from tests.execution.batch_scenarios import ending, live_jobs, words, workers
from tests.support.cli import ROOT, a4dvar

pytestmark = pytest.mark.usefixtures("twin")

CLONE_NEWNET = 0x40000000
NODE = socket.gethostname().partition(".")[0]
CONFIGURATION = """
ClusterName=a4dvar
SlurmctldHost={node}(127.0.0.1)
CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
SlurmUser=root
AuthInfo=socket={home}/munge.socket
StateSaveLocation={home}
SlurmdSpoolDir={home}/spool
SlurmctldPidFile={home}/slurmctld.pid
SlurmdPidFile={home}/slurmd.pid
ProctrackType=proctrack/linuxproc
SelectType=select/cons_tres
SelectTypeParameters=CR_Core_Memory
DefMemPerCPU=500
SlurmdParameters=config_overrides
SchedulerParameters=batch_sched_delay=0,sched_interval=1
PreemptType=preempt/partition_prio
PreemptMode=REQUEUE
JobAcctGatherType=jobacct_gather/linux
JobAcctGatherFrequency=1
JobAcctGatherParams=OverMemoryKill
ReturnToService=2
KillWait=10
NodeName={node} NodeAddr=127.0.0.1 CPUs=256 RealMemory=256000
PartitionName=compute Nodes={node} Default=YES MaxTime=04:00:00 PriorityTier=1
PartitionName=urgent Nodes={node} PriorityTier=2
"""


def call(*command):
    return subprocess.run(command, check=True, capture_output=True, text=True).stdout


def isolate():
    if not all(map(shutil.which, ("slurmctld", "slurmd", "munged", "ip"))):
        pytest.skip("SLURM is not installed")
    if os.geteuid() or ctypes.CDLL(None).unshare(CLONE_NEWNET):
        pytest.skip("a network namespace cannot be made; it takes root")
    call("ip", "link", "set", "lo", "up")
    call("ip", "address", "add", "127.0.0.2/8", "dev", "lo")  # with only 127.0.0.1, name look-ups fail
    assert list(psutil.net_if_addrs()) == ["lo"]


@pytest.fixture(scope="module")
def daemons():
    isolate()
    with tempfile.TemporaryDirectory() as home, pytest.MonkeyPatch.context() as patch:
        Path(home, "slurm.conf").write_text(CONFIGURATION.format(node=NODE, home=home))
        Path(home, "cgroup.conf").write_text("CgroupPlugin=cgroup/v1\n")  # none is used, so seek no other
        patch.setenv("SLURM_CONF", f"{home}/slurm.conf")
        patch.setenv("PATH", f"{Path(sys.executable).parent}:{os.environ['PATH']}")
        call("mungekey", "--create", f"--keyfile={home}/munge.key")
        files = [f"--{name}-file={home}/munge.{name}" for name in ("key", "pid", "seed")]
        munged = ["munged", "--foreground", "--force", f"--socket={home}/munge.socket", *files]
        processes = [subprocess.Popen(munged, stderr=subprocess.DEVNULL)]
        try:
            wait_until(Path(home, "munge.socket").exists, processes[0])
            for daemon in ("slurmctld", "slurmd"):
                quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
                processes.append(subprocess.Popen([daemon, "-D"], cwd=home, **quiet))
            wait_until(lambda: "idle" in call("sinfo"), processes[-1])
            yield
        finally:
            for process in reversed(processes):
                process.terminate()
                process.wait()


class RealSlurm:
    """Brings about each ending by its real cause."""

    def end(self, job, state):
        if state == "CANCELLED":
            call("scancel", job)
        elif state == "TIMEOUT":  # SLURM looks at the limits every 30 seconds
            call("scontrol", "update", f"JobId={job}", "EndTime=now+2")
        elif state == "PREEMPTED":
            call("sbatch", "--partition=urgent", "--ntasks=256", "--output=/dev/null", "--wrap=true")
        elif state == "NODE_FAIL":
            call("scontrol", "update", f"NodeName={NODE}", "State=DOWN", "Reason=test")
            call("scontrol", "update", f"NodeName={NODE}", "State=RESUME")
        elif state == "OUT_OF_MEMORY":
            hog = [sys.executable, "-c", "import time; held = b'x' * 700_000_000; time.sleep(100)"]
            Path("then.sh").write_text(shlex.join(hog))
            drift.hanging()[0].kill()


@pytest.fixture
def slurm(daemons):
    yield RealSlurm()
    call("scancel", "--user=root")
    wait_until(lambda: not live_jobs())


# The ranks count themselves, and the first then runs the drifting dye and notes the count.
OCEAN = r"""
#include <mpi.h>
#include <stdio.h>
#include <stdlib.h>
int main(int argc, char **argv) {
    int rank, one = 1, ranks, status = 0;
    MPI_Init(&argc, &argv);
    MPI_Comm_rank(MPI_COMM_WORLD, &rank);
    MPI_Reduce(&one, &ranks, 1, MPI_INT, MPI_SUM, 0, MPI_COMM_WORLD);
    if (rank == 0) {
        char command[4096];
        snprintf(command, sizeof command,
                 "test -s %%s && %s restart.nc history.nc && echo %%d >> \"$A4DVAR_HERE/ranks\"",
                 argv[1], ranks);
        status = system(command);
    }
    MPI_Finalize();
    return status != 0;
}
"""


def build_mpi_model():
    if not shutil.which("mpicc"):
        pytest.skip("MPI is not installed")
    Path("ocean.c").write_text(OCEAN % drift.DRIFT)
    Path("ocean.in").write_text("settings")
    call("mpicc", "ocean.c", "-o", "ocean")


def recipe():
    """The examples under the manual's heading on MPI: the model's script, and the command."""
    page = (ROOT / "man/man7/a4dvar-operations.7").read_text().partition('.SS "An MPI model"')[2]
    plain = page.replace(r"\-", "-").replace(r"\(aq", "'").replace(r"\&", "").replace(r"\e", "\\")
    return re.findall(r"^\.EX\n(.*?)^\.EE", plain, re.MULTILINE | re.DOTALL)[:2]


def test_the_manual_s_recipe_for_an_mpi_model(slurm):
    build_mpi_model()
    script, command = recipe()
    Path("model.sh").write_text(script)
    call("sh", "-ec", command)
    runs = a4dvar("status", "analysis.work", "--json").json["runs"]
    assert noted("ranks") == ["4"] * runs
    serial = ["--model", f"{drift.DRIFT} {{input}} {{output}}", *drift.INPUTS, "--obs", "obs.nc"]
    a4dvar("run", *serial, "-o", "serial.nc")
    np.testing.assert_array_equal(dye("analysis.nc"), dye("serial.nc"))


def test_a_worker_s_job_can_hold_several_ranks(slurm):
    write_model(before='srun sh -c "echo x" | wc -l >> "$here/ranks"')
    a4dvar(*words(*workers(job_extra_directives=["--nodes=1", "--ntasks-per-node=6"]), "--max-runs", 3))
    assert noted("ranks") == ["6"] * 3


def test_a_pending_worker_that_is_cancelled_is_replaced(slurm, background):
    driver = background(*words(*workers(job_extra_directives=["--hold"]), "--max-runs", 3, "--jobs", 1))
    (first,) = wait_until(live_jobs, driver)
    call("scancel", first)
    (second,) = wait_until(lambda: set(live_jobs()) - {first}, driver)
    call("scontrol", "release", second)
    assert f"job {first} was cancelled before its worker connected" in ending(driver)


def test_the_job_array_example_under_sbatch(slurm):
    Path("model.sh").write_text(f'#!/bin/sh\ncase $1 in */state1.nc) exit 1;; esac\n{drift.DRIFT} "$@"')
    script = ROOT / "sample_data/operations/slurm-window.sh"
    call("sbatch", "--wait", "--output=window.log", "--export=ALL,ITERATIONS=2,SIZE=3", script)
    assert "rejected" in Path("window.log").read_text()
    assert drift.error(dye("analysis.nc")) < drift.error(drift.GUESS)
