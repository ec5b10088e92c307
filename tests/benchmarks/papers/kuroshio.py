"""A twin with the 3D-Var system, data and covariance of Miyazawa et al. (2020), section 2."""

from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np

from tests.benchmarks.papers import seas
from tests.benchmarks.papers.seas import DAY, Case, Sea, added, date, observe, skill
from tests.benchmarks.runs.stages import quietly

SEA = Sea(seas.kuroshio(), DAY)
WINDOW, LEADS = 9, (10, 20, 30, 60)  # days
# The days of the 3D-Var analyses. Day 0's is the first guess, and the last starts 3D-Var's own hindcast.
ANALYSES = (-10, -8, -6, -4, -2, 0, 2, 5)
REACH = 4  # days either side of an analysis whose data it takes
FIRST_DAY, LAST_DAY = ANALYSES[0] - REACH, 13
COMMON = ("--balance", "steric", "--beta", 0.2, "--vertical-length", 0, "--divergent", "--boundary-taper", 0)
TWO_SCALES = ("--length", "45km", "--scale", "120km=0.5", "--unbalanced-length", "21km")
NETWORKS = [
    "tracks sla=0.1 count={tracks} spacing=25km every=1d",
    "points sst=2 count={points} every=1d",
    "profiles temp=0.8 salt=0.05 count={profiles} every=1d",
]
A_DAY = {"tracks": 3, "points": 200, "profiles": 4}
NOISE = 0.3  # of the stated errors, which in the paper are mostly those of representation
# In km: five gauges along the coast, and two on islands in the current's path.
GAUGES = [(100, 687), (300, 687), (450, 687), (600, 687), (700, 687), (900, 590), (925, 490)]
DRIFTERS = "drifters u=0.02 v=0.02 count=20 depths=20m every=1d"


@dataclass(frozen=True)
class Setting:
    """The paper's best case, unless changed."""

    window: int = WINDOW
    weight: int = 3
    lengths: tuple = (45, 21)  # km


def write_history(path):
    """A year of the model that no truth comes from, every five days."""
    sea = Sea(SEA.channel, 5 * DAY)
    return sea.write(path, sea.run(seas.stirred(spun_up(), 0.5, 1000), 365))


@cache
def spun_up():
    return SEA.spun_up(200)


class Kuroshio:
    """One seed. The system starts with other meanders than the truth. `history()` gives the file for B."""

    def __init__(self, folder, history, seed, store):
        self.folder, self.history, self.seed, self.store = folder, history, seed, store
        folder.mkdir(exist_ok=True)
        self.withheld = cache(self._withheld)

    def _free(self, stream):
        return SEA.after(seas.stirred(spun_up(), 0.5, [self.seed, stream]), 100)

    @cached_property
    def truth(self):
        run = SEA.run(self._free(0), WINDOW + LEADS[-1] - FIRST_DAY)
        return SEA.write(self.folder / "truth.nc", run, FIRST_DAY)

    def _bec(self, name, *options):
        quietly("make-bec", self.history(), *SEA.grid_options, *COMMON, *options, "-o", self.folder / name)
        return self.folder / name

    @cached_property
    def two_scales(self):
        return self._bec("two-scales.nc", *TWO_SCALES)

    @cached_property
    def _data(self):
        counts = {name: count * (LAST_DAY - FIRST_DAY) for name, count in A_DAY.items()}
        networks = [network.format(**counts) for network in NETWORKS]
        options = ("--to", date(LAST_DAY), "--noise", NOISE, "--seed", self.seed)
        return observe(self.truth, self.two_scales, self.folder / "data.nc", networks, *options)

    def _between(self, first, last):
        path = self.folder / f"obs{first}to{last}.nc"
        quietly("prep-obs", self._data, "--from", date(first), "--to", date(last), "-o", path)
        return path

    def _three_d_var(self, fields, day):
        """One record counts as steady, so all the data are compared with this state."""
        state, solution = (
            SEA.write_state(self.folder / "forecast.nc", fields, day),
            self.folder / "solution.nc",
        )
        obs = self._between(day - REACH, day + REACH)
        quietly("3dvar", state, "--bec", self.two_scales, "--obs", obs, "-o", solution)
        quietly("update", solution, "--first-guess", state, "-o", self.folder / "analysis.nc")
        return SEA.read_state(self.folder / "analysis.nc")

    def _cycle(self):
        fields = self._free(1)
        states = {"free": SEA.after(fields, -ANALYSES[0])}
        for day, gap in zip(ANALYSES, np.diff([*ANALYSES, WINDOW]), strict=True):
            states[day] = self._three_d_var(fields, day)
            fields = SEA.after(states[day], gap)
        return states

    @cached_property
    def states(self):
        """The 3D-Var analyses by day, and day 0 of a run with no assimilation."""
        return self.store.get(f"3dvar-{self.seed}", self._cycle)

    def case(self, setting):
        lengths = [f"{length}km" for length in setting.lengths]
        options = ("--weight", setting.weight, "--length", lengths[0], "--unbalanced-length", lengths[1])
        bec, obs = self._bec("bec.nc", *options), self._between(0, setting.window)
        return Case(SEA, self.states[0], setting.window, self.folder, bec, obs)

    def _withheld(self, first, last):
        table, like = self.folder / "gauges.csv", self.folder / "gauges.nc"
        lines = [
            f"{date(day)},{1e3 * x},{1e3 * y},0,0,0.005,ssh,gauge{number}"
            for number, (x, y) in enumerate(GAUGES)
            for day in range(first, last + 1)
        ]
        table.write_text("\n".join(["time,x,y,depth,value,error,kind,platform", *lines]))
        quietly("prep-obs", table, "-o", like)
        options = ("--like", like, "--from", date(first), "--to", date(last), "--seed", 100 + self.seed)
        return observe(self.truth, self.two_scales, self.folder / f"withheld{last}.nc", [DRIFTERS], *options)

    def scores(self, start, increment, leads):
        """By lead, where 0 is the window: correlation and RMSD at the gauges, and then at the drifters."""
        day = 0 if start == "free" else start
        run = SEA.run(added(self.states[start], increment), WINDOW + max(leads) - day)
        path, found = SEA.write(self.folder / "scored.nc", run, day), {}
        for lead in leads:
            scores = skill(path, self.two_scales, self.withheld(WINDOW if lead else 0, WINDOW + lead))
            gauges = [station for station in scores["stations"] if station["kind"] == "ssh"]
            assert len(gauges) == len(GAUGES)
            groups = gauges, [scores["kinds"][kind] for kind in "uv"]
            found[lead] = [
                np.mean([r[key] for r in rows]) for rows in groups for key in ("correlation", "rmsd")
            ]
        return found
