"""The sea that every stand-in models."""

from pathlib import Path

import netCDF4
import numpy as np

NZ, NY, NX = 3, 8, 9
JUNK = -7.25
DAY = 86400.0
SECONDS = "seconds since 2000-01-01 00:00:00"
SEA = np.ones((NY, NX), bool)
SEA[3:5, 3] = SEA[-2:, -2:] = False
SHELF = np.stack([SEA, SEA, SEA & (np.arange(NY) > 1)[:, None]])
FLOOR = 200.0 + 30 * np.arange(NX) + 10 * np.arange(NY)[:, None]
MEANS = {"temp": 12.0, "salt": 35.0, "u": 0.0, "v": 0.0, "ssh": 0.0}


def lon_lat(di=0.0, dj=0.0, turn=0.0, shape=(NY, NX)):
    j, i = np.indices(shape) + np.reshape([dj, di], (2, 1, 1))
    east, north = i * np.cos(turn) - j * np.sin(turn), i * np.sin(turn) + j * np.cos(turn)
    return 10 + 0.1 * east / np.cos(np.radians(40)), 40 + 0.1 * north


def faces(wet, axis, before=0, after=0):
    """Open faces between cells, with a closed one before the first cell or after the last."""
    inner = np.delete(wet, 0, axis) & np.delete(wet, -1, axis)
    widths = [(0, 0)] * wet.ndim
    widths[axis] = before, after
    return np.pad(inner, widths)


def noise(role, wet, seed, land=JUNK):
    generator = np.random.default_rng([seed, list(MEANS).index(role)])
    return np.where(
        wet, MEANS[role] + (0.5 if role == "temp" else 0.03) * generator.normal(size=wet.shape), land
    )


def load(path):
    """Every variable as stored, from a file or a folder."""
    values = {}
    for file in sorted(Path(path).glob("*.nc")) if Path(path).is_dir() else [path]:
        with netCDF4.Dataset(file) as dataset:
            dataset.set_auto_maskandscale(False)
            values |= {name: variable[...] for name, variable in dataset.variables.items()}
    return values


def twice(values, wet=True, land=0.0):
    return np.stack([np.where(wet, values, land)] * 2)


def assert_density_follows(density, warming, salting, temp):
    """Against the slopes of UNESCO's (1981) density near 12 degC and a salinity of 35, in kg/m3."""
    expected = (-0.192 - 0.0104 * (temp + warming / 2 - 12)) * warming + 0.777 * salting
    assert np.abs(density - expected).max() < 0.05 * np.abs(expected).max()
