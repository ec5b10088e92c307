"""Tide gauges, each of which measures from a datum of its own."""

import numpy as np

from a4dvar_cli.arrays import Array
from a4dvar_cli.observe.table import Observations

_WANDER = 0.01  # cells; what rounding and averaging do to a fixed position


def gauge_rows(observations: Observations, place: Array) -> list[Array]:
    """The rows of each named platform that gives `ssh` at one `place` of the grid and several times."""
    named = np.array([bool(name) for name in observations.platforms], bool)
    rows = np.flatnonzero(observations.of_kind("ssh") & named[observations.platform])
    rows = rows[np.argsort(observations.platform[rows], kind="stable")]
    stations = np.split(rows, np.flatnonzero(np.diff(observations.platform[rows])) + 1)
    return [
        station
        for station in stations
        if len(station)
        and np.ptp(observations.time[station])
        and np.ptp(place[:, station], 1).max() < _WANDER
    ]
