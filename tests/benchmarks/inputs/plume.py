"""The dye bed with a source and a decay rate, which its model reads from files, and exact 4D-Var on it.

The source lies on a coarser grid of its own, and is interpolated linearly in space and time.
"""

import csv
import itertools
from dataclasses import dataclass
from pathlib import Path

import netCDF4
import numpy as np
from scipy.interpolate import interp1d

from a4dvar_cli.core.quantities import format_time
from a4dvar_cli.covariance.inputs.blocks import Block
from a4dvar_cli.io.formats.bec import read_bec
from tests.benchmarks.runs.dye import INTERVAL, INTERVALS, WIDTH, Dye
from tests.support.cli import a4dvar
from tests.support.synthetic import DAY, START, make_grid, put, write_state, write_trajectory
from tests.support.toy import Stages

GUESSED_RATE, TRUE_RATE = 0.2, 0.3  # a day
SOURCE_DAYS = np.arange(-4.0, 16.0)
SPAN = (START, START + INTERVAL * INTERVALS)
ERROR = 0.1


@dataclass
class Plume(Stages):
    """It works in the current folder, where the first guess is the folder guess.nc."""

    cells: int = 48
    count: int = 1200  # observations
    varying: bool = False  # whether the source changes from day to day
    currents: bool = True  # whether the model writes them
    seed: int = 1

    def __post_init__(self):
        self.bed, self.random = Dye(cells=self.cells), np.random.default_rng(self.seed)
        self.wet, self.axis = self.bed.wet, np.linspace(0, WIDTH, self.cells // 2 + 1)
        roles = ("dye", "u", "v") if self.currents else ("dye",)
        shape, self.sea = (1, self.cells + 2, self.cells + 2), np.pad(self.wet, 1)  # walled by land
        self.grid = make_grid("cartesian", shape=shape, roles=roles, land=~self.sea, spacing=self.bed.spacing)
        self.between = interp1d(self.axis, np.eye(len(self.axis)), axis=0)(self.bed.axis)
        x, y = np.meshgrid(self.bed.axis / WIDTH, self.bed.axis / WIDTH)
        self.guess = (5 + 3 * np.sin(2 * np.pi * x) * np.cos(2 * np.pi * y))[self.wet]
        self.source = np.full((len(SOURCE_DAYS) if self.varying else 1, *[len(self.axis)] * 2), 0.5)
        self._write_guess()
        source = "guess.nc/source.nc:source=0.4,length=60km" + ",time=2d" * self.varying
        a4dvar(
            "make-bec", "guess.nc/restart.nc", "--var", "dye=dye", "--std", "dye=1", "--length", "40km",
            "--control", "dye", "--adjust", source,
            "--adjust", "guess.nc/parameters.nc:decay=0.4,log", "-o", "bec.nc",
        )  # fmt: skip
        self.background = read_bec(Path("bec.nc"))
        self.block = Block(self.background.model.inputs[0], SPAN)
        self.sizes = self.background.covariance.size, len(self.block.shares)
        self.truth = (*self._state(self.random.standard_normal(sum(self.sizes) + 1))[:2], TRUE_RATE)
        self._observe()

    def _write_guess(self):
        Path("guess.nc").mkdir()
        write_state("guess.nc/restart.nc", self.grid, self._record(self.guess, 0))
        with netCDF4.Dataset("guess.nc/source.nc", "w") as file:
            for name in "xy":
                put(file, name, name, self.axis + self.bed.spacing, units="m")
            if self.varying:
                put(file, "time", "time", SOURCE_DAYS, units="days since 2000-01-01")
            values = self.source if self.varying else self.source[0]
            put(file, "source", "time y x" if self.varying else "y x", values, units="1/day")
        with netCDF4.Dataset("guess.nc/parameters.nc", "w") as file:
            put(file, "decay", (), GUESSED_RATE, units="1/day")
            put(file, "other", (), 7.0)

    def _observe(self):
        self.places = self.random.integers((1, 0), (INTERVALS + 1, len(self.guess)), (self.count, 2)).T
        self.values = self.records(*self.truth)[tuple(self.places)] + self.random.normal(0, ERROR, self.count)
        x, y = self.grid.x[self.sea], self.grid.y[self.sea]
        with open("obs.csv", "w", newline="") as stream:
            table = csv.writer(stream)
            table.writerow(["time", "x", "y", "depth", "value", "error", "kind"])
            for row, (record, cell, value) in enumerate(zip(*self.places, self.values, strict=True)):
                time = format_time(START + record * INTERVAL).replace(" ", "T")
                table.writerow([time, x[cell] + 1e-4 * row, y[cell], 0, value, ERROR, "dye"])
        a4dvar("prep-obs", "obs.csv", "-o", "obs.nc")

    def _record(self, dye, number):
        field = np.zeros(self.sea.shape)
        field[self.sea] = dye
        psi = np.pad(self.bed.streamfunction(number * INTERVAL), 1) / self.bed.spacing
        flow = {"u": -np.diff(psi[:, 1:], axis=0)[None], "v": np.diff(psi[1:], axis=1)[None]}
        return {"dye": field[None]} | (flow if self.currents else {})

    def _source_at(self, source, days):
        """On the wet cells. Any axes after (record, y, x) are kept."""
        before, share = divmod(days - SOURCE_DAYS[0], 1) if self.varying else (0, 0.0)
        now = (1 - share) * source[int(before)] + share * source[int(before) + self.varying]
        return np.einsum("jy,ix,yx...->ji...", self.between, self.between, now, optimize=True)[self.wet]

    def records(self, dye, source, rate):
        days, found = INTERVAL / self.bed.steps / DAY, [dye]
        for done, transport in enumerate(self.bed.rates, 1):
            added = days * self._source_at(source, (done - 0.5) * days)
            dye = np.exp(-rate * days) * self.bed._step(transport, dye + added / 2) + added / 2
            found += [dye] * (done % self.bed.steps == 0)
        return np.array(found)

    def read(self, folder):
        """The initial dye, the source and the rate."""
        found = []
        for name, variable in (("restart", "dye"), ("source", "source"), ("parameters", "decay")):
            with netCDF4.Dataset(Path(folder, f"{name}.nc")) as file:
                found.append(np.array(file[variable][...]))
        return found[0][0][self.sea], found[1].reshape(self.source.shape), float(found[2])

    def model(self, source, target):
        states = [self._record(dye, n) for n, dye in enumerate(self.records(*self.read(source)))]
        write_trajectory(target, self.grid, states, START + INTERVAL * np.arange(len(states)))

    def assimilate(self, most_runs):
        """The stages, with the sizes that they advise. Returns the last summary."""
        self.model("guess.nc", "traj0.nc")
        a4dvar("gen-subspace", *self.central(1), "-o", "subspace1.nc")
        with netCDF4.Dataset("subspace1.nc") as file:
            size = file["member"].size
        for n in itertools.count(1):
            summary = self.iterate(n, size).json
            if (room := most_runs - summary["runs"] - 2) < 0 or summary["converged"] or summary["stalled"]:
                break
            size = summary["next_size"] if summary["next_size"] <= room else max(room - 2, 0)
        return self.verify(n).json

    def _source_change(self, coefficients):
        weights = self.block.at_records(START + DAY * SOURCE_DAYS, START) if self.varying else np.ones((1, 1))
        return np.tensordot(weights, self.block.fields(coefficients), 1)

    def _state(self, control):
        dye, source, rate = np.split(control, np.cumsum(self.sizes))
        dye = self.guess + self.background.covariance.sqrt(dye)
        return dye, self.source + self._source_change(source), GUESSED_RATE * np.exp(0.4 * rate[0])

    def exact(self):
        """The analysis and its cost, by Gauss-Newton with dense Jacobians and the same B."""
        dyes = np.column_stack([self.background.covariance.sqrt(unit) for unit in np.eye(self.sizes[0])])
        sources = np.stack([self._source_change(unit) for unit in np.eye(self.sizes[1])], axis=-1)
        control, seen = np.zeros(sum(self.sizes) + 1), tuple(self.places)
        carried = self.records(dyes, np.zeros((*self.source.shape, 1)), 0.0)[seen]
        for _ in range(5):
            dye, source, rate = self._state(control)
            run = self.records(dye, source, rate)[seen]
            columns = [
                carried * np.exp(-rate * self.places[0] * INTERVAL / DAY)[:, None],
                self.records(np.zeros((len(dye), self.sizes[1])), sources, rate)[seen],
                (self.records(dye, source, rate * np.exp(0.4e-6))[seen] - run) / 1e-6,
            ]
            slopes = np.column_stack(columns) / ERROR
            misfit = (self.values - run) / ERROR + slopes @ control
            control = slopes.T @ np.linalg.solve(slopes @ slopes.T + np.eye(self.count), misfit)
        misfit = (self.values - self.records(*self._state(control))[seen]) / ERROR
        return self._state(control), 0.5 * (control @ control + misfit @ misfit)

    def source_error(self, source):
        """The RMS over the water and the window."""
        days = np.linspace(0, INTERVAL * INTERVALS / DAY, 9)
        return float(np.sqrt(np.mean([self._source_at(source - self.truth[1], day) ** 2 for day in days])))
