"""Models that fail, hang or write junk."""

import sys
from collections import Counter
from pathlib import Path

import numpy as np
import pytest

from tests.driver import drift
from tests.driver.drift import dye, noted, run_words, write_model
from tests.support.cli import a4dvar, refused

pytestmark = pytest.mark.usefixtures("twin")

NAN = r"printf '\177\370\0\0\0\0\0\0' | dd of=$2 bs=1 seek=$(($(wc -c < $2) - 8)) conv=notrunc"


def test_faults_that_pass_change_nothing(undisturbed):
    write_model(
        before="case $run in 0-0) once && exit 1;; 1-1) once && kill -9 $$;; 1-2) once && exit 0;; esac",
        after=f"""case $run in
            1-3) once && echo junk > $2;;
            1-0|2-1) once && {NAN};;
            2-2) once && cp "$here/analysis.work/traj1.nc" $2;;
            2-3|2-0) once && {drift.DRIFT} $1 $2 --steps 2;;
        esac""",
    )
    said = a4dvar(*run_words()).stderr
    assert said.count("trying again") == 9 and len(noted("started")) == 20
    np.testing.assert_array_equal(dye("analysis.nc"), dye(undisturbed / "analysis.nc"))
    status = a4dvar("status", "analysis.work", "--json").json
    assert (status["runs"], status["left_out"]) == (11, {})


def test_members_that_keep_failing_are_left_out_and_recorded():
    write_model(before="[ $run = 1-2 ] && exit 7", after=f"case $run in 1-4) {NAN};; esac")
    said = a4dvar(*run_words("--retries", 2, "--max-runs", 6, "-q")).stderr
    assert "members1/run2.nc: the model exited with status 7" in said and "left out" in said
    assert [run for run, count in sorted(Counter(noted("started")).items()) if count == 3] == ["1-2", "1-4"]
    status = a4dvar("status", "analysis.work", "--json").json
    assert list(status["left_out"]) == ["members1/run2.nc", "members1/run4.nc"]
    assert status["best_iterate"] == 1
    assert "Left out: members1/run4.nc" in a4dvar("status", "analysis.work").stdout


def test_a_hanging_member_is_ended_with_all_its_processes():
    # One child leaves the process group, as MPI ranks do, and one ignores SIGTERM.
    escape = "import os; os.setsid(); os.execvp('sleep', ['sleep', '1000'])"
    write_model(
        before=f"""if [ $run = 1-1 ]; then
            {sys.executable} -IS -c "{escape}" & echo $! >> "$here/hanging"
            trap '' TERM; hang
        fi"""
    )
    a4dvar(*run_words("--max-runs", 6, "--timeout", "4s", "--retries", 0))
    assert (
        "timeout of 4 s" in a4dvar("status", "analysis.work", "--json").json["left_out"]["members1/run1.nc"]
    )
    assert len(noted("hanging")) == 2 and not drift.hanging()


def test_too_few_members_stop_the_window_until_the_model_is_mended(undisturbed):
    write_model(before="case $run in 1-[234]) echo no licence; exit 1;; esac")
    refused(*run_words("--jobs", 1), saying=["3 of 4 members failed", "| no licence"])
    write_model()
    assert "model.sh has changed" in a4dvar(*run_words()).stderr
    assert len(noted("finished")) == 11
    np.testing.assert_array_equal(dye("analysis.nc"), dye(undisturbed / "analysis.nc"))


def test_an_iterate_that_crashes_the_model_is_rejected():
    write_model(before="[ $run = 1-0 ] && exit 1")
    assert "step of iteration 1 is rejected" in a4dvar(*run_words()).stderr
    history = a4dvar("status", "analysis.work", "--json").json["history"]
    assert [entry["accepted"] for entry in history] == [True, False, True]
    assert "failed" in a4dvar("status", "analysis.work").stdout


def test_a_last_run_that_crashes_leaves_the_best_confirmed_iterate(undisturbed):
    write_model(before="[ $run = 2-0 ] && exit 1")
    for _ in range(2):
        a4dvar(*run_words())
    assert noted("started").count("2-0") == 2
    np.testing.assert_allclose(dye("analysis.nc"), dye(undisturbed / "analysis.work/state1.nc"), atol=1e-6)


def test_a_first_run_that_fails_shows_its_log_and_the_command_may_be_mended():
    Path("namelist").touch()
    broken = "cat namelist && " + drift.MODEL
    refused(*run_words(model=broken), saying=["first guess's run failed", "No such file", "{here}/namelist"])
    a4dvar(*run_words("--max-runs", 3, model=broken.replace("namelist", "{here}/namelist")))


def test_a_model_that_ignores_its_input_gives_no_analysis():
    write_model(before='set -- "$here/guess.nc" "$2"')
    refused(*run_words(), saying="ignored its input")
