"""One seed of one bed: the true run and its observations, window by window, and the error of any state."""

import numpy as np

from a4dvar_cli.core.quantities import format_time
from a4dvar_cli.core.units import DAY
from a4dvar_cli.io.formats.bec import read_bec
from a4dvar_cli.io.models.restart import open_restart
from tests.benchmarks.cycling.in_process import a4dvar


class Twin:
    """Windows count from 0, and states are packed."""

    def __init__(self, bed, seed, cache):
        self.bed, self.seed, self.folder = bed, seed, cache / bed.name / f"seed{seed}"
        self.guess, self.bec = self.folder.with_name("guess.nc"), self.folder.with_name("bec.nc")
        (self.folder / "obs").mkdir(parents=True, exist_ok=True)
        if not self.bec.exists():
            bed.prepare(self.folder.parent)
        self.background = read_bec(self.bec)
        self.packing, self.origin = self.background.packing, self.restart(self.guess).time

    def restart(self, path):
        return open_restart(path, self.background.model)

    def state(self, path):
        """The last in a restart or a trajectory."""
        restart = self.restart(path)
        return self.packing.pack({role: restart.read(role) for role in self.packing.masks})

    def start(self, window):
        return self.origin + window * self.bed.days * DAY

    def true_run(self, window):
        if not (path := self.folder / f"true{window}.nc").exists():
            partial = self.folder / "partial.nc"
            if window < 0:
                self.bed.true_state(self.folder.parent, self.seed, partial)
            else:
                self.bed.true_run(self.true_run(window - 1), partial)
            partial.rename(path)
        return path

    def obs(self, window):
        """A window holds its start and not its end."""
        if not (path := self.folder / "obs" / f"{format_time(self.start(window))[:10]}.nc").exists():
            networks = [word for network in self.bed.networks for word in ("--sample", network)]
            timing = "--to", format_time(self.start(window + 1) - 60), "--seed", 1000 * self.seed + window
            a4dvar(
                "twin", "observe", self.true_run(window), "--bec", self.bec, *networks, *timing, "-o", path
            )
        return path

    def sizes(self, departures):
        """By group, the root mean square of one or more departures, over the history's spread."""

        def square(packed, roles, levels):
            fields, masks = self.packing.unpack(packed), self.packing.masks
            return sum(np.mean(fields[role][levels][masks[role][levels]] ** 2) for role in roles)

        climate = self.packing.pack({role: self.background.std(role) for role in self.packing.masks})
        rms = np.sqrt(np.mean(np.atleast_2d(departures).astype(float) ** 2, axis=0))
        return {
            name: (square(rms, *of) / square(climate, *of)) ** 0.5 for name, of in self.bed.groups.items()
        }

    def score(self, window, state, perturbations=None):
        """Of the state at a window's end, from which the forecast would start."""
        score = {"error": self.sizes(state - self.state(self.true_run(window)))}
        return score if perturbations is None else score | {"spread": self.sizes(perturbations)}
