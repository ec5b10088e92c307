"""The twin experiments' models and observing networks."""

import netCDF4
import numpy as np

from a4dvar_cli.core.units import DAY
from tests.benchmarks.cycling import small_basin, two_layers
from tests.benchmarks.cycling.in_process import a4dvar
from tests.benchmarks.runs.veros_beds import SPIN_UP


class QuasiGeostrophic:
    """The truth starts half a draw from B away from the first guess. Only the upper layer is observed."""

    name, days, windows, spin_up = "qg", 6, 20, 6
    budgets = 16, 8  # runs a window
    every, first_error = DAY / 2, 0.5
    networks = ("points psi=1000 count=480 depths=250m",)  # a ninth of the climate's spread
    groups = {"upper layer": (("psi",), slice(1))}  # the roles and levels whose error is scored

    def write(self, path, start, states):
        axis = two_layers.SPACING * np.arange(two_layers.POINTS)
        depths = np.cumsum(two_layers.DEPTHS) - two_layers.DEPTHS / 2
        with netCDF4.Dataset(path, "w", format="NETCDF3_64BIT_OFFSET") as dataset:
            times = start + self.every * np.arange(len(states))
            for name, values in {"time": times, "depth": depths, "y": axis, "x": axis}.items():
                dataset.createDimension(name, len(values))
                dataset.createVariable(name, "f8", (name,))[:] = values
                dataset[name].units = "seconds since 2000-01-01" if name == "time" else "m"
            dataset["depth"].positive = "down"
            dataset.createVariable("psi", "f8", ("time", "depth", "y", "x")).units = "m2 s-1"
            dataset["psi"][:] = states

    def _climate(self, seed, days):
        """Every fifth day, after 600 days from noise."""
        noise = np.random.default_rng(seed).normal(0, 5000, (2, two_layers.POINTS, two_layers.POINTS))
        return two_layers.integrate(noise, (600 + days) // 5, 5 * DAY)[120:]

    def prepare(self, folder):
        states = self._climate(100, 600)
        self.write(folder / "history.nc", 0, states)
        self.write(folder / "guess.nc", 0, states[-1:])
        options = "--var", "psi=psi", "--periodic", "xy", "--no-detide"
        a4dvar("make-bec", folder / "history.nc", *options, "-o", folder / "bec.nc")

    def true_state(self, folder, seed, output):
        draw = "--bec", folder / "bec.nc", "--seed", seed, "--amplitude", self.first_error
        a4dvar("twin", "truth", folder / "guess.nc", *draw, "-o", output)

    def integrate(self, psi, records):
        with np.errstate(over="ignore", invalid="ignore"):
            return two_layers.integrate(psi, records, self.every)

    def run(self, state, output):
        with netCDF4.Dataset(state) as dataset:
            start, psi = float(dataset["time"][-1]), np.asarray(dataset["psi"][-1])
        self.write(output, start, self.integrate(psi, round(self.days * DAY / self.every)))

    true_run = run


class Veros:
    """A small basin, observed as densely as the example's. The truth starts a draw from B away."""

    days, windows, spin_up = 4, 20, 5
    budgets, first_error = (8,), 1.0
    networks = (
        "profiles temp=0.1 salt=0.02 count=8 depths=15m,70m,180m,400m,800m",
        "points sst=0.15 count=67",
        "tracks ssh=0.01 count=4 spacing=30km",
        "moorings u=0.02 v=0.02 count=3 depths=70m,180m every=12h",
    )
    groups = {name: ((name,), slice(None)) for name in ("temp", "salt", "ssh")} | {
        "velocity": (("u", "v"), slice(None))
    }

    def __init__(self, name, *truth):
        """`truth` holds the flags that only the true run gets."""
        self.name, self.truth = name, truth

    def prepare(self, folder):
        history = folder / "history.nc"
        small_basin.run("--spin-up", SPIN_UP, history, "--every-hours", 24, "--final", folder / "guess.nc")
        a4dvar("make-bec", history, "-o", folder / "bec.nc")

    def true_state(self, folder, seed, output):
        a4dvar("twin", "truth", folder / "guess.nc", "--bec", folder / "bec.nc", "--seed", seed, "-o", output)

    def run(self, state, output):
        small_basin.run(state, output, "--days", self.days)

    def true_run(self, state, output):
        small_basin.run(state, output, "--days", self.days, *self.truth)


BEDS = {
    bed.name: bed
    for bed in (QuasiGeostrophic(), Veros("veros"), Veros("veros-wrong", "--wind", 0.05, "--viscosity", 0.5))
}
