"""A stand-in for a ROMS executable, whose anomalies decay. It follows ROMS's rules for files and records.

It reads its settings from standard input and its decay rate from the forcing file. Like some versions of
ROMS, it exits with 0 when it blows up, which it does if that rate is negative.
"""

import sys
from pathlib import Path

import netCDF4
import numpy as np

MEANS = {"temp": 12.0, "salt": 35.0, "u": 0.0, "v": 0.0, "zeta": 0.0, "ubar": 0.0, "vbar": 0.0}


def write(path, initial, record, times, rate):
    with netCDF4.Dataset(path, "w") as output:
        for name, dimension in initial.dimensions.items():
            output.createDimension(name, None if name == "ocean_time" else len(dimension))
        for name, variable in initial.variables.items():
            if name in MEANS:
                values = (
                    variable[record, -1] if {"two", "three"} & {*variable.dimensions} else variable[record]
                )
                kept = np.exp(-rate * (times - initial["ocean_time"][record]))
                values = MEANS[name] + np.multiply.outer(kept, values - MEANS[name])
            else:
                values = times if name == "ocean_time" else variable[...]
            if name in (*MEANS, "ocean_time") or "ocean_time" not in variable.dimensions:
                dimensions = [dim for dim in variable.dimensions if dim not in ("two", "three")]
                copy = output.createVariable(name, variable.dtype, dimensions)
                copy.setncatts({key: value for key, value in vars(variable).items() if key == "units"})
                copy[...] = values


def read_rate(path):
    if not path.endswith(".nc"):
        return float(Path(path).read_text())
    with netCDF4.Dataset(path) as forcing:
        return float(forcing["rate"][...])


def main():
    lines = [line.partition("!")[0].replace("==", "=").partition("=") for line in sys.stdin]
    setting = {key.strip(): value.strip() for key, _, value in lines}
    rate, step = read_rate(setting["FRCNAME"]), float(setting["DT"].replace("d", "e"))
    with netCDF4.Dataset(setting["ININAME"]) as initial:
        initial.set_auto_mask(False)
        record = initial["ocean_time"][:].argmax() if int(setting["NRREC"]) < 0 else 0
        origin = float(setting["DSTART"].replace("d", "e")) * 86400
        first = round((initial["ocean_time"][record] - origin) / step)
        steps = first + np.arange(int(setting["NTIMES"]) + 1 if rate >= 0 else 1)
        for name, chosen in (("HIS", steps), ("RST", steps[1:])):
            times = origin + step * chosen[chosen % int(setting[f"N{name}"]) == 0]
            write(setting[f"{name}NAME"], initial, record, times, rate)
    print("ROMS: DONE")


if __name__ == "__main__":
    main()
