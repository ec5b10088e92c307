"""A stand-in for GETM, whose restart holds transports and no velocities."""

import netCDF4
import numpy as np

from tests.io.models.stand_ins.sea import DAY, FLOOR, NZ, SEA, SECONDS, faces, load, lon_lat, noise
from tests.support.synthetic import put

FILL = -2e20
SHARES = np.reshape([0.5, 0.3, 0.2], (NZ, 1, 1))  # of the water depth, bottom first
WATER = np.stack([SEA] * NZ)
POINTS = {"t": (0, 0), "u": (0.5, 0), "v": (0, 0.5)}


def at_faces(state, axis):
    """Layer thicknesses half a step back."""
    half = np.where(WATER, (state["hnt"] + state["hot"]) / 2, 1.0)
    return (half + np.roll(half, -1, axis)) / 2


class Getm:
    options = ()
    wet_u, wet_v = faces(WATER, 2, after=1), faces(WATER, 1, after=1)
    changing = dict.fromkeys(("temp", "salt", "hnt", "hot"), WATER) | {"pk": wet_u, "qk": wet_v}
    changing |= dict.fromkeys(("zt", "zot", "zint", "ziot"), SEA)
    changing |= dict.fromkeys(("U", "Ui"), wet_u[0]) | dict.fromkeys(("V", "Vi"), wet_v[0])

    def _write(self, path, times, fields):
        with netCDF4.Dataset(path, "w") as nc:
            nc.source = "pygetm 0.9.28"
            put(nc, "time", "time", times, units=SECONDS, axis="T")
            for point, shift in POINTS.items():
                lon, lat = lon_lat(*shift)
                put(nc, f"lon{point}", f"y{point} x{point}", lon, units="degrees_east")
                put(nc, f"lat{point}", f"y{point} x{point}", lat, units="degrees_north")
            put(nc, "maskt", "yt xt", SEA * np.where(np.indices(SEA.shape)[1] == 0, 2, 1), "i4", fill=0)
            for name, (point, values, units) in fields.items():
                wet = {"t": WATER, "u": self.wet_u, "v": self.wet_v}[point]
                deep = values.ndim == 3
                stored = np.stack([np.where(wet if deep else wet[0], values, FILL)] * len(times))
                labels = {"coordinates": f"lon{point} lat{point}"} | (
                    {"positive": "up"} if name == "zct" else {}
                )
                put(
                    nc, name, f"time {'z ' * deep}y{point} x{point}", stored, fill=FILL, units=units, **labels
                )

    def restart(self, path, seed):
        now = 2 + noise("ssh", SEA, seed)
        state = {"zt": now, "zot": now - 0.01, "zint": now, "ziot": now - 0.1}
        state |= {"hnt": SHARES * (FLOOR + now), "hot": SHARES * (FLOOR + now - 0.1)}
        fields = {name: ("t", values, "m") for name, values in state.items()}
        fields |= {"temp": ("t", noise("temp", WATER, seed), "degrees_Celsius")}
        fields |= {"salt": ("t", noise("salt", WATER, seed), "g kg-1")}
        for point, layers, sums, axis in (("u", "pk", ("U", "Ui"), 2), ("v", "qk", ("V", "Vi"), 1)):
            transport = (1 + noise(point, WATER, seed)) * at_faces(state, axis)
            fields[layers] = point, transport, "m2 s-1"
            fields |= dict.fromkeys(sums, (point, transport.sum(axis=0), "m2 s-1"))
        self._write(path, [0.0], fields)

    def run(self, restart, output):
        state = {name: values[0] for name, values in load(restart).items()}
        fields = {
            "zt": ("t", state["zint"], "m"),
            "zct": ("t", np.cumsum(state["hnt"], axis=0) - state["hnt"] / 2 - FLOOR, "m"),
            "temp": ("t", state["temp"], "degrees_Celsius"),
            "salt": ("t", state["salt"], "g kg-1"),
            "uk": ("u", state["pk"] / at_faces(state, 2), "m s-1"),
            "vk": ("v", state["qk"] / at_faces(state, 1), "m s-1"),
        }
        self._write(output, [0.0, DAY], fields)

    def check(self, change, before):
        for name in ("zot", "zint", "ziot"):
            np.testing.assert_allclose(change[name], change["zt"], atol=1e-12)
        for name in ("hnt", "hot"):
            np.testing.assert_allclose(change[name][0], SHARES * change["zt"], atol=1e-12)
        for name, layers in (("U", "pk"), ("Ui", "pk"), ("V", "qk"), ("Vi", "qk")):
            np.testing.assert_allclose(change[name], change[layers].sum(axis=1), atol=1e-7)
