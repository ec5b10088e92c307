"""An Arctic on a tripolar grid, in NEMO's and MOM6's files, with no use of the code under test.

Seen from the pole, rows are ellipses and columns hyperbolas about two foci on land. The last row
collapses onto the line between the foci, which is the fold. Rows beyond it repeat the other side.
"""

from dataclasses import dataclass

import netCDF4
import numpy as np

from tests.io.models.stand_ins.sea import SECONDS
from tests.support.synthetic import put

NX, ROWS = 48, 22  # own columns, and rows south of the fold
FOCUS = 8.0  # degrees from the pole
OFFSET = 1.1 + 0.05j  # of the fold's middle from the pole
DEPTHS, THICKNESS = np.array([25.0, 100.0]), np.array([50.0, 100.0])
SHIFTS = {"t": (0, 0), "u": (0.5, 0), "v": (0, 0.5)}
_ROW_STEP = 0.07


def lon_lat(place):
    """`place` is in the stereographic plane, in degrees at the pole."""
    return np.angle(place, deg=True), 90 - 2 * np.degrees(np.arctan(np.radians(np.abs(place)) / 2))


@dataclass(frozen=True)
class Arctic:
    pivot: str  # T or F
    halo: int = 0  # NEMO's before version 4.2: a column at each end, and a row on top

    def _elliptic(self, point):
        j, i = np.indices((ROWS + (self.pivot == "T") + self.halo, NX + 2 * self.halo))
        di, dj = np.add(SHIFTS[point], 0.5 * (self.pivot == "F"))
        return _ROW_STEP * (ROWS - j - dj) + 2j * np.pi * (i - self.halo + di) / NX

    def places(self, point="t"):
        return FOCUS * np.cosh(self._elliptic(point)) + OFFSET

    def x_axis(self, point):
        """In the plane of `places`. The y axis is a quarter turn to its left."""
        along = 1j * np.sinh(self._elliptic(point))
        return along / np.maximum(np.abs(along), 1e-12)

    def wet(self, point="t"):
        def sea(at):
            place = FOCUS * np.cosh(at)
            return (np.minimum(abs(place - FOCUS), abs(place + FOCUS)) > 2.5) & (abs(at.real) < 1.4)

        at = self._elliptic(point)
        half = {"t": 0, "u": 1j * np.pi / NX, "v": _ROW_STEP / 2}[point]
        return sea(at - half) & sea(at + half)

    def state(self, seed=0):
        """Smooth fields, and a current that is uniform in the plane."""
        wave = np.cos(self.places().real / 4 + seed) * np.sin(self.places().imag / 5 + 2 * seed)
        current = 0.05 * np.exp(1j * (seed + 1))
        fields = {"t": 2 + wave, "s": 34 + 0.1 * wave, "ssh": 0.05 * wave}
        return fields | {"u": (current / self.x_axis("u")).real, "v": (current / self.x_axis("v")).imag}

    def write_nemo(self, path, fields):
        with netCDF4.Dataset("mesh_mask.nc", "w") as nc:
            put(nc, "e3t_0", "t z y x", (THICKNESS[:, None, None] * np.ones(self.wet().shape))[None])
            for point in "tuv":
                put(nc, f"{point}mask", "t z y x", np.stack([self.wet(point)] * 2)[None], "i1")
                for name, values in zip(("glam", "gphi"), lon_lat(self.places(point)), strict=True):
                    put(nc, name + point, "t y x", values[None])
        with netCDF4.Dataset(path, "w") as nc:
            put(nc, "time_counter", "time_counter", [0.0], units=SECONDS)
            put(nc, "nav_lev", "nav_lev", DEPTHS, units="m", positive="down")
            for key, values in fields.items():
                values = values * self.wet(key if key in "uv" else "t")
                values = values if key == "ssh" else np.stack([values] * 2)
                put(nc, f"{key}n", f"time_counter {'nav_lev' * (key != 'ssh')} y x", values[None])

    def write_mom6(self, path, fields):
        """Symmetric: u and v also hold the faces west of the first column and south of the first row."""
        with netCDF4.Dataset(path, "w") as nc:
            put(nc, "Time", "Time", [0.0], units=SECONDS)
            for name, values in zip(
                ("geolon", "geolat", "wet"), (*lon_lat(self.places()), 1.0 * self.wet()), strict=True
            ):
                put(nc, name, "yh xh", values)
            put(nc, "h", "Time zl yh xh", (THICKNESS[:, None, None] * self.wet())[None])
            for key, name in {"t": "Temp", "s": "Salt", "ssh": "sfc", "u": "u", "v": "v"}.items():
                values = fields[key] * self.wet(key if key in "uv" else "t")
                values = np.hstack([values[:, -1:], values]) if key == "u" else values
                values = np.vstack([0 * values[:1], values]) if key == "v" else values
                plane = {"u": "yh xq", "v": "yq xh"}.get(key, "yh xh")
                values = values if key == "ssh" else np.stack([values] * 2)
                put(nc, name, f"Time {'zl' * (key != 'ssh')} {plane}", values[None])
