"""Small grids in memory, and plain CF files on them.

    grid = make_grid("lonlat", stagger="c", land=True)
    write_trajectory("history.nc", grid, [random_state(grid, seed) for seed in range(5)])
    model = describe("history.nc")        # model.grid equals grid

Roles other than temp, salt, u, v and ssh need `--var dye=dye`.
"""

from dataclasses import dataclass
from pathlib import Path

import netCDF4
import numpy as np

from a4dvar_cli.core.grid import EARTH_RADIUS, OCEAN_ROLES, Field, Grid
from a4dvar_cli.core.run import Timeline

START = 946684800.0  # 2000-01-01, in seconds since 1970
DAY = 86400.0
UNITS = {"temp": "degC", "salt": "1", "u": "m s-1", "v": "m s-1", "ssh": "m"}
QUANTITIES = {"temp": "potential", "salt": "practical", "u": "grid", "v": "grid"}
TYPICAL = {"temp": (12.0, 1.0), "salt": (35.0, 0.1), "u": (0.0, 0.1), "v": (0.0, 0.1), "ssh": (0.0, 0.05)}


def _positions(kind, i, j, spacing, origin, rotation):
    if kind == "cartesian":
        return (i + 0.5) * spacing, (j + 0.5) * spacing
    turn = np.radians(rotation if kind == "curvilinear" else 0)
    east, north = i * np.cos(turn) - j * np.sin(turn), i * np.sin(turn) + j * np.cos(turn)
    step = np.degrees(spacing / EARTH_RADIUS)
    return origin[0] + east * step / np.cos(np.radians(origin[1])), origin[1] + north * step


def _columns(shape, vertical, bottom):
    nz, ny, nx = shape
    centres = ((np.arange(nz) + 0.5) / nz) ** 1.5
    edges = np.concatenate([[0], (centres[1:] + centres[:-1]) / 2, [1.0]])
    floor = np.full((ny, nx), bottom)
    if vertical == "sigma":
        j, i = np.indices((ny, nx))
        floor *= 1 - 0.6 * np.exp(-(((i - nx / 2) / (nx / 5)) ** 2) - ((j - ny / 2) / (ny / 5)) ** 2)
    else:
        edges[-1] = 2 * centres[-1] - edges[-2]
    return centres[:, None, None] * floor, np.diff(edges)[:, None, None] * floor


def make_grid(
    kind="lonlat", *, shape=(4, 10, 12), roles=OCEAN_ROLES, stagger="c", land=False, periodic="",
    vertical="z", spacing=10e3, origin=(10.0, 40.0), rotation=30.0, bottom=1000.0, coriolis=1e-4,
):  # fmt: skip
    """kind: cartesian, lonlat or curvilinear. stagger: a or c. vertical: z, or sigma over a seamount.

    land: True for an island, a corner and (on z levels) a shelf; or a (ny, nx) or (nz, ny, nx) mask of land.
    origin: the first cell's longitude and latitude. A shape with one level gives 2-D fields.
    """
    nz, ny, nx = shape
    j, i = np.indices((ny, nx)).astype(float)
    spherical = kind != "cartesian"

    def at(di, dj):
        return _positions(kind, i + di, j + dj, spacing, origin, rotation)

    def across(di, dj):
        east, north = np.subtract(at(di, dj), at(-di, -dj))
        scale = np.radians(EARTH_RADIUS) if spherical else 1
        return scale * east * (np.cos(np.radians(y)) if spherical else 1), scale * north

    x, y = at(0, 0)
    wet = np.ones(shape, bool)
    if land is True:
        wet[:, ny // 2 : ny // 2 + 2, nx // 3 : nx // 3 + 2] = wet[:, -2:, -3:] = False
        wet[max(nz // 2, 1) :, :2] = vertical != "z"
    elif land is not False:
        wet &= ~np.asarray(land)
    fields = {}
    for role in roles:
        mask, points, point = wet[:1] if role == "ssh" else wet, (x, y), "t"
        if role in ("u", "v") and stagger == "c":
            axis, name = (2, "x") if role == "u" else (1, "y")
            mask, points, point = wet & np.roll(wet, -1, axis), at(0.5 * (axis == 2), 0.5 * (axis == 1)), role
            np.moveaxis(mask, axis, 0)[-1] &= name in periodic
        fields[role] = Field(mask, *points, point, QUANTITIES.get(role, ""), UNITS.get(role, "1"))
    depth, thickness = _columns(shape, vertical, bottom) if nz > 1 else (np.zeros(shape), np.ones(shape))
    east, north = across(0.5, 0)
    rate = 2 * 7.292115e-5 * np.sin(np.radians(y)) if spherical else np.full((ny, nx), coriolis)
    sizes = np.hypot(east, north), np.hypot(*across(0, 0.5))
    angle = np.arctan2(north, east)
    return Grid(
        x, y, spherical, *sizes, angle, rate, depth, thickness, fields, "x" in periodic, "y" in periodic
    )


def random_state(grid, seed=0):
    """White noise of a plausible size about a stratified sea, with zeros on land."""
    generator, state = np.random.default_rng(seed), {}
    for role, field in grid.fields.items():
        mean, spread = TYPICAL.get(role, (0.0, 1.0))
        mean = mean - (role == "temp") * 0.008 * grid.depth[: len(field.wet)]
        state[role] = np.where(field.wet, mean + spread * generator.standard_normal(field.wet.shape), 0.0)
    return state


def put(dataset, name, dims, values, dtype=None, fill=None, **attributes):
    """Write a variable as given, creating its dimensions. One whose name holds 'time' is unlimited."""
    values, dims = np.asarray(values), dims.split() if isinstance(dims, str) else dims
    for dim, size in zip(dims, values.shape, strict=True):
        if dim not in dataset.dimensions:
            dataset.createDimension(dim, None if "time" in dim.lower() and dim == dims[0] else size)
    variable = dataset.createVariable(name, dtype or values.dtype, dims, fill_value=fill)
    variable.set_auto_maskandscale(False)
    variable.setncatts(attributes)
    variable[...] = values
    return variable


def _put_points(dataset, grid, field):
    """Returns the dimensions and attributes of a variable on these points."""
    end = "" if field.stagger == "t" else f"_{field.stagger}"
    names = ("lon", "lat") if grid.spherical else ("x", "y")
    units = ("degrees_east", "degrees_north") if grid.spherical else ("m", "m")
    if not grid.angle.any():
        x, y = names[0] + end * (field.stagger == "u"), names[1] + end * (field.stagger == "v")
        for name, values, unit in ((x, field.x[0], units[0]), (y, field.y[:, 0], units[1])):
            if name not in dataset.variables:
                put(dataset, name, name, values, units=unit)
        return (y, x), {}
    for name, values, unit in zip(names, (field.x, field.y), units, strict=True):
        if name + end not in dataset.variables:
            put(dataset, name + end, "j i", values, units=unit)
    return ("j", "i"), {"coordinates": f"{names[0]}{end} {names[1]}{end}"}


def _put_levels(dataset, grid, plane):
    if (grid.depth == grid.depth[:, :1, :1]).all():
        put(dataset, "depth", "depth", grid.depth[:, 0, 0], units="m", positive="down")
        return "depth"
    floor = grid.thickness.sum(axis=0)
    put(dataset, "floor", plane, floor, units="m")
    terms = {"standard_name": "ocean_sigma_coordinate", "formula_terms": "sigma: sigma eta: ssh depth: floor"}
    put(dataset, "sigma", "sigma", -grid.depth[:, 0, 0] / floor[0, 0], positive="up", **terms)
    return "sigma"


def write_trajectory(path, grid, states, times=None, *, dtype="f8", fill=1e20, bounds=None, format="NETCDF4"):
    """times and bounds: seconds since 1970; by default a record a day from START. fill=0 stores land as zero.

    A role with one level, on a grid with more, is written as a surface field.
    """
    times = START + DAY * np.arange(len(states)) if times is None else np.asarray(times, float)
    with netCDF4.Dataset(path, "w", format=format) as dataset:
        time = put(dataset, "time", "time", times - START, units="seconds since 2000-01-01 00:00:00")
        if bounds is not None:
            time.bounds = "time_bounds"
            put(dataset, "time_bounds", "time two_ends", np.asarray(bounds) - START)
        plane, _ = _put_points(dataset, grid, Field(None, grid.x, grid.y))
        level = _put_levels(dataset, grid, plane) if grid.shape[0] > 1 else None
        if not grid.spherical and np.isfinite(grid.coriolis).all():
            put(dataset, "coriolis", plane, grid.coriolis, units="s-1", standard_name="coriolis_parameter")
        for role in states[0]:
            field = grid.fields[role]
            dims, attributes = _put_points(dataset, grid, field)
            values = np.stack([np.where(field.wet[: len(s[role])], s[role], fill) for s in states])
            dims, values = ((level, *dims), values) if values.shape[1] > 1 else (dims, values[:, 0])
            put(dataset, role, ("time", *dims), values, dtype, fill or None, units=field.units, **attributes)
    return Path(path)


def write_state(path, grid, state, time=START, **settings):
    """A restart: a trajectory of one record."""
    return write_trajectory(path, grid, [state], [time], **settings)


def describe(*paths, **hints):
    """The Model of some files. Hints are ModelHints's fields, such as variables={"dye": ("dye",)}."""
    from a4dvar_cli.io.models.discover import describe_model
    from a4dvar_cli.io.models.hints import ModelHints

    return describe_model([Path(path) for path in paths], ModelHints(**hints))


@dataclass
class MemoryRun:
    """A Run made of states in memory."""

    states: list
    timeline: Timeline
    name: str = "memory"

    @classmethod
    def of(cls, states, times=None):
        times = START + DAY * np.arange(len(states)) if times is None else np.asarray(times, float)
        return cls(states, Timeline(times, np.stack([times, times], axis=1)))

    @property
    def levels(self):
        return {role: len(values) for role, values in self.states[0].items()}

    def read(self, record, role):
        return self.states[record][role]

    def depths(self, record):
        return None
