"""A window around a small model that runs in this process, and its answer by dense algebra."""

import csv
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from a4dvar_cli.core.quantities import format_time
from a4dvar_cli.io.formats.bec import read_bec
from a4dvar_cli.io.models.restart import open_restart
from tests.support.cli import a4dvar
from tests.support.synthetic import DAY, START, make_grid, write_state, write_trajectory

SPACING = 10e3


def still(values):
    return values


def drift(values):
    """Linear, local and periodic: a shift by a fraction of a cell, which varies across the domain."""
    speed = 0.3 + 0.25 * np.sin(np.arange(values.shape[-2]) * 2 * np.pi / values.shape[-2])[:, None]
    return (0.8 - speed) * values + speed * np.roll(values, 1, -1) + 0.2 * np.roll(values, 1, -2)


class Stages:
    """The stages in order, around a subclass's `model(source, target)`."""

    def central(self, n):
        """The arguments with which iteration n takes up the window."""
        previous = ["--previous", f"solution{n - 1}.nc"] if n > 1 else []
        return [f"traj{n - 1}.nc", "--bec", "bec.nc", "--obs", "obs.nc", *previous]

    def members(self, n, size, *options):
        """Iteration n up to its members' runs."""
        if n == 1:
            self.model("guess.nc", "traj0.nc")
        told = a4dvar("gen-subspace", *self.central(n), "--size", size, *options, "-o", f"subspace{n}.nc")
        a4dvar("perturb", f"subspace{n}.nc", "--first-guess", "guess.nc", "-o", "member{member}.nc")
        for k in range(1, size + 1):
            self.model(f"member{k}.nc", f"run{k}.nc")
        return told

    def advance(self, n):
        a4dvar("update", f"solution{n}.nc", "--first-guess", "guess.nc", "-o", f"state{n}.nc")
        self.model(f"state{n}.nc", f"traj{n}.nc")

    def iterate(self, n, size, *options):
        """A whole iteration. Returns what solve said, after what gen-subspace did."""
        told = self.members(n, size, *options)
        a4dvar("collect", f"subspace{n}.nc", "run{member}.nc", "-o", f"response{n}.nc")
        solved = a4dvar("solve", f"response{n}.nc", "-o", f"solution{n}.nc", "--json")
        self.advance(n)
        solved.stderr = told.stderr + solved.stderr
        return solved

    def verify(self, n):
        return a4dvar(
            "update", f"solution{n}.nc", "--first-guess", "guess.nc", "--verify", f"traj{n}.nc",
            "-o", "analysis.nc", "--json",
        )  # fmt: skip

    def window(self, sizes, *options):
        """Returns the last summary."""
        for n, size in enumerate(sizes, start=1):
            self.iterate(n, size, *options)
        return self.verify(len(sizes)).json


@dataclass
class Toy(Stages):
    """A dye on a doubly periodic grid, observed at cell centres and output times, so that H is plain."""

    step: object = drift
    shape: tuple = (1, 8, 10)
    count: int = 24
    days: int = 3
    length: str = "15km"
    error: float = 0.2
    initial_record: bool = True
    written: dict = field(default_factory=dict)  # settings of write_trajectory
    runs: int = 0

    def __post_init__(self):
        self.grid = make_grid("cartesian", shape=self.shape, roles=("dye",), periodic="xy", spacing=SPACING)
        random = np.random.default_rng(1)
        _, j, i = np.indices(self.shape)
        self.guess = 5 + np.sin(2 * np.pi * i / self.shape[2]) * np.cos(2 * np.pi * j / self.shape[1])
        write_state("guess.nc", self.grid, {"dye": self.guess}, **self.written)
        a4dvar(
            "make-bec", "guess.nc", "--var", "dye=dye", "--std", "dye=1", "--length", self.length,
            "--periodic", "xy", "-o", "bec.nc",
        )  # fmt: skip
        self.background = read_bec(Path("bec.nc"))
        covariance = self.background.covariance
        truth = self.guess + covariance.sqrt(random.standard_normal(covariance.size)).reshape(self.shape)
        self.places = [
            random.integers(low, high, self.count)
            for low, high in ((1, self.days + 1), (0, self.shape[1]), (0, self.shape[2]))
        ]
        self.values = self.sample(truth) + self.error * random.standard_normal(self.count)
        self.write_observations()

    def write_observations(self, shift=0.0, output="obs.nc"):
        with open("obs.csv", "w", newline="") as stream:
            table = csv.writer(stream)
            table.writerow(["time", "x", "y", "depth", "value", "error", "kind"])
            for row, (day, j, i, value) in enumerate(zip(*self.places, self.values, strict=True)):
                time = format_time(START + day * DAY + shift).replace(" ", "T")
                # A repeated place is moved a hair, so that prep-obs does not take it for a duplicate.
                table.writerow(
                    [time, (i + 0.5) * SPACING + 1e-4 * row, (j + 0.5) * SPACING, 0, value, self.error, "dye"]
                )
        a4dvar("prep-obs", "obs.csv", "-o", output)

    def states(self, initial):
        states = [initial]
        for _ in range(self.days):
            states.append(self.step(states[-1]))
        return np.array(states)

    def sample(self, initial):
        return self.states(initial)[:, 0][tuple(self.places)]

    def read(self, path):
        return open_restart(Path(path), self.background.model).read("dye").astype(float)

    def write_run(self, path, states):
        first = 0 if self.initial_record else 1
        times = START + DAY * np.arange(first, len(states))
        write_trajectory(path, self.grid, [{"dye": state} for state in states[first:]], times, **self.written)

    def model(self, source, target):
        self.runs += 1
        self.write_run(target, self.states(self.read(source)))

    def exact(self):
        """The analysis and its cost, for a linear model: x_b + BGᵀ(GBGᵀ + R)⁻¹d."""
        covariance = self.background.covariance
        root = np.column_stack([covariance.sqrt(unit) for unit in np.eye(covariance.size)])
        seen = np.column_stack([self.sample(column.reshape(self.shape)) for column in root.T])
        misfit = self.values - self.sample(self.guess)
        weights = np.linalg.solve(seen @ seen.T + self.error**2 * np.eye(self.count), misfit)
        return self.guess + (root @ seen.T @ weights).reshape(self.shape), 0.5 * misfit @ weights
