"""Sample a run of the shelf as a coastal observatory would, and write the values as a table.

It shares no code with a4dvar: values are taken at cell centres and output times, with Gaussian noise.
"""

import argparse
import csv

import gsw
import netCDF4
import numpy as np

ERRORS = {"sst": 0.2, "temp": 0.1, "salt": 0.1, "u": 0.02, "v": 0.02, "ssh": 0.01}
RADAR_ERROR = 0.04  # m/s
MOORINGS = ((6, 8), (22, 8), (14, 17), (5, 25), (23, 26), (13, 31))  # row and column
MOORING_DEPTHS = (3.0, 10.0, 18.0, 28.0, 42.0)  # m
GAUGE_ROWS = (2, 10, 19, 27)
RADAR_CELL, RADAR_RANGE = (15, 33), 13  # in cells
SST_HOURS, CLEAR_SKY = (2, 14, 22), 0.6


def read_run(path):
    """Potential temperature, practical salinity and currents at cell centres, as (time, level, y, x)."""
    with netCDF4.Dataset(path) as run:
        raw = {name: np.ma.filled(run[name][:].astype(float), np.nan) for name in run.variables}
        times = netCDF4.num2date(run["time"][:], run["time"].units)
    u, v = np.nan_to_num(raw["uk"]), np.nan_to_num(raw["vk"])  # on each cell's east and north face
    depth = raw["zt"][:, None] - raw["zct"]
    return {
        "time": [time.isoformat() for time in times],
        "lon": raw["lont"],
        "lat": raw["latt"],
        "wet": raw["maskt"] == 1,
        "depth": depth,
        "ssh": raw["zt"],
        "temp": gsw.pt_from_CT(raw["salt"], raw["temp"]),
        "salt": gsw.SP_from_SA(raw["salt"], depth, raw["lont"], raw["latt"]),
        "u": (u + np.roll(u, 1, -1)) / 2,
        "v": (v + np.roll(v, 1, -2)) / 2,
    }


def satellite(run, random):
    """Every second cell, where smooth random clouds leave the sky clear."""
    rows, columns = np.indices(run["wet"].shape)
    for hour in SST_HOURS:
        k, m, phase = random.uniform(-1, 1, (3, 6, 1, 1))
        cloud = np.cos(0.3 * (k * columns + m * rows) + np.pi * phase).sum(axis=0)
        seen = run["wet"] & (cloud < np.quantile(cloud, CLEAR_SKY)) & (rows % 2 == 0) & (columns % 2 == 0)
        for j, i in np.argwhere(seen):
            yield "satellite", hour, j, i, 0.0, "sst", run["temp"][hour, -1, j, i], ERRORS["sst"]


def moorings(run, hours):
    for number, (j, i) in enumerate(MOORINGS, 1):
        for hour in hours[1::2]:
            levels = run["depth"][hour, ::-1, j, i]
            for depth in (depth for depth in MOORING_DEPTHS if depth < levels[-1] - 1):
                for kind in ("temp", "salt", "u", "v"):
                    value = np.interp(depth, levels, run[kind][hour, ::-1, j, i])
                    yield f"mooring-{number}", hour, j, i, depth, kind, value, ERRORS[kind]


def gauges(run, hours):
    for number, j in enumerate(GAUGE_ROWS, 1):
        i = np.flatnonzero(run["wet"][j])[-1]
        for hour in hours:
            yield f"gauge-{number}", hour, j, i, 0.0, "ssh", run["ssh"][hour, j, i], ERRORS["ssh"]


def radar(run, hours):
    """The top layer's currents off the river mouth, in every third cell."""
    rows, columns = np.indices(run["wet"].shape)
    near = np.hypot(rows - RADAR_CELL[0], columns - RADAR_CELL[1]) <= RADAR_RANGE
    for j, i in np.argwhere(run["wet"] & near & (rows % 3 == 0) & (columns % 3 == 0)):
        for hour in hours:
            for kind in ("u", "v"):
                yield "radar", hour, j, i, 0.0, kind, run[kind][hour, -1, j, i], RADAR_ERROR


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("run", help="a day of hourly records from getm_shelf.py")
    parser.add_argument("output", help="the table to write")
    parser.add_argument("--seed", type=int, default=0, help="of the noise and the clouds")
    arguments = parser.parse_args()
    run, random = read_run(arguments.run), np.random.default_rng(arguments.seed)
    hours = range(1, len(run["time"]))
    samples = [*satellite(run, random), *moorings(run, hours), *gauges(run, hours), *radar(run, hours)]
    with open(arguments.output, "w", newline="") as file:
        table = csv.writer(file)
        table.writerow(["platform", "time", "lon", "lat", "depth", "kind", "value", "error"])
        for platform, hour, j, i, depth, kind, value, error in samples:
            place = f"{run['lon'][j, i]:.4f}", f"{run['lat'][j, i]:.4f}", depth
            table.writerow(
                [platform, run["time"][hour], *place, kind, f"{random.normal(value, error):.4f}", error]
            )


if __name__ == "__main__":
    main()
