"""Stand-ins for models on z levels."""

from pathlib import Path

import netCDF4
import numpy as np

from tests.io.models.stand_ins.sea import (
    DAY,
    NX,
    NY,
    SEA,
    SECONDS,
    SHELF,
    assert_density_follows,
    faces,
    load,
    lon_lat,
    noise,
    twice,
)
from tests.support.synthetic import put


class Nemo:
    """Daily means in a file for each grid, partial cells, and a restart with before and now fields."""

    options = ("--grid", "mesh_mask.nc")
    cells = np.concatenate([SHELF, np.zeros((1, NY, NX), bool)])
    wet = {"t": cells, "u": faces(cells, 2, after=1), "v": faces(cells, 1, after=1)}
    shifts = {"t": (0, 0), "u": (0.5, 0), "v": (0, 0.5)}
    depths = np.array([5.0, 20, 50, 100])
    thickness = np.reshape([10.0, 20, 40, 60], (4, 1, 1)) * np.ones((NY, NX))
    thickness[1, :2] = 12.0
    layout = {"temp": "t t thetao", "salt": "s t so", "u": "u u uo", "v": "v v vo", "ssh": "ssh t zos"}
    changing = {"tn": cells, "tb": cells, "sn": cells, "sb": cells, "e3t_n": cells, "sshn": SEA, "sshb": SEA}
    changing |= {"un": wet["u"], "ub": wet["u"], "vn": wet["v"], "vb": wet["v"]}
    flat = {"ssha": SEA, "sshbb_e": SEA, "uu_n": wet["u"][0], "ubb_e": wet["u"][0]}
    sums = {"sst_m": "tn", "sss_m": "sn", "ssu_m": "un", "ssv_m": "vn", "ssh_m": "sshn"}
    flat |= {
        "ub2_b": wet["u"][0],
        "ssu_m": wet["u"][0],
        "ssv_m": wet["v"][0],
        "sst_m": SEA,
        "sss_m": SEA,
        "ssh_m": SEA,
    }
    changing |= flat | {"rhop": cells}

    def __init__(self):
        with netCDF4.Dataset("mesh_mask.nc", "w") as nc:
            for point, shift in self.shifts.items():
                put(nc, f"{point}mask", "t z y x", self.wet[point][None], "i1")
                for name, values in zip(("glam", "gphi"), lon_lat(*shift), strict=True):
                    put(nc, name + point, "t y x", values[None])
            put(nc, "e3t_0", "t z y x", self.thickness[None])

    def _positions(self, nc, point):
        for name, values in zip(("nav_lon", "nav_lat"), lon_lat(*self.shifts[point]), strict=True):
            put(nc, name, "y x", np.where(SEA, values, -1), "f4")  # left out with the land processors

    def restart(self, path, seed):
        with netCDF4.Dataset(path, "w", format="NETCDF3_64BIT_OFFSET") as nc:
            self._positions(nc, "t")
            put(nc, "time_counter", "time_counter", [1440.0])
            put(nc, "nav_lev", "nav_lev", self.depths, "f4")
            put(nc, "e3t_n", "time_counter nav_lev y x", self.thickness[None])
            put(nc, "rhop", "time_counter nav_lev y x", 1026.0 * self.cells[None])
            put(nc, "nn_fsbc", "", 4.0)
            for name, wet in self.flat.items():
                put(nc, name, "time_counter y x", noise("ssh", wet, 99)[None])
            for role, words in self.layout.items():
                stem, point, _ = words.split()
                wet, dims = (SEA, "y x") if role == "ssh" else (self.wet[point], "nav_lev y x")
                for number, level in enumerate("nb"):
                    put(nc, stem + level, f"time_counter {dims}", noise(role, wet, seed + 50 * number)[None])

    def run(self, restart, output):
        state = load(restart)
        Path(output).mkdir()
        for grid in "tuv":
            with netCDF4.Dataset(Path(output, f"grid_{grid.upper()}.nc"), "w") as nc:
                self._positions(nc, grid)
                put(nc, "time_counter", "time_counter", [DAY / 2, 1.5 * DAY], units=SECONDS, bounds="ends")
                put(nc, "ends", "time_counter axis_nbounds", [[0, DAY], [DAY, 2 * DAY]])
                put(nc, f"depth{grid}", f"depth{grid}", self.depths, units="m", positive="down")
                for stem, point, name in map(str.split, self.layout.values()):
                    if point == grid:
                        wet, dims = (SEA, "y x") if name == "zos" else (self.wet[point], f"depth{grid} y x")
                        put(nc, name, f"time_counter {dims}", twice(state[stem + "n"][0], wet), fill=1e20)

    def check(self, change, before):
        for stem in ("t", "s", "u", "v", "ssh"):
            np.testing.assert_allclose(change[stem + "b"], change[stem + "n"], atol=1e-12)
        np.testing.assert_allclose(change["e3t_n"].sum(axis=1), change["sshn"], atol=1e-12)
        weights = self.wet["u"] * self.thickness
        for level, mean in (("ssha", "uu_n"), ("sshbb_e", "ubb_e")):
            np.testing.assert_allclose(change[level], change["sshn"], atol=1e-12)
            np.testing.assert_allclose(
                change[mean] * weights.sum(0), (change["un"] * weights).sum(1), atol=1e-9
            )
        np.testing.assert_allclose(change["ub2_b"], (change["un"] * weights).sum(1), atol=1e-9)
        for name, source in self.sums.items():
            np.testing.assert_allclose(change[name][0], 3 * change[source].reshape(-1, NY, NX)[0], atol=1e-12)
        assert_density_follows(change["rhop"], change["tn"], change["sn"], before["tn"])


class Mitgcm:
    """A periodic channel in mnc files, whose last face repeats its first."""

    options = ("--grid", "grid.nc", "--time-origin", "2000-01-01", "--periodic", "x")
    wet_u = np.concatenate([SHELF, SHELF[..., :1]], 2) & np.concatenate([SHELF[..., -1:], SHELF], 2)
    wet_v = faces(SHELF, 1, 1, 1)
    layout = {
        "Temp": ("temp", "Z Y X", SHELF), "S": ("salt", "Z Y X", SHELF), "U": ("u", "Z Y Xp1", wet_u),
        "V": ("v", "Z Yp1 X", wet_v), "Eta": ("ssh", "Y X", SEA), "EtaH": ("ssh", "Y X", SEA),
    }  # fmt: skip
    changing = {name: wet for name, (_, _, wet) in layout.items()}

    def __init__(self):
        with netCDF4.Dataset("grid.nc", "w", format="NETCDF3_CLASSIC") as nc:
            self._axes(nc)
            put(nc, "drF", "Z", [10.0, 20, 40])
            put(nc, "HFacC", "Z Y X", SHELF * np.reshape([1, 1, 0.5], (3, 1, 1)))

    def _axes(self, nc):
        nc.MITgcm_version = "checkpoint68"
        put(nc, "Z", "Z", [-5.0, -20, -50])
        for name, count, start, units in (("X", NX, 10, "degrees_east"), ("Y", NY, 40, "degrees_north")):
            put(nc, name, name, start + 0.1 * np.arange(count), units=units)
            put(nc, name + "p1", name + "p1", start - 0.05 + 0.1 * np.arange(count + 1), units=units)

    def _write(self, path, times, fields):
        with netCDF4.Dataset(path, "w", format="NETCDF3_CLASSIC") as nc:
            self._axes(nc)
            put(nc, "T", "T", times, units="s")
            for name, (_, dims, _) in self.layout.items():
                put(nc, name, f"T {dims}", np.stack([fields[name]] * len(times)))

    def restart(self, path, seed):
        fields = {name: noise(role, wet, seed) for name, (role, _, wet) in self.layout.items()}
        fields["U"][..., -1] = fields["U"][..., 0]
        self._write(path, [0.0], fields)

    def run(self, restart, output):
        state = load(restart)
        self._write(output, [0.0, DAY], {name: state[name][0] * wet for name, wet in self.changing.items()})

    def check(self, change, before):
        np.testing.assert_array_equal(change["EtaH"], change["Eta"])
        assert change["U"][..., 0].any()
        np.testing.assert_array_equal(change["U"][..., -1], change["U"][..., 0])


class PlainCf:
    """North first, bottom first, x before y, in kelvin and cm/s; the restart has its own names and order."""

    options = ("--var", "temp=theta,T_now,T_old")
    changing = {"T_now": SHELF, "T_old": SHELF, "u": SHELF, "v": SHELF}

    def _axes(self, nc, step):
        put(nc, "lon", "lon", lon_lat()[0][0], units="degrees_east")
        put(nc, "lat", "lat", lon_lat()[1][::step, 0], units="degrees_north")

    def restart(self, path, seed):
        with netCDF4.Dataset(path, "w", format="NETCDF4_CLASSIC") as nc:
            self._axes(nc, 1)
            put(nc, "depth", "depth", [5.0, 20, 50], units="m", positive="down")
            for name in self.changing:
                put(nc, name, "depth lat lon", noise("temp" if name[0] == "T" else name, SHELF, seed))

    def run(self, restart, output):
        state = load(restart)
        with netCDF4.Dataset(output, "w") as nc:
            self._axes(nc, -1)
            put(nc, "z", "z", [-5000.0, -2000, -500], units="cm", positive="up")
            put(nc, "time", "time", [0, 24], "i4", units="hours since 2000-01-01")
            fields = {"theta": (state["T_now"] + 273.15, "K")} | {n: (100 * state[n], "cm/s") for n in "uv"}
            for name, (values, units) in fields.items():
                stored = twice(values, SHELF, np.nan)[:, ::-1, ::-1].transpose(0, 3, 2, 1)
                put(nc, name, "time lon lat z", stored, units=units)

    def check(self, change, before):
        np.testing.assert_array_equal(change["T_old"], change["T_now"])


class Veros:
    """A snapshot file: bottom first, days from an origin in an attribute, and walls to the east and north."""

    options = ()
    cells = SHELF[::-1]
    changing = {"temp": cells, "salt": cells, "u": faces(cells, 2, after=1), "v": faces(cells, 1, after=1)}

    def _write(self, path, days, fields):
        with netCDF4.Dataset(path, "w") as nc:
            put(nc, "Time", "Time", np.add(days, 36524.0), units="days", time_origin="01-JAN-1900 00:00:00")
            put(nc, "zt", "zt", [-50.0, -20, -5], units="m", positive="up")
            for end, shift in (("t", 0), ("u", 0.5)):
                put(nc, "x" + end, "x" + end, lon_lat(shift)[0][0], units="degrees_east")
                put(nc, "y" + end, "y" + end, lon_lat(0, shift)[1][:, 0], units="degrees_north")
            for name in self.changing:
                dims = {"u": "Time zt yt xu", "v": "Time zt yu xt"}.get(name, "Time zt yt xt")
                put(nc, name, dims, np.stack([fields[name]] * len(days)), fill=-1e18)

    def restart(self, path, seed):
        self._write(path, [0], {name: noise(name, wet, seed, -1e18) for name, wet in self.changing.items()})

    def run(self, restart, output):
        self._write(output, [0, 1], {name: values[0] for name, values in load(restart).items()})

    def check(self, change, before):
        assert not change["u"][..., -1].any() and not change["v"][..., -1, :].any()
