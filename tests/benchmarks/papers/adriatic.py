"""A twin with the window, data and covariances of Yaremchuk, Martin and Beattie (2017), section 3."""

import math
from functools import cache, cached_property

import numpy as np

from tests.benchmarks.papers import seas
from tests.benchmarks.papers.seas import DAY, Case, Sea, added, date, observe, skill
from tests.benchmarks.runs.stages import quietly

SEA = Sea(seas.adriatic(), DAY / 2)
WINDOW, FORECAST = 4, 10  # days
# The first guess is a free run, which left the truth this many days ago by noise of this many degrees.
# Its error is then about as large as its variability, from which B is made.
GROWTH, STIR = 20, 0.7
COVARIANCES = {
    "balanced": ("--beta", 0.28, "--unbalanced-length", "4.3km"),
    "unbalanced": ("--balance", "none"),
    # Not the paper's: two that allow the depth-mean currents which its balance rules out.
    "steric": ("--beta", 0.28, "--unbalanced-length", "4.3km", "--balance", "steric"),
    "loose": ("--beta", 1, "--unbalanced-length", "9km"),
}
COMMON = ("--length", "9km", "--vertical-length", 0, "--divergent", "--boundary-taper", 0, "--no-detide")
MODES = 42 * 16
PROFILES = "profiles temp=0.1 salt=0.05 every=12h count={}"
MOORINGS = "moorings u=0.02 v=0.02 count=19 depths=17.5m,37.5m,67.5m,110m every=12h"


class Adriatic:
    """One seed's truth, first guess and files, each made when it is first needed."""

    def __init__(self, folder, seed, modes=MODES):
        self.folder, self.seed, self.modes = folder, seed, modes
        folder.mkdir(exist_ok=True)
        earlier = SEA.spun_up(100 + 40 * seed)
        self.truth = SEA.after(earlier, GROWTH)
        self.guess = SEA.after(seas.stirred(earlier, STIR, seed), GROWTH)
        self.bec, self.case = cache(self._bec), cache(self._case)

    def _bec(self, covariance):
        history, bec = self.folder / "history.nc", self.folder / f"{covariance}-bec.nc"
        SEA.write(history, SEA.run(self.guess, WINDOW + FORECAST))
        quietly("make-bec", history, *SEA.grid_options, *COMMON, *COVARIANCES[covariance], "-o", bec)
        return bec

    @cached_property
    def observations(self):
        """Those of the window, and those of the forecast. The moorings are the same in both."""
        run = SEA.write(self.folder / "truth.nc", SEA.run(self.truth, WINDOW + FORECAST))
        bec, seed, files = self.bec("balanced"), 10 * self.seed, []
        moorings = observe(run, bec, self.folder / "moorings.nc", [MOORINGS], "--seed", seed)
        for number, (first, last, count) in enumerate([(0, WINDOW, 133), (WINDOW, WINDOW + FORECAST, 86)], 1):
            span = ("--from", date(first + 0.5), "--to", date(last))
            profiles = self.folder / "profiles.nc"
            observe(run, bec, profiles, [PROFILES.format(count)], *span, "--seed", seed + number)
            files.append(self.folder / f"obs{number}.nc")
            quietly("prep-obs", moorings, profiles, *span, "-o", files[-1])
        return files

    def _case(self, covariance):
        folder, bec = self.folder / covariance, self.bec(covariance)
        quietly("eigen-bec", bec, "--count", self.modes, "-o", folder / "modes.nc")
        return Case(SEA, self.guess, WINDOW, folder, bec, self.observations[0], folder / "modes.nc")

    def depth_mean_error(self, increment):
        """The RMS error of the initial depth-mean current, in m/s."""
        state = added(self.guess, increment)
        errors = [np.average(state[role] - self.truth[role], 0, SEA.channel.thickness) for role in "uv"]
        return np.sqrt(np.mean(np.square(errors)))

    def _forecast(self, increment, name):
        return SEA.write(self.folder / name, SEA.run(added(self.guess, increment), WINDOW + FORECAST))

    def forecast_skill(self, increment, reference):
        """F of temperature, salinity, velocity and all: one analysis's forecast misfit over another's."""
        runs = self._forecast(increment, "scored.nc"), self._forecast(reference, "reference.nc")
        scores = skill(runs[0], self.bec("balanced"), self.observations[1], "--reference", runs[1])
        kinds = scores["kinds"]
        ours = sum(kinds[k]["rmsd"] ** 2 for k in "uv")
        theirs = sum((kinds[k]["rmsd"] / kinds[k]["F"]) ** 2 for k in "uv")
        return [kinds["temp"]["F"], kinds["salt"]["F"], math.sqrt(ours / theirs), scores["F"]]
