"""The learned strategy on five variables with land, on each kind of grid and of output."""

from pathlib import Path

import numpy as np
import pytest

from a4dvar_cli.io.formats.bec import read_bec
from a4dvar_cli.io.models.restart import open_restart
from tests.support.cli import a4dvar
from tests.support.synthetic import DAY, START, make_grid, random_state, write_state, write_trajectory
from tests.support.toy import Stages

SAMPLES = (
    "points sst=0.05 count=80",
    "points ssh=0.01 count=30",
    "moorings u=0.01 v=0.01 count=4 depths=0m every=1d",
)


class Sea(Stages):
    """Every field drifts along x, with no flux through land."""

    interval, samples = DAY, SAMPLES

    def __init__(self, output="snapshots", control=(), **layout):
        self.grid, self.output = make_grid(**{"shape": (3, 12, 14), "land": True, **layout}), "snapshots"
        write_trajectory("history.nc", self.grid, [random_state(self.grid, seed) for seed in range(6)])
        write_state("guess.nc", self.grid, random_state(self.grid, 6))
        a4dvar("make-bec", "history.nc", "--length", "25km", "--beta", 0.5, *control, "-o", "bec.nc")
        self.background = read_bec(Path("bec.nc"))
        a4dvar("twin", "truth", "guess.nc", "--bec", "bec.nc", "-o", "truth.nc")
        self.output = output
        self.model("truth.nc", "true.nc")
        samples = [word for sample in self.samples for word in ("--sample", sample)]
        a4dvar("twin", "observe", "true.nc", "--bec", "bec.nc", *samples, "-o", "obs.nc")

    def step(self, role, values):
        wet = self.grid.fields[role].wet
        return values + 0.6 * (wet & np.roll(wet, 1, -1)) * (np.roll(values, 1, -1) - values)

    def model(self, source, target):
        restart = open_restart(Path(source), self.background.model)
        states = [{role: restart.read(role) for role in restart.roles}]
        for _ in range(3):
            states.append({role: self.step(role, values) for role, values in states[-1].items()})
        times = START + self.interval * np.arange(4)
        if self.output == "means":
            means = [
                {role: (a[role] + b[role]) / 2 for role in a}
                for a, b in zip(states, states[1:], strict=False)
            ]
            write_trajectory(
                target, self.grid, means, times[1:] - self.interval / 2, bounds=np.c_[times[:-1], times[1:]]
            )
        else:
            levels = 1 if self.output == "surface" else None
            write_trajectory(
                target, self.grid, [{role: s[role][:levels] for role in s} for s in states], times
            )


@pytest.mark.parametrize(
    "settings",
    [
        {"kind": "curvilinear"},
        {"kind": "cartesian", "stagger": "a", "vertical": "sigma"},
        {"control": ("--control", "temp,ssh")},
        {"output": "means"},
        {"output": "surface"},
    ],
    ids=str,
)
def test_the_cost_falls_to_the_noise_and_as_predicted(settings):
    sea = Sea(**settings)
    told = [sea.iterate(n, size, "--first-guess", "guess.nc") for n, size in enumerate([8, 0, 0], start=1)]
    summary = sea.verify(3).json
    assert summary["prediction_error"] < 0.5 * summary["persistence_error"]
    # At the minimum of a twin, twice the cost is the number of observations, give or take sampling.
    assert (
        2 * summary["cost"] / summary["observations"]
        < 1.5
        < 0.2 * summary["first_cost"] / summary["observations"]
    )
    assert summary["cost"] == pytest.approx(told[-1].json["predicted_cost"], rel=0.05)
    assert ("Writing them on all levels" in told[0].stderr) == (settings.get("output") == "surface")
