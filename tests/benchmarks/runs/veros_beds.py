"""The Veros twin, with all five variables controlled, and its harder variants."""

from dataclasses import dataclass

import netCDF4

from a4dvar_cli.main import call
from tests.benchmarks.veros_runner import run_veros

WINDOW, SPIN_UP = 4, 60  # days
# All of B is stated, since the truths are drawn from it and must not move with make-bec's defaults.
COVARIANCE = [
    *("--length", "60km", "--vertical-length", "400m", "--beta", 0.2, "--no-detide"),
    *("--open-edges", "west,east,south,north"),
]
NETWORKS = [
    "profiles temp=0.1 salt=0.02 count=20 depths=10m,35m,75m,135m,230m,380m,600m,900m",
    "points sst=0.15 count=160",
    "tracks ssh=0.01 count=6 spacing=30km",
    "moorings u=0.02 v=0.02 count=6 depths=35m,230m every=12h",
]


@dataclass(eq=False)
class VerosBed:
    name: str
    physics: tuple[str, ...] = ()  # flags for the spin-up and the window alike
    output: tuple[str, ...] = ()  # flags for the window alone
    relaxed: bool = False
    linear = False
    networks = NETWORKS

    def prepare(self, folder):
        history, guess = folder / "history.nc", folder / "guess.nc"
        run_veros("--spin-up", SPIN_UP, history, "--every-hours", 24, "--final", guess, *self.physics)
        if self.relaxed:
            run_veros(guess, folder / "outside.nc", "--days", 2 * WINDOW)
        self.make_bec(folder, folder / "bec.nc")

    def make_bec(self, folder, output, *options):
        call(["make-bec", folder / "history.nc", *COVARIANCE, *options, "-o", output, "-q"])

    def _flags(self, folder):
        return [*self.physics, *(["--relax-edges", folder / "outside.nc"] if self.relaxed else [])]

    def run(self, state, trajectory, folder):
        run_veros(state, trajectory, "--days", WINDOW, *self._flags(folder), *self.output)

    def forecast(self, state, scratch, folder):
        """Each variable at the end of the window, and as long again after it."""
        run_veros(state, scratch, "--days", 2 * WINDOW, "--every-hours", 24 * WINDOW, *self._flags(folder))
        with netCDF4.Dataset(scratch) as dataset:
            return {name: dataset[name][1:] for name in ("temp", "salt", "u", "v", "ssh")}
