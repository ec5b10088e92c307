"""`a4dvar cycle` with every default, and cycled 3D-Var from the product's stages. Each yields its scores."""

import json
import shutil

from a4dvar_cli.core.quantities import format_time
from a4dvar_cli.execution.journal import WINDOW, window_folders
from a4dvar_cli.io.formats.ensemble import read_ensemble
from a4dvar_cli.io.formats.solution import read_solution
from tests.benchmarks.cycling.in_process import a4dvar, cycle


def cycled(twin, folder, done, runs, *options):
    """From window `done` on."""
    inputs = "--first-guess", twin.guess, "--bec", twin.bec, "--obs", twin.folder / "obs" / "%Y-%m-%d.nc"
    for window in range(done, twin.bed.windows):
        twin.obs(window)
        timing = "--window", f"{twin.bed.days}d", "--until", format_time(twin.start(window + 1))
        cycle(twin.bed.run, *inputs, *timing, "--max-runs", runs, "--workdir", folder, *options)
        finished, following = window_folders(folder)[window : window + 2]
        carried, record = following / "ensemble.nc", json.loads((finished / WINDOW).read_text())
        members = read_ensemble(carried, twin.packing).perturbations if carried.exists() else None
        score = twin.score(window, twin.state(following / "guess.nc"), members)
        yield score | {key: record[key] for key in ("runs", "tuning")}


def three_d_var_window(model, guess, bec, sources, folder):
    """First guess at the right time, and B calibrated on the window. Returns the analysis's run."""
    first, obs, fitted, solution, state, run = (
        folder / f"{name}.nc" for name in ("traj0", "obs", "bec", "solution", "state", "traj1")
    )
    shutil.rmtree(folder, ignore_errors=True)
    folder.mkdir(parents=True)
    model(guess, first)
    a4dvar("prep-obs", *sources, "--bec", bec, "--trajectory", first, "-o", obs)
    a4dvar("make-bec", bec, "--obs", obs, "--trajectory", first, "-o", fitted)
    a4dvar("3dvar", first, "--bec", fitted, "--obs", obs, "--first-guess", guess, "-o", solution)
    a4dvar("update", solution, "--first-guess", guess, "-o", state)
    model(state, run)
    ending = "--verify", run, "--record", folder / "final.nc", "-o", folder / "analysis.nc"
    a4dvar("update", solution, "--first-guess", guess, *ending)
    if not read_solution(folder / "final.nc").summary["best_iterate"]:
        shutil.copyfile(first, run)  # as in a4dvar, a step that raises the cost is rejected
    return run


def three_d_var(twin, folder, done):
    for window in range(done, twin.bed.windows):
        guess = folder / str(window - 1) / "traj1.nc" if window else twin.guess
        run = three_d_var_window(twin.bed.run, guess, twin.bec, [twin.obs(window)], folder / str(window))
        shutil.rmtree(folder / str(window - 2), ignore_errors=True)
        yield twin.score(window, twin.state(run)) | {"runs": 2}
