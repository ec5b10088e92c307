"""GETM on a tidal shelf, as a twin whose truths are not drawn from B: every default, beside 3D-Var."""

import json
import shlex
import shutil
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import click

from tests.benchmarks.real.case import ROOT, Case, a4dvar, make, print_table, run_model

SEEDS = (1, 2, 3)
FIELDS = ("temp", "salt", "velocity", "ssh")


def make_twin(shelf, seed, getm_python):
    """The example's own history, first guess and truth. Returns the model's command."""
    if not shelf.exists():
        a4dvar("init", shelf, "--example", "getm", "-q")
    settings = [f"SEED={seed}", *([f"GETM_PYTHON={getm_python}"] if getm_python else [])]
    subprocess.run(["make", "--silent", "-C", shelf, "case", *settings], check=True, stdout=sys.stderr)
    words = getm_python or shelf / ".venv-getm/bin/python", shelf / "getm_shelf.py"
    return f"OMP_NUM_THREADS=1 {shlex.join(map(str, words))} {{input}} {{output}}"


def true_errors(shelf, seed, run):
    """The first guess's errors, and a run's as shares of them."""
    files = shelf / f"twin/{seed}/truth-run.nc", shelf / "guess-run.nc", run
    found = json.loads(subprocess.check_output([sys.executable, shelf / "score_shelf.py", "--json", *files]))
    return found["first guess"], found["shares"][str(run)]


def measure(shelf, results, seed, model, runs, baseline_runs):
    """For each method: the runs, the rounds, and the true errors as shares."""
    bec = make(results / "bec.nc", "make-bec", shelf / "history.nc")
    folder = results / f"truth{seed}"
    obs = make(folder / "obs.nc", "prep-obs", shelf / f"twin/{seed}/obs.csv")
    case, first_run = Case(model, shelf / "guess.nc", bec, obs), shelf / "guess-run.nc"
    # `run` fits B to the innovations by itself, so the baselines get the same B.
    fitted = make(folder / "bec.nc", "make-bec", bec, "--obs", obs, "--trajectory", first_run)
    baseline = replace(case, bec=fitted)
    found = {
        "3D-Var": baseline.iterated_three_d_var(folder / "3dvar", 2, first_run),
        "iterated 3D-Var": baseline.iterated_three_d_var(folder / "3dvar", baseline_runs, first_run),
        "run": case.four_d_var(folder / "run", runs),
    }
    for method, result in found.items():
        trajectory = run_model(model, result.analysis, result.analysis.with_suffix(".run.nc"))
        yield method, result.runs_at(runs), result.rounds_at(runs), true_errors(shelf, seed, trajectory)[1]
    if (early := folder / "run/work/traj2.nc").exists():
        runs = found["run"].summary["history"][2]["runs"]
        yield "run, second iterate", runs, found["run"].rounds_at(runs), true_errors(shelf, seed, early)[1]


def print_results(rows, first_guesses):
    absolute = [[seed, *errors["window"].values()] for seed, errors in first_guesses.items()]
    print_table("The first guess's RMS error over the window", [["truth", *FIELDS], *absolute])
    for span, words in (("window", "over the window"), ("end", "at the window's end")):
        table = [[*row[:-1], *(f"{row[-1][span][field]:.2f}" for field in FIELDS)] for row in rows]
        heading = ["method", "truth", "runs", "rounds", *FIELDS]
        print_table(f"True error over the first guess's, {words}", [heading, *sorted(table)])


@click.command(help=__doc__)
@click.option("--folder", type=Path, default=ROOT / "build/getm", help="Keeps the twin and the results.")
@click.option("--getm-python", type=Path, help="A Python with pygetm, in place of one from conda-forge.")
@click.option("--seed", "seeds", type=int, multiple=True, default=SEEDS, help="A truth. May be repeated.")
@click.option("--runs", default=20, show_default=True, help="The most model runs of `a4dvar run`.")
@click.option("--baseline-runs", default=6, show_default=True, help="Those of iterated 3D-Var.")
@click.option("--fresh", is_flag=True, help="Keep the twin, but assimilate again.")
def main(folder, getm_python, seeds, runs, baseline_runs, fresh):
    shelf, results = folder.absolute() / "shelf", folder.absolute() / f"results-{runs}"
    if fresh and results.exists():
        shutil.rmtree(results)
    rows, first_guesses = [], {}
    for seed in seeds:
        model = make_twin(shelf, seed, getm_python and getm_python.absolute())
        first_guesses[seed] = true_errors(shelf, seed, shelf / "guess-run.nc")[0]
        rows += [
            [method, seed, *rest]
            for method, *rest in measure(shelf, results, seed, model, runs, baseline_runs)
        ]
    print_results(rows, first_guesses)


if __name__ == "__main__":
    main()
