"""One seed of one bed: a truth drawn from B, its observations, and the cost of any state."""

from functools import cached_property

import numpy as np

from a4dvar_cli.io.formats.bec import read_bec
from a4dvar_cli.io.formats.obs import read_observations
from a4dvar_cli.io.models.restart import open_restart
from a4dvar_cli.io.models.trajectory import open_trajectory
from a4dvar_cli.main import call
from a4dvar_cli.observe.operator import build_operator

# Errors are reported for these groups of variables.
GROUPS = {"temp": ("temp",), "salt": ("salt",), "velocity": ("u", "v"), "ssh": ("ssh",)}


class Twin:
    """States are packed increments to the first guess. Misfits are model less observed, in errors."""

    def __init__(self, bed, seed, cache, scratch):
        self.bed, self.seed, self.scratch = bed, seed, scratch
        self.folder = cache / bed.name
        self.guess, self.bec, self.first_run = (self.folder / f"{n}.nc" for n in ("guess", "bec", "first"))
        self.truth, self.obs = self.folder / f"truth{seed}.nc", self.folder / f"obs{seed}.nc"
        self._set_up()
        self.background = read_bec(self.bec)
        self.restart = open_restart(self.guess, self.background.model)
        with open_trajectory([self.first_run], self.background.model) as run:
            self.obs_operator = build_operator(read_observations(self.obs), self.background.grid, run)
        self.observations = self.obs_operator.observations
        self.first_misfit = self.misfit_of(self.first_run)
        self.first_cost = self.first_misfit @ self.first_misfit / 2

    def _set_up(self):
        if not self.first_run.exists():
            self.folder.mkdir(parents=True, exist_ok=True)
            self.bed.prepare(self.folder)
            self.run(self.guess, self.first_run)
        if not self.obs.exists():
            shared, true_run = ["--bec", self.bec, "--seed", self.seed, "-q"], self.scratch / "true.nc"
            call(["twin", "truth", self.guess, "-o", self.truth, *shared])
            self.run(self.truth, true_run)
            networks = [word for network in self.bed.networks for word in ("--sample", network)]
            call(["twin", "observe", true_run, *networks, "-o", self.obs, *shared])

    @cached_property
    def modes(self):
        if not (path := self.folder / "modes.nc").exists():
            call(["eigen-bec", self.bec, "-o", path, "-q"])
        return path

    def run(self, state, trajectory):
        self.bed.run(state, trajectory, self.folder)

    def misfit_of(self, trajectory):
        with open_trajectory([trajectory], self.background.model) as run:
            return (self.obs_operator.sample(run) - self.observations.value) / self.observations.error

    def _written(self, increment):
        path = self.scratch / "start.nc"
        path.unlink(missing_ok=True)
        self.restart.write(path, self.background.packing.unpack(np.ascontiguousarray(increment)), None)
        return path

    def increment_of(self, state):
        other, packing = open_restart(state, self.background.model), self.background.packing
        return packing.pack({role: other.read(role) - self.restart.read(role) for role in packing.masks})

    def misfits(self, increments):
        """A column for each column of `increments`, from a run each. NaN where the run blows up."""
        misfits = np.full((len(self.observations), increments.shape[1]), np.nan)
        for misfit, increment in zip(misfits.T, increments.T, strict=True):
            try:
                self.run(self._written(increment), self.scratch / "run.nc")
            except RuntimeError:
                continue
            misfit[:] = self.misfit_of(self.scratch / "run.nc")
        return misfits

    def _forecast(self, state):
        return self.bed.forecast(state, self.scratch / "forecast.nc", self.folder)

    def _distances(self, state):
        fields, truth = self._forecast(state), self._true_forecast
        squares = {name: ((fields[name] - truth[name]) ** 2).reshape(2, -1).mean(axis=1) for name in fields}
        return {group: np.sqrt(sum(squares[name] for name in names)) for group, names in GROUPS.items()}

    @cached_property
    def _true_forecast(self):
        return self._forecast(self.truth)

    @cached_property
    def _first_distances(self):
        return self._distances(self.guess)

    def errors(self, increment):
        """By group, the RMS error over the first guess's: at the end of the window, and of the forecast."""
        distances = self._distances(self._written(increment))
        return {group: (distances[group] / self._first_distances[group]).tolist() for group in GROUPS}


class LinearTwin(Twin):
    def response(self, increment):
        """The change in the misfits."""
        records, packing = self.bed.model.tangent(increment), self.background.packing
        return (
            self.obs_operator.tangent(lambda record: packing.unpack(records[record]))
            / self.observations.error
        )

    def response_transpose(self, weights):
        forcing_at, packing = (
            self.obs_operator.adjoint(weights / self.observations.error),
            self.background.packing,
        )
        forcing = np.zeros((self.obs_operator.time_weights.shape[1], packing.size))
        for record in self.obs_operator.records:
            forcing[record] = packing.pack(forcing_at(record))
        return self.bed.model.adjoint(forcing)

    @cached_property
    def response_matrix(self):
        return np.array([self.response_transpose(unit) for unit in np.eye(len(self.observations))])

    def misfits(self, increments):
        return self.first_misfit[:, None] + self.response_matrix @ increments


def make_twin(bed, seed, cache, scratch):
    return (LinearTwin if bed.linear else Twin)(bed, seed, cache, scratch)
