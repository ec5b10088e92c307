"""A window in which the model behaves."""

import os
import pty
import shutil
import subprocess
import termios
from pathlib import Path

import netCDF4
import numpy as np
import pytest

from tests.driver import drift
from tests.driver.drift import DRIFT, dye, noted, run_words
from tests.support.cli import EXECUTABLE, a4dvar, refused

pytestmark = pytest.mark.usefixtures("twin")


def model(state, trajectory):
    subprocess.run(f"{DRIFT} {state} {trajectory}", shell=True, check=True)


def test_run_gives_what_the_stages_give_when_typed(undisturbed):
    guess = ["--first-guess", "guess.nc"]
    model("guess.nc", "traj0.nc")
    for i in (1, 2):
        previous = ["--previous", "solution1.nc"] if i == 2 else []
        search = ["--strategy", "hybrid", "--modes", "modes.nc", "--size", 4, *previous]
        a4dvar(
            "gen-subspace", f"traj{i - 1}.nc", *drift.INPUTS, "--obs", "obs.nc", *search, "-o", f"sub{i}.nc"
        )
        a4dvar("perturb", f"sub{i}.nc", *guess, "-o", "member{member}.nc")
        for k in range(1, 5):
            model(f"member{k}.nc", f"run{k}.nc")
        a4dvar("collect", f"sub{i}.nc", "run{member}.nc", "-o", f"response{i}.nc")
        a4dvar("solve", f"response{i}.nc", "-o", f"solution{i}.nc")
        a4dvar("update", f"solution{i}.nc", *guess, "-o", f"state{i}.nc")
        model(f"state{i}.nc", f"traj{i}.nc")
    a4dvar("update", "solution2.nc", *guess, "--verify", "traj2.nc", "-o", "typed.nc")

    np.testing.assert_allclose(dye(undisturbed / "analysis.nc"), dye("typed.nc"), atol=1e-9)
    assert drift.error(dye("typed.nc")) < 0.5 * drift.error(drift.GUESS)
    assert a4dvar("status", ".", "--json").json["solution"] == "solution2.nc"


def test_members_go_and_logs_stay(undisturbed):
    work = undisturbed / "analysis.work"
    assert {"traj0.nc", "subspace1.nc", "solution2.nc", "state2.nc", "final.nc"} <= set(os.listdir(work))
    assert not list(work.glob("members*"))
    assert [path.name for path in work.glob("runs/*/*")] == ["model.log"] * 11


def test_members_stay_when_asked_and_the_model_cannot_spoil_its_inputs(drift_inputs):
    drift.write_model(after='echo spoilt > "$1"')
    a4dvar(*run_words("--max-runs", 4, "--keep-members"))
    assert sorted(os.listdir("analysis.work/members1")) == ["member1.nc", "member2.nc", "run1.nc", "run2.nc"]
    assert Path("guess.nc").read_bytes() == (drift_inputs / "guess.nc").read_bytes()


@pytest.mark.parametrize(
    ("strategy", "budget"), [("hybrid", 9), ("learned", 3), ("learned", 6), ("learned", 8)]
)
def test_budget_is_never_exceeded(strategy, budget):
    a4dvar(*run_words("--strategy", strategy, "--size", 5, "--max-runs", budget))
    status = a4dvar("status", "analysis.work", "--json").json
    assert status["runs"] == len(noted("started")) <= budget
    assert status["verified"] and (status["converged"] or status["runs"] >= budget - 1)


def test_defaults_stop_at_convergence():
    a4dvar(
        "run",
        "--model",
        drift.MODEL,
        *drift.INPUTS,
        "--obs",
        "obs.nc",
        "--max-runs",
        200,
        "-o",
        "analysis.nc",
    )
    assert len(noted("started")) < 100
    assert a4dvar("status", "analysis.work", "--converged").stdout == ""
    assert drift.error(dye("analysis.nc")) < 0.3 * drift.error(drift.GUESS)


def test_status_of_an_unfinished_search(undisturbed):
    work = undisturbed / "analysis.work"
    status = a4dvar("status", work, "--json", "--converged", status=3).json
    rows = [line.split() for line in a4dvar("status", work).stdout.splitlines()]
    assert [row[:2] for row in rows[1:4]] == [["0", "1"], ["1", "6"], ["2", "11"]]
    assert float(rows[3][2]) == pytest.approx(status["cost"], rel=1e-5)
    assert a4dvar("status", undisturbed, "--json").json == status
    assert a4dvar("status", work / "solution1.nc", "--json").json["iteration"] == 1


def test_status_without_a_solution():
    assert "No solution yet" in a4dvar("status", ".").stdout
    a4dvar("status", ".", "--converged", status=3)
    refused("status", "bec.nc", saying="not a solution file")
    refused("status", "nowhere", "--converged", saying="missing")


def test_odd_paths_stay_paths(drift_inputs, undisturbed, monkeypatch):
    home = Path("""it's a "dir"; $(touch x) {input} [1]""")
    drift.copy_inputs(drift_inputs, home)
    monkeypatch.chdir(home)
    os.rename("guess.nc", "my guess's.nc")
    os.rename("model.sh", "my model.sh")
    command = """'./my model.sh' "{input}" {output} && echo {} | awk '{print $1}'"""
    a4dvar(
        *run_words("--first-guess", "my guess's.nc", "--workdir=-w k*", model=command, output="out `put`.nc")
    )
    np.testing.assert_array_equal(dye("out `put`.nc"), dye(undisturbed / "analysis.nc"))
    assert Path("-w k*/runs/traj0.try1/model.log").read_text().endswith("\n{}\n")


def test_folders_in_and_out(undisturbed):
    Path("start").mkdir()
    shutil.copy("guess.nc", "start/part.nc")
    command = f"mkdir {{output}} && {DRIFT} {{input}}/part.nc own.nc && ln -s ../own.nc {{output}}/a.nc"
    a4dvar(*run_words("--first-guess", "start/*.nc", "--max-runs", 6, model=command, output="end"))
    np.testing.assert_allclose(dye("end/part.nc"), dye(undisturbed / "analysis.work/state1.nc"), atol=1e-6)


def test_tables_of_the_stages_apply():
    Path("a.toml").write_text('[run]\nretries = 0\n[update]\nincrement = "increment.nc"\n')
    a4dvar(*run_words("--max-runs", 4, "--config", "a.toml"))
    with netCDF4.Dataset("increment.nc") as written:
        increment = np.squeeze(written["dye"][:])
    np.testing.assert_allclose(increment, dye("analysis.nc") - drift.GUESS, atol=1e-6)


def test_a_folder_made_from_something_else_is_refused():
    a4dvar(*run_words("--max-runs", 3))
    again = ["--workdir", "analysis.work"]
    drift.write_state("other.nc", drift.TRUTH)
    Path("a.toml").write_text("[gen-subspace]\nalpha = 0.1\n")
    for words, saying in [
        (["--seed", 3], "--seed: none, where it is now 3"),
        (["--first-guess", "other.nc"], "--first-guess: other.nc differs"),
        (["--model", "cp {input} {output}"], "--model"),
        (["--config", "a.toml"], "'alpha' in [gen-subspace]"),
    ]:
        refused(*run_words(*again, *words, output="new.nc"), saying=["analysis.work", saying])
    drift.write_observations("obs.csv", [2])
    a4dvar("prep-obs", "obs.csv", "-o", "obs.nc")
    refused(*run_words(*again, output="new.nc"), saying="--obs")
    os.remove("analysis.work/settings.json")
    refused(*run_words(*again, output="new.nc"), saying="origin is unknown")
    assert len(noted("started")) == 3


def test_bad_input_is_refused_before_any_run():
    refused(*run_words("--obs", "bec.nc"), saying="bec.nc")
    refused(*run_words("--modes", "obs.nc"), saying="obs.nc")
    refused(*run_words("--workdir", ".", output="final.nc"), saying="needs this name")
    assert "also an input" in a4dvar(*run_words(output="guess.nc"), status=1).stderr
    a4dvar(*run_words("--strategy", "hybird"), status=2)
    assert not noted("started") and not list(Path().glob("*.work"))


def test_progress_shows_only_on_a_terminal():
    assert "model runs:" not in a4dvar(*run_words("--max-runs", 3, output="plain.nc")).stderr
    screen, terminal = pty.openpty()
    termios.tcsetwinsize(terminal, (24, 100))
    subprocess.run([*EXECUTABLE, *map(str, run_words("--max-runs", 3))], stderr=terminal, check=True)
    assert "model runs: 2 of at most 3" in os.read(screen, 1 << 16).decode()
    os.close(screen), os.close(terminal)
