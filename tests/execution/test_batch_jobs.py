"""Batch systems played by small scripts. real_slurm.py takes the shared scenarios through a real one."""

import os
import shlex
import subprocess
import sys
from functools import partial
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

from tests.driver import drift
from tests.driver.drift import dye, noted, run_words, write_model
from tests.execution import mock_slurm
from tests.execution.batch_scenarios import *  # noqa: F403
from tests.execution.batch_scenarios import JOB_PER_RUN, ending, workers
from tests.support.cli import ROOT, a4dvar, refused

pytestmark = pytest.mark.usefixtures("twin")


@pytest.fixture
def slurm(programs):
    (home := Path("queue").absolute()).mkdir()
    mock = shlex.join([sys.executable, "-IS", mock_slurm.__file__, str(home)])
    for name in ("sbatch", "squeue", "scancel"):
        programs(name, f'exec {mock} {name} "$@"')
    yield SimpleNamespace(end=partial(mock_slurm.end, home), mock=mock)
    mock_slurm.scancel(home, *[job.name for job in home.iterdir() if not (job / "state").exists()])


def test_a_controller_that_does_not_answer_is_waited_for(slurm, programs):
    for name in ("sbatch", "squeue"):
        away = f"mkdir {name}-once 2>/dev/null && echo Unable to contact slurm controller >&2 && exit 1"
        programs(name, f'{away}\nexec {slurm.mock} {name} "$@"')
    write_model(before='until [ -e "$here/squeue-once" ]; do sleep 0.1; done')
    said = a4dvar(*run_words(*JOB_PER_RUN, "--max-runs", 3)).stderr
    assert "the queue does not answer" in said and len(noted("started")) == 3


def test_a_worker_near_its_time_limit_gets_no_more_runs_and_one_that_reaches_it_costs_no_retry(
    slurm, background
):
    nearly_over = 'echo -n 0:01 > "$here/queue/1/time-left"; sleep 2'
    cases = f"0-0) {nearly_over};; 1-0) once && hang;;"
    write_model(before=f'echo $SLURM_JOB_ID >> "$here/jobs"; case $run in {cases} esac')
    driver = background(*run_words(*workers(), "--max-runs", 3, "--jobs", 1, "--retries", 0))
    drift.wait_until(drift.hanging, driver)
    slurm.end("2", "TIMEOUT")
    assert "traj1.nc: its job had too little time left" in ending(driver)
    assert noted("jobs") == ["1", "2", "2", "3"]


def test_check_model_submits_jobs_too(slurm):
    a4dvar("check-model", "--model", drift.MODEL, *drift.INPUTS, *JOB_PER_RUN)
    assert len(list(Path("queue").iterdir())) == len(noted("finished")) > 2


def test_pbs_workers_get_the_settings_of_the_configuration_file(programs, undisturbed):
    programs("qsub", 'cp "$1" job$$; bash job$$ > /dev/null 2>&1 & echo $!.head | tee -a submitted')
    programs("qstat", 'printf "Job Id: $2\\n    job_state = R\\n    Resource_List.walltime = 01:00:00\\n"')
    programs("qdel", 'echo "$@" >> cancelled')
    write_model(before='[ "$SITE" = a,b ] || exit 1')
    options = workers("pbs", queue="ocean", job_script_prologue=["export SITE=a,b", "true"], security=False)
    assert "not encrypted" in a4dvar(*run_words("--max-runs", 6, "--jobs", 1, *options)).stderr
    assert "#PBS -q ocean" in next(Path().glob("job*")).read_text()
    assert len(noted("submitted")) == 1 and noted("submitted") == noted("cancelled")
    np.testing.assert_allclose(dye("analysis.nc"), dye(undisturbed / "analysis.work/state1.nc"), atol=1e-6)


def test_worker_settings_that_cannot_work_are_refused(slurm):
    several_nodes = workers(job_extra_directives=["--nodes=2", "--partition=none"])
    refused(*run_words(*several_nodes), saying="invalid partition")
    assert "#SBATCH -n 1" not in next(Path().glob("analysis.work/workers/*.sh")).read_text()
    refused(*run_words(*workers(qeue=1)), saying="qeue")
    refused(*run_words("--cluster", "slurm"), saying="interface=")
    a4dvar(*run_words("--cluster", "slurm", *JOB_PER_RUN), status=2)


def test_the_job_array_example_goes_on_past_a_failed_member_and_iterate(programs):
    programs(
        "sbatch",
        """[ "$1" = --wait ] || exit 9; shift; tasks=none; status=0
        case $1 in --array=*) tasks=$(echo "${1#*=}" | tr , ' '); shift;; esac
        for task in $tasks; do SLURM_ARRAY_TASK_ID=$task sh "$@" || status=1; done; exit $status""",
    )
    Path("model.sh").write_text(
        f"#!/bin/sh\necho x >> {Path('started').absolute()}\n"
        f'case $1 in */member3.nc|*/state1.nc) exit 1;; esac\n{drift.DRIFT} "$@"'
    )
    # As under sbatch, which runs a copy of the script from its spool folder.
    script = ROOT / "sample_data/operations/slurm-window.sh"
    Path("slurm_script").write_bytes(script.read_bytes())
    programs("scontrol", f"echo '   Command={script}'")
    settings = {**os.environ, "ITERATIONS": "2", "SLURM_JOB_ID": "7"}
    first, again = (
        subprocess.run(["sh", "slurm_script"], env=settings, capture_output=True, text=True) for _ in range(2)
    )
    assert first.returncode == again.returncode == 0, first.stderr
    assert "work/state1.nc" in first.stderr and "rejected" in first.stderr
    status = a4dvar("status", "work", "--json").json
    assert len(noted("started")) > 3 and status["runs"] == len(noted("started"))
    assert status["best_iterate"] == 2 and drift.error(dye("analysis.nc")) < drift.error(drift.GUESS)
