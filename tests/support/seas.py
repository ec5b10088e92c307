"""Grids with awkward coasts, and covariances on them, made in memory."""

from dataclasses import replace

import numpy as np
from scipy import ndimage

from a4dvar_cli.core.grid import Field, Grid
from a4dvar_cli.covariance.assembly import build_covariance
from a4dvar_cli.covariance.settings import CovarianceSettings

CELL = 10e3
ROLES = ("temp", "salt", "u", "v", "ssh")


def archipelago(ny, nx, seed=0):
    """Open water, rough islands, a channel one cell wide, a spit, and a lake of one cell."""
    noise = ndimage.gaussian_filter(np.random.default_rng(seed).normal(size=(ny, nx)), 1.2)
    wet = (noise < 0.5 * noise.std()) | (np.arange(nx) < nx // 2)
    wet[:5, : nx // 2 + 2] = False
    wet[1, 1 : nx // 2], wet[1:5, nx // 2 - 1] = True, True
    wet[3, 2] = True
    wet[ny // 2, : nx // 4] = False
    return wet


def sea(
    shape=(4, 14, 16), *, land=None, floor=None, sigma=False, stagger="C", angle=0.0, earth=False,
    coriolis=1e-4, periodic="", dx=CELL, dy=CELL, roles=ROLES,
):  # fmt: skip
    """A Cartesian sea 1000 m deep. `floor` is the share of that depth in each column."""
    nz, ny, nx = shape
    plane = np.ones((ny, nx))
    floor = plane if floor is None else floor
    interfaces = 1000 * np.linspace(0, 1, nz + 1)[:, None, None] ** 1.5 * (floor if sigma else plane)
    depth, thickness = (interfaces[1:] + interfaces[:-1]) / 2, np.diff(interfaces, axis=0)
    wet = (depth < 1000 * floor) & (True if land is None else ~land)
    y, x = CELL * np.indices((ny, nx))
    fields = {role: Field(wet[:1] if role == "ssh" else wet, x, y) for role in roles}
    for role, axis, name in (("u", 2, "x"), ("v", 1, "y")):
        faces = wet & np.roll(wet, -1, axis)
        np.moveaxis(faces, axis, 0)[-1] &= name in periodic
        if role in roles:
            staggered = {"wet": faces, "stagger": role} if stagger == "C" else {}
            fields[role] = replace(fields[role], quantity="earth" if earth else "grid", **staggered)
    metrics = dx * plane, dy * plane, angle * plane, coriolis * plane
    return Grid(x, y, False, *metrics, depth, thickness, fields, "x" in periodic, "y" in periodic)


def settings_for(grid, **changes):
    return replace(CovarianceSettings(tuple(grid.fields), 2.5 * CELL, 1.5 * CELL, 200.0, 0.3), **changes)


def covariance_on(grid, std=None, **changes):
    """B for water of 12 degC and salinity 35, with uniform standard deviations."""
    settings = settings_for(grid, **changes)
    sizes = {"salt": 0.1, "u": 0.1, "v": 0.1, "ssh": 0.05} | (std or {})
    mean = {
        role: field.wet * {"temp": 12.0, "salt": 35.0}.get(role, 0.0) for role, field in grid.fields.items()
    }
    deviations = {role: grid.fields[role].wet * sizes.get(role, 1.0) for role in settings.control}
    return build_covariance(grid, settings, mean, deviations)


def impulse(covariance, role, place):
    state = covariance.packing.unpack(np.zeros(covariance.packing.size))
    state[role][place] = 1
    return covariance.packing.pack(state)


def response(covariance, role, place):
    """A column of B: the increment that one observation there would give."""
    return covariance.packing.unpack(
        covariance.sqrt(covariance.sqrt_transpose(impulse(covariance, role, place)))
    )


def draw(covariance, seed=0):
    return covariance.packing.unpack(
        covariance.sqrt(np.random.default_rng(seed).normal(size=covariance.size))
    )
