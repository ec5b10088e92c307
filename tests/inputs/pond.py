"""A dye that stays where it is, fed by a source and lost at a rate, both of which it reads from files.

Usage: pond.py FOLDER OUT. A run lasts two days.
"""

import sys
from pathlib import Path

import netCDF4
import numpy as np

HOURS, EVERY = 48, 12


def run(folder, output):
    with netCDF4.Dataset(Path(folder, "source.nc")) as file:
        days, source = np.array(file["time"][:]), np.array(file["source"][:], float)
    with netCDF4.Dataset(Path(folder, "parameters.nc")) as file:
        rate = float(file["decay"][...])
    with netCDF4.Dataset(Path(folder, "restart.nc")) as file:
        start, records = float(file["time"][-1]), [np.array(file["dye"][-1])]
        axes = {name: file[name][:] for name in "yx"}
    dye = records[0]
    for hour in range(1, HOURS + 1):
        before, share = divmod(np.interp(start / 86400 + (hour - 0.5) / 24, days, np.arange(len(days))), 1)
        dye = dye + ((1 - share) * source[int(before)] + share * source[int(before) + 1] - rate * dye) / 24
        records += [dye] * (hour % EVERY == 0)
    axes["time"] = start + 3600.0 * EVERY * np.arange(len(records))
    with netCDF4.Dataset(output, "w") as file:
        for name, values in axes.items():
            file.createDimension(name, len(values))
            file.createVariable(name, "f8", name)[:] = values
            file[name].units = "seconds since 2000-01-01" if name == "time" else "m"
        file.createVariable("dye", "f8", ("time", "y", "x"))[:] = records


if __name__ == "__main__":
    run(*sys.argv[1:])
