"""Grids, runs and observations made in memory from formulas."""

from dataclasses import dataclass, field

import numpy as np

from a4dvar_cli.core.grid import EARTH_RADIUS, Field, Grid
from a4dvar_cli.core.run import Timeline
from a4dvar_cli.observe.table import Observations

DAY = 86400.0
THICKNESS = np.array([10.0, 20.0, 40.0, 80.0, 150.0])


def _turned(j, i):
    return 10 + 0.4 * i - 0.25 * j + 0.004 * j * j, 40 + 0.2 * i + 0.3 * j + 0.003 * i * j


def _arctic(j, i):
    east, north = 0.9 * (i - 5.3), 0.9 * (j - 4.4)
    return np.degrees(np.arctan2(north, east)), 90 - np.hypot(east, north)


def _horseshoe(j, i):
    radius, turn = 9e4 - 4e3 * j, 0.5 * i
    return radius * np.cos(turn), radius * np.sin(turn)


# Positions as functions of fractional row and column, for 10 rows and 12 columns.
LAYOUTS = {
    "regular": lambda j, i: (-30 + 0.5 * i, 20 + 0.4 * j),
    "stretched": lambda j, i: (0.5 * i + 0.03 * i * i - 3, -50 + 0.4 * j + 0.02 * j * j),
    "dateline": lambda j, i: ((177 + 0.5 * i + 180) % 360 - 180, 0.4 * j),
    "greenwich": lambda j, i: ((357 + 0.5 * i + 0.1 * j) % 360, 50 + 0.4 * j),
    "curvilinear": _turned,
    "arctic": _arctic,
    "global": lambda j, i: (15 + 30.0 * i, -45 + 10.0 * j),
    "global-curvilinear": lambda j, i: (73 + 30.0 * i + j, -45 + 10.0 * j + np.sin(i * np.pi / 6)),
    "channel": lambda j, i: (2.0 * i, -40 + 2.0 * j),
    "cartesian": lambda j, i: (5e3 * i, 4e3 * j),
    "torus": lambda j, i: (5e3 * i, 4e3 * j),
    "horseshoe": _horseshoe,
}


def make_grid(layout="regular", *, wet=None, sigma=False, shape=(10, 12), quantities=None):
    """A C grid of five levels with all five roles. With `sigma`, levels follow a sloping bed."""
    position = LAYOUTS.get(layout, layout)
    spherical = layout not in ("cartesian", "torus", "horseshoe")
    periodic_x, periodic_y = layout in ("global", "global-curvilinear", "channel", "torus"), layout == "torus"
    j, i = np.indices(shape).astype(float)
    x, y = position(j, i)

    def step(dj, di):
        (x0, y0), (x1, y1) = position(j - dj * 1e-4, i - di * 1e-4), position(j + dj * 1e-4, i + di * 1e-4)
        if not spherical:
            return (x1 - x0 + 1j * (y1 - y0)) / 2e-4
        east = ((x1 - x0 + 180) % 360 - 180) * np.cos(np.radians(y))
        return (east + 1j * (y1 - y0)) * np.radians(EARTH_RADIUS) / 2e-4

    thickness = THICKNESS[:, None, None] * (1 + sigma * (0.08 * i + 0.03 * j))
    wet = np.ones(thickness.shape, bool) if wet is None else wet
    wet_u, wet_v = wet & np.roll(wet, -1, 2), wet & np.roll(wet, -1, 1)
    wet_u[:, :, -1] &= periodic_x
    wet_v[:, -1] &= periodic_y
    named = {"temp": "potential", "salt": "practical", "u": "grid", "v": "grid"} | (quantities or {})
    fields = {
        "temp": Field(wet, x, y, "t", named["temp"]),
        "salt": Field(wet, x, y, "t", named["salt"]),
        "u": Field(wet_u, *position(j, i + 0.5), "u", named["u"]),
        "v": Field(wet_v, *position(j + 0.5, i), "v", named["v"]),
        "ssh": Field(wet[:1], x, y),
    }
    depth = np.cumsum(thickness, axis=0) - thickness / 2
    along, across = step(0, 1), step(1, 0)
    metrics = np.abs(along), np.abs(across), np.angle(along), np.full(shape, 1e-4)
    return Grid(x, y, spherical, *metrics, depth, thickness, fields, periodic_x, periodic_y)


def snapshots(*days, calendar="proleptic_gregorian"):
    times = DAY * np.array(days, float)
    return Timeline(times, np.column_stack([times, times]), calendar)


def means(*spans):
    bounds = DAY * np.array(spans, float)
    return Timeline(bounds.mean(axis=1), bounds)


@dataclass
class FormulaRun:
    """A run whose values are `formula(role, record)`, broadcast over the role's wet points."""

    grid: Grid
    formula: object
    timeline: Timeline = field(default_factory=lambda: snapshots(0))
    levels: dict = None
    moving: object = None
    name: str = "run.nc"
    reads: list = field(default_factory=list)

    def __post_init__(self):
        self.levels = self.levels or {role: len(item.wet) for role, item in self.grid.fields.items()}

    def read(self, record, role):
        self.reads.append((record, role))
        return np.where(self.grid.fields[role].wet, self.formula(role, record), 0.0)[: self.levels[role]]

    def depths(self, record):
        return self.moving and self.moving(record)


def make_observations(kind, x, y, *, depth=0.0, day=0.0, platform="", spherical=True, **others):
    """Columns are broadcast against one another."""
    numbers = {"x": x, "y": y, "depth": depth, "time": np.multiply(day, DAY), "value": 10.0, "error": 1.0}
    numbers |= {"mean_surface": np.nan, "averaging": 0.0} | others
    kind, platform, *columns = np.broadcast_arrays(np.atleast_1d(kind), platform, *numbers.values())
    (kinds, kind), (platforms, platform) = (
        np.unique(names, return_inverse=True) for names in (kind, platform)
    )
    return Observations(
        **{name: column.astype(float) for name, column in zip(numbers, columns, strict=True)},
        kind=kind,
        platform=platform,
        kinds=tuple(kinds.tolist()),
        platforms=tuple(platforms.tolist()),
        spherical=spherical,
    )
