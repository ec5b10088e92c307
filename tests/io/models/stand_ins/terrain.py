"""Stand-ins for terrain-following models."""

import netCDF4
import numpy as np

from tests.io.models.stand_ins.sea import (
    DAY,
    FLOOR,
    MEANS,
    NX,
    NY,
    NZ,
    SEA,
    SECONDS,
    assert_density_follows,
    faces,
    load,
    lon_lat,
    noise,
    twice,
)
from tests.support.synthetic import put


class Roms:
    """A rotated grid, and a perfect restart whose latest record is its first."""

    options = ("--grid", "grid.nc")
    wet = {"rho": SEA, "u": faces(SEA, 1), "v": faces(SEA, 0)}
    layout = {"temp": "rho", "salt": "rho", "u": "u", "v": "v", "zeta": "rho", "ubar": "u", "vbar": "v"}
    edges = np.linspace(-1, 0, NZ + 1)
    centres = (edges[1:] + edges[:-1]) / 2
    changing = {
        name: {"rho": SEA, "u": faces(SEA, 1), "v": faces(SEA, 0)}[end] for name, end in layout.items()
    }

    def __init__(self):
        with netCDF4.Dataset("grid.nc", "w", format="NETCDF3_CLASSIC") as nc:
            for end, shift in (("rho", (0, 0)), ("u", (0.5, 0)), ("v", (0, 0.5))):
                lon, lat = lon_lat(*shift, turn=0.4, shape=self.wet[end].shape)
                for name, values in (("lon", lon), ("lat", lat), ("mask", self.wet[end] * 1.0)):
                    put(nc, f"{name}_{end}", f"eta_{end} xi_{end}", values)
            put(nc, "h", "eta_rho xi_rho", FLOOR)

    def _begin(self, nc, times):
        put(nc, "ocean_time", "ocean_time", times, units=SECONDS)
        put(nc, "Vtransform", "", 2, "i4")
        put(nc, "hc", "", 50.0)
        put(nc, "s_rho", "s_rho", self.centres)
        put(nc, "Cs_r", "s_rho", -(self.centres**2), valid_min=5.0, valid_max=6.0)
        put(nc, "Cs_w", "s_w", -(self.edges**2))

    def restart(self, path, seed):
        with netCDF4.Dataset(path, "w", format="NETCDF3_64BIT_OFFSET") as nc:
            self._begin(nc, [0.0, -DAY])
            for name, level in (("nrhs", 2), ("kstp", 3)):
                put(nc, name, "ocean_time", [level, 1], "i4")
            for name, end in self.layout.items():
                role, deep = {"zeta": "ssh", "ubar": "u", "vbar": "v"}.get(name, name), name in MEANS
                wet = np.broadcast_to(self.wet[end], ((2, 2, NZ) if deep else (2, 3)) + self.wet[end].shape)
                dims = f"ocean_time {'two s_rho' if deep else 'three'} eta_{end} xi_{end}"
                put(nc, name, dims, noise(role, wet, seed))
            put(nc, "rho", "ocean_time s_rho eta_rho xi_rho", np.ones((2, NZ, NY, NX)))

    def run(self, restart, output):
        state = load(restart)
        with netCDF4.Dataset(output, "w") as nc:
            self._begin(nc, [0.0, DAY])
            for name, end in list(self.layout.items())[:5]:
                dims = f"ocean_time {'s_rho' * (name != 'zeta')} eta_{end} xi_{end}"
                put(nc, name, dims, twice(state[name][0, -1], self.wet[end], 1e37), fill=1e37)

    def check(self, change, before):
        for name in self.layout:
            assert not change[name][1].any()
            np.testing.assert_allclose(change[name][0, 0], change[name][0, -1], atol=1e-12)
        s = self.edges[:, None, None]
        thickness = np.diff(FLOOR * (50 * s - FLOOR * s**2) / (50 + FLOOR), axis=0)
        for name, axis in (("u", 2), ("v", 1)):
            weights = np.delete(thickness, 0, axis) + np.delete(thickness, -1, axis)
            mean = np.average(change[name][0, 0], axis=0, weights=weights)
            np.testing.assert_allclose(change[name + "bar"][0, 0], mean, atol=1e-12)


class Croco(Roms):
    """No epoch, parameters as attributes, and an exact restart of two consecutive steps."""

    options = ("--grid", "grid.nc", "--time-origin", "2000-01-01")

    def _begin(self, nc, times):
        put(nc, "scrum_time", "time", times, units="second")
        nc.setncatts({"VertCoordType": "NEW", "hc": 50.0, "sc_r": self.centres})
        nc.setncatts({"Cs_r": -(self.centres**2), "Cs_w": -(self.edges**2)})

    def _dims(self, name):
        plane = {"rho": "eta_rho xi_rho", "u": "eta_rho xi_u", "v": "eta_v xi_rho"}[self.layout[name]]
        return f"time {'s_rho' * (name in MEANS)} {plane}"

    def restart(self, path, seed):
        with netCDF4.Dataset(path, "w", format="NETCDF3_CLASSIC") as nc:
            self._begin(nc, [-DAY, -600.0, 0.0])
            put(nc, "time_step", "time auxil", [[1, 0], [144, 0], [145, 0]], "i4")
            for name, end in self.layout.items():
                wet = np.broadcast_to(
                    self.wet[end], ((3, NZ) if name in MEANS else (3,)) + self.wet[end].shape
                )
                put(
                    nc,
                    name,
                    self._dims(name),
                    noise({"zeta": "ssh"}.get(name, name.removesuffix("bar")), wet, seed),
                )

    def run(self, restart, output):
        state = load(restart)
        with netCDF4.Dataset(output, "w") as nc:
            self._begin(nc, [0.0, DAY])
            for name, end in list(self.layout.items())[:5]:
                put(nc, name, self._dims(name), twice(state[name][-1], self.wet[end]))

    def check(self, change, before):
        for name in self.layout:
            np.testing.assert_allclose(change[name][1], change[name][2], atol=1e-12)
        super().check({name: change[name][[2, 0], None] for name in self.layout}, before)


class UclaRoms(Croco):
    """No named transform, an epoch in the time's long name, and barotropic fluxes in the restart."""

    options = ("--grid", "grid.nc")
    fluxes = {f"D{role.upper()}_avg{end}": role for role in "uv" for end in ("1", "2", "_bak")}
    changing = Croco.changing | {name: Croco.wet[role] for name, role in fluxes.items()}

    def _begin(self, nc, times):
        put(nc, "ocean_time", "time", times, units="second", long_name="Time since 2000/01/01")
        nc.setncatts({"hc": 50.0, "Cs_r": -(self.centres**2), "Cs_w": -(self.edges**2)})

    def restart(self, path, seed):
        super().restart(path, seed)
        with netCDF4.Dataset(path, "a") as nc:
            for name, role in self.fluxes.items():
                put(nc, name, self._dims(role + "bar"), np.ones((3, *self.wet[role].shape)))

    def check(self, change, before):
        super().check(change, before)
        for name, role in self.fluxes.items():
            depth = sum(np.delete(FLOOR, end, int(role == "u")) for end in (0, -1)) / 2
            expected = change[role + "bar"] * depth * 11_120 * (0.89756 if "bak" in name else 1)
            np.testing.assert_allclose(change[name], expected, rtol=0.02, atol=1e-6)  # cells are 0.1 degrees


class Pom:
    """sbPOM: a restart with no grid and no time axis, both time levels, and a padding level."""

    options = ()
    cells = np.concatenate([[SEA] * NZ, np.zeros((1, NY, NX), bool)])
    wet_u, wet_v = faces(cells, 2, before=1), faces(cells, 1, before=1)
    edges = np.array([0, -0.1, -0.4, -1])
    groups = {
        "temp": ("t tb", cells), "salt": ("s sb", cells), "ssh": ("el elb et etb egb", SEA),
        "u": ("u ub ua uab utb", wet_u), "v": ("v vb va vab vtb", wet_v),
    }  # fmt: skip
    changing = {
        name: wet[0] if name[1:2] in ("a", "t") and wet.ndim == 3 else wet
        for names, wet in groups.values()
        for name in names.split()
    } | {"rho": cells}

    def restart(self, path, seed):
        with netCDF4.Dataset(path, "w", format="NETCDF3_64BIT_OFFSET") as nc:
            put(nc, "time", "", 0.0, units="days since 2000-01-01 00:00:00 +00:00")
            put(nc, "rho", "z y x", 0.026 * self.cells)
            put(nc, "q2", "z y x", np.ones(self.cells.shape))
            for role, (names, _) in self.groups.items():
                for name in names.split():
                    wet = self.changing[name]
                    put(
                        nc,
                        name,
                        ["z", "y", "x"][-wet.ndim :],
                        noise(role, wet, seed),
                        units="metre/sec" * (role in "uv"),
                    )

    def run(self, restart, output):
        state = load(restart)
        with netCDF4.Dataset(output, "w", format="NETCDF3_64BIT_OFFSET") as nc:
            put(nc, "time", "time", [0.0, 1.0], units="days since 2000-01-01 00:00:00 +00:00")
            put(nc, "z", "z", self.edges, formula_terms="sigma: z eta: elb depth: h")
            put(nc, "zz", "z", [-0.05, -0.25, -0.7, -1.15])
            put(nc, "h", "y x", np.where(SEA, FLOOR, 1.0))
            put(nc, "fsm", "y x", SEA * 1.0)
            for name, values in zip(("east_e", "north_e"), lon_lat(), strict=True):
                put(nc, name, "y x", values, units="degree")
            for name in ("t", "s", "u", "v", "elb"):
                dims = "time y x" if name == "elb" else "time z y x"
                put(nc, name, dims, twice(state[name], self.changing[name]), units="K" * (name == "t"))

    def check(self, change, before):
        for twin in ("tb", "sb", "ub", "vb", "elb", "uab", "vab"):
            np.testing.assert_allclose(change[twin], change[twin[:-1]], atol=1e-12)
        mean = np.tensordot(-np.diff(self.edges), change["u"][:-1], 1)
        np.testing.assert_allclose(change["ua"], mean, atol=1e-12)
        np.testing.assert_allclose(change["utb"], mean * (FLOOR + np.roll(FLOOR, 1, 1)) / 2, atol=1e-10)
        np.testing.assert_allclose(change["egb"], change["el"], atol=1e-12)
        assert_density_follows(1025 * change["rho"], change["t"], change["s"], before["t"])
