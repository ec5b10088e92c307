"""Print the true errors of folders' tides, beds, and sea level in their runs' second day."""

import argparse
from pathlib import Path

import netCDF4
import numpy as np


def read(path, *names):
    with netCDF4.Dataset(path) as file:
        return [file[name][:].astype(float) for name in names]


def tide(folder, seconds):
    """Sea level along the open edge, as (time, y)."""
    period, amplitude, phase = read(folder / "tide.nc", "period", "amplitude", "phase")
    return (amplitude * np.sin(2 * np.pi * (seconds[:, None, None] / period[:, None] - phase / 360))).sum(
        axis=1
    )


def rms(values):
    return float(np.sqrt(np.mean(values**2)))


def errors(folder, truth, start):
    """A folder's run of two days lies beside it, as FOLDER-forecast.nc."""
    (level,), (true_level,) = (read(f"{each}-forecast.nc", "zt") for each in (folder, truth))
    (bed,), (true_bed,) = (read(each / "bed.nc", "z0") for each in (folder, truth))
    two_days, later = start + np.linspace(0, 2 * 86400, 97), len(level) // 2 + 1
    wet = ~np.ma.getmaskarray(level[0])
    return (
        rms(tide(folder, two_days) - tide(truth, two_days)),
        float(np.exp(np.log(bed / true_bed)[wet].mean())),
        rms(level[later:] - true_level[later:]),
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("truth", type=Path)
    parser.add_argument("folders", type=Path, nargs="+")
    arguments = parser.parse_args()
    with netCDF4.Dataset(arguments.truth / "restart.nc") as file:
        date = netCDF4.num2date(np.ravel(file["time"][:])[-1], file["time"].units)
    start = netCDF4.date2num(date, "seconds since 2020-06-01")
    print(f"{'':28}{'tide (m)':>12}{'z0 / true':>12}{'next day (m)':>14}")
    for folder in arguments.folders:
        print("{:28}{:12.4f}{:12.2f}{:14.4f}".format(folder.name, *errors(folder, arguments.truth, start)))


if __name__ == "__main__":
    main()
