"""Stand-ins for layered models."""

from pathlib import Path

import netCDF4
import numpy as np

from tests.io.models.stand_ins.sea import FLOOR, NX, NY, NZ, SEA, SHELF, faces, load, lon_lat, noise, twice
from tests.support.synthetic import put


class Mom6:
    """Symmetric output beside a non-symmetric restart in two files, with vanished layers."""

    options = ("--grid", "static.nc")
    thickness = np.where(SHELF, np.reshape([0.1, 0.3, 0.6], (3, 1, 1)) * FLOOR, 1e-3)
    wet_u, wet_v = faces(SHELF, 2, after=1), faces(SHELF, 1, after=1)
    changing = dict.fromkeys(("Temp", "Salt", "h", "h2"), SHELF) | dict.fromkeys(("sfc", "ave_ssh"), SEA)
    changing |= dict.fromkeys(("u", "u2", "uh"), wet_u) | {
        "v": wet_v,
        "ubtav": wet_u[0],
        "CAu": wet_u,
        "CAv": wet_v,
    }

    def __init__(self):
        with netCDF4.Dataset("static.nc", "w") as nc:
            for name, values in zip(
                ("geolon", "geolat", "wet"), (*lon_lat(turn=0.2), SEA * 1.0), strict=True
            ):
                put(nc, name, "yh xh", values)
            self._axes(nc, "xh yh xq yq", True)
            put(nc, "dyt", "yh xh", np.full((NY, NX), 11000.0))

    def _axes(self, nc, names, symmetric):
        for name, count, start in zip(names.split(), (NX, NY, NX, NY), (0, 0, 0.5, 0.5), strict=True):
            values = np.arange(-(symmetric and start > 0), count) + start  # nominal, unlike geolon
            put(nc, name, name, values, units="degrees_east" if count == NX else "degrees_north")

    def restart(self, path, seed):
        Path(path).mkdir()
        Path(path, "ocean_solo.res").write_text("2000 1 1\n")
        cells, u_faces, v_faces = "Layer lath lonh", "Layer lath lonq", "Layer latq lonh"
        first = {"Temp": (cells, noise("temp", SHELF, seed)), "Salt": (cells, noise("salt", SHELF, seed))}
        first |= dict.fromkeys(("h", "h2"), (cells, self.thickness))
        first |= dict.fromkeys(("sfc", "ave_ssh"), ("lath lonh", noise("ssh", SEA, seed)))
        second = dict.fromkeys(("u", "u2", "uh"), (u_faces, noise("u", self.wet_u, seed, 0)))
        second |= {
            "v": (v_faces, noise("v", self.wet_v, seed, 0)),
            "ubtav": ("lath lonq", np.zeros((NY, NX))),
        }
        second |= {"diffu": (u_faces, np.ones((NZ, NY, NX)))}
        second |= {"CAu": (u_faces, np.zeros((NZ, NY, NX))), "CAv": (v_faces, np.zeros((NZ, NY, NX)))}
        for file, variables in (("MOM.res.nc", first), ("MOM.res_1.nc", second)):
            with netCDF4.Dataset(Path(path, file), "w") as nc:
                self._axes(nc, "lonh lath lonq latq", False)
                put(nc, "Time", "Time", [730120.0], units="days", cartesian_axis="T")
                put(nc, "Layer", "Layer", [1025.0, 1026, 1027], units="kg m-3", cartesian_axis="Z")
                for name, (dims, values) in variables.items():
                    put(nc, name, f"Time {dims}", values[None], checksum="9A1B")

    def run(self, restart, output):
        state = {name: values[0] for name, values in load(restart).items()}
        with netCDF4.Dataset(output, "w") as nc:
            self._axes(nc, "xh yh xq yq", True)
            put(nc, "time", "time", [0.0, 1.0], units="days since 2000-01-01", calendar_type="JULIAN")
            put(nc, "zl", "zl", [1025.0, 1026, 1027], units="kg m-3", cartesian_axis="Z")
            for name, source in (("thetao", "Temp"), ("so", "Salt"), ("h", "h")):
                put(nc, name, "time zl yh xh", twice(state[source], SEA, 1e20), fill=1e20)
            put(nc, "SSH", "time yh xh", twice(state["sfc"], SEA, 1e20), fill=1e20)
            put(nc, "uo", "time zl yh xq", twice(np.insert(state["u"], 0, 0, axis=2)))
            put(nc, "vo", "time zl yq xh", twice(np.insert(state["v"], 0, 0, axis=1)))

    def check(self, change, before):
        for twin, name in (("u2", "u"), ("h2", "h"), ("ave_ssh", "sfc")):
            np.testing.assert_array_equal(change[twin], change[name])
        np.testing.assert_allclose(change["h"].sum(axis=1), change["sfc"], atol=1e-12)
        stretch = (change["h"] / before["h"])[0]
        np.testing.assert_allclose(stretch[0], stretch[1], atol=1e-12)
        weights = (self.thickness + np.roll(self.thickness, -1, 2)) / 2 * self.wet_u
        np.testing.assert_allclose(change["uh"], 11000 * weights * change["u"], atol=1e-6)
        transport = (weights * change["u"][0]).sum(axis=0)
        np.testing.assert_allclose(change["ubtav"][0] * weights.sum(axis=0), transport, atol=1e-12)
        u, v, f = change["u"][0], change["v"][0], 2 * 7.2921e-5 * np.sin(np.radians(40.4))
        turned = {"CAu": f * v[:, 2:4, 5:7].mean(axis=(1, 2)), "CAv": -f * u[:, 3:5, 4:6].mean(axis=(1, 2))}
        for name, expected in turned.items():
            np.testing.assert_allclose(change[name][0, :, 3, 5], expected, rtol=0.02, atol=1e-12)


class Hycom:
    """Faces to the west and south, and thickness as a pressure."""

    options = ()
    thickness = np.where(SHELF, np.reshape([10.0, 40, 100], (3, 1, 1)), 0.0)
    wet_u, wet_v = faces(SHELF, 2, before=1), faces(SHELF, 1, before=1)
    changing = {"temp": SHELF, "saln": SHELF, "dp": SHELF, "u": wet_u, "v": wet_v, "ssh": SEA}

    def _write(self, path, days, fields):
        with netCDF4.Dataset(path, "w", format="NETCDF3_CLASSIC") as nc:
            nc.nhybrd = 3
            put(nc, "MT", "MT", np.add(days, 36160.0), units="days since 1900-12-31 00:00:00")
            put(nc, "Layer", "Layer", [1, 2, 3], "i4", positive="down")
            for point, shift in (("p", (0, 0)), ("u", (-0.5, 0)), ("v", (0, -0.5))):
                for name, values in zip(("lon", "lat"), lon_lat(*shift), strict=True):
                    put(
                        nc,
                        point + name,
                        "Y X",
                        values,
                        units=f"degrees_{'east' if name == 'lon' else 'north'}",
                    )
            for name in self.changing:
                values, units = np.stack([fields[name]] * len(days)), {"units": "Pa"} if name == "dp" else {}
                put(nc, name, "MT Y X" if name == "ssh" else "MT Layer Y X", values, fill=2.0**100, **units)

    def restart(self, path, seed):
        land = 2.0**100
        fields = {"dp": np.where(SEA, 9806 * self.thickness, land), "ssh": noise("ssh", SEA, seed, land)}
        for name, role in (("temp", "temp"), ("saln", "salt"), ("u", "u"), ("v", "v")):
            wet = self.changing[name]
            fields[name] = noise(role, np.broadcast_to(wet[0], wet.shape), seed, land)
        self._write(path, [0], fields)

    def run(self, restart, output):
        self._write(output, [0, 1], {name: values[0] for name, values in load(restart).items()})

    def check(self, change, before):
        np.testing.assert_allclose(change["dp"].sum(axis=1), 9806 * change["ssh"], atol=1e-8)
