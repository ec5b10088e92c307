"""The Veros twin on which the two real-ocean experiments are repeated.

The truth is drawn from B some days before the window, so the first guess's error is one that the model
has grown. An error drawn at the window's start would favour the very covariance that it came from.
"""

import argparse
import contextlib
import hashlib
import io
import json
import shutil
import sys
from dataclasses import dataclass
from pathlib import Path

import netCDF4

from tests.benchmarks.runs.stages import Window, quietly
from tests.benchmarks.veros_runner import run_veros

COVARIANCE = ["--length", "60km", "--vertical-length", "400m", "--weight", 0.5]
LEARNED_ITERATIONS_EACH = 2  # for each of the others', since most of them cost a single run


@dataclass(frozen=True)
class Design:
    """Durations are in days."""

    window: float
    forecast: float
    size: int
    iterations: int
    seeds: int
    spin_up: float = 56
    growth: float = 4
    every_hours: float = 12
    physics: tuple[str, ...] = ()
    deviations: tuple[str, ...] = ()  # for a history too short to give them


SMALL = {"window": 0.125, "forecast": 0.125, "spin_up": 0.5, "growth": 0.125, "every_hours": 1.5}
SMALL |= {"size": 2, "iterations": 1, "seeds": 1, "deviations": ("temp=0.5", "salt=0.05", "u=0.05", "v=0.05")}


def chosen_design(full, description, arguments):
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--small", action="store_true", help="a version of a few seconds, for the tests")
    for name in ("window", "forecast", "size", "iterations", "seeds"):
        parser.add_argument(
            f"--{name}", type=int, default=argparse.SUPPRESS, help=f"default {getattr(full, name)}"
        )
    options = vars(parser.parse_args(arguments))
    return Design(**vars(full) | (SMALL if options.pop("small") else {}) | options)


@dataclass(frozen=True)
class Covariance:
    bec: Path
    modes: Path


class Basin:
    """What every seed shares: the history, the first guess and its runs."""

    def __init__(self, design, folder):
        self.design, self.folder = design, folder
        self.history, self.earlier, self.guess = (folder / f"{n}.nc" for n in ("history", "earlier", "guess"))
        daily = 24 if design.spin_up > 1 else design.every_hours
        flags = ("--every-hours", daily, "--final", self.earlier, *design.physics)
        run_veros("--spin-up", design.spin_up, self.history, *flags)
        self.run(self.earlier, folder / "growth.nc", design.growth, "--final", self.guess)
        self.first_run = self.run(self.guess, folder / "first.nc")
        self.nature = self.covariance("nature")

    def run(self, state, trajectory, days=None, *flags):
        design = self.design
        timing = ("--days", days or design.window, "--every-hours", design.every_hours)
        run_veros(state, trajectory, *timing, *design.physics, *flags)
        return trajectory

    def forecast(self, window_run, trajectory):
        return self.run(window_run, trajectory, self.design.forecast)

    def covariance(self, name, *options):
        made = Covariance(self.folder / f"{name}-bec.nc", self.folder / f"{name}-modes.nc")
        deviations = [f"--std={deviation}" for deviation in self.design.deviations]
        quietly("make-bec", self.history, *COVARIANCE, *deviations, *options, "-o", made.bec)
        count = self.design.size * (self.design.iterations + 1)
        quietly("eigen-bec", made.bec, "--count", count, "-o", made.modes)
        return made


class Truth:
    """One seed's true runs, over the window and after it."""

    def __init__(self, basin, seed):
        self.basin, self.seed, self.folder = basin, seed, basin.folder / f"seed{seed}"
        state, growth = self.folder / "truth.nc", self.folder / "growth.nc"
        quietly("twin", "truth", basin.earlier, "--bec", basin.nature.bec, "--seed", seed, "-o", state)
        self.window = basin.run(basin.run(state, growth, basin.design.growth), self.folder / "window.nc")
        self.forecast = basin.forecast(self.window, self.folder / "forecast.nc")
        self.observed = 0

    def observe(self, run, networks):
        """A new obs file, with positions and noise of its own."""
        self.observed += 1
        path, seed = self.folder / f"obs{self.observed}.nc", 100 * self.seed + self.observed
        samples = [word for network in networks for word in ("--sample", network)]
        quietly("twin", "observe", run, "--bec", self.basin.nature.bec, *samples, "--seed", seed, "-o", path)
        return path


class Problem:
    """What a `Window` needs to know."""

    def __init__(self, truth, covariance, obs):
        self.basin, self.seed, self.known_runs = truth.basin, truth.seed, truth.folder / "runs"
        self.guess, self.first_run, self.design = self.basin.guess, self.basin.first_run, self.basin.design
        self.bec, self.modes, self.obs = covariance.bec, covariance.modes, obs

    def run(self, state, trajectory):
        """Searches that begin alike share their first runs. Each search still counts them."""
        with netCDF4.Dataset(state) as dataset:
            values = b"".join(variable[:].tobytes() for variable in dataset.variables.values())
        known = self.known_runs / f"{hashlib.sha256(values).hexdigest()}.nc"
        if not known.exists():
            known.parent.mkdir(exist_ok=True)
            self.basin.run(state, known)
        shutil.copyfile(known, trajectory)


class Assimilation(Window):
    """A window of a fixed number of iterations, with more options for gen-subspace."""

    def __init__(self, problem, strategy, folder, *search_options):
        super().__init__(problem, strategy, folder, quiet=True)
        self.search_options, self.learned = search_options, strategy == "learned"
        if not self.learned:
            self.search_options += ("--size", problem.design.size, f"--modes={problem.modes}")

    def stage(self, *words):
        super().stage(*words, *(self.search_options if words[0] == "gen-subspace" else ()))

    def start_from_3dvar(self):
        problem, self.iteration = self.twin, 1
        self.solution, guess = self.path("solution"), ("--first-guess", problem.guess)
        self.stage(
            "3dvar", self.trajectory, "--bec", problem.bec, "--obs", problem.obs, *guess, "-o", self.solution
        )
        self.stage("update", self.solution, *guess, "-o", self.path("state"))
        self.trajectory = self.run(self.path("state"), self.path("traj"))

    def finish(self):
        """The last summary, and the run of the analysis."""
        design = self.twin.design
        for _ in range(LEARNED_ITERATIONS_EACH * design.iterations if self.learned else design.iterations):
            summary = self.iterate()
            if (summary["converged"] or summary["stalled"]) and self.learned:
                break
        summary = self.verify()
        best = summary["best_iterate"]
        print(f"seed {self.twin.seed}, {self.strategy}: J/J0 {summary['cost_ratio']:.3f}", file=sys.stderr)
        return summary, self.path("traj", best) if best else self.twin.first_run


def skill(run, bec, obs, *options):
    with contextlib.redirect_stdout(io.StringIO()) as printed:
        quietly("forecast-skill", run, "--bec", bec, "--obs", obs, *options, "--json")
    return json.loads(printed.getvalue())


def print_table(title, headings, rows):
    cells = [headings, *rows]
    widths = [max(len(str(row[column])) for row in cells) for column in range(len(headings))]
    print(f"\n{title}")
    for label, *values in cells:
        aligned = (f"{value:>{width}}" for value, width in zip(values, widths[1:], strict=True))
        print("  ".join([f"{label:<{widths[0]}}", *aligned]).rstrip())
