"""Make a first guess's folder: the shelf's tide and bed as files, right or wrong, and a restart."""

import argparse
import shutil
from pathlib import Path

import netCDF4
import numpy as np
import shelf_setup as shelf


def write(path, dims, coordinates, variables):
    with netCDF4.Dataset(path, "w") as file:
        for name, size in dims.items():
            file.createDimension(name, size)
        for name, (on, values, units) in (coordinates | variables).items():
            file.createVariable(name, "f8", on)[...] = values
            file[name].units = units


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("restart", type=Path)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--tide", type=float, default=1.0, help="a factor on its amplitudes")
    parser.add_argument("--roughness", type=float, default=1.0, help="a factor on the bed's")
    arguments = parser.parse_args()
    arguments.folder.mkdir(parents=True, exist_ok=True)
    shutil.copyfile(arguments.restart, arguments.folder / "restart.nc")
    lat, along = {"lat": ("y", shelf.LATITUDES, "degrees_north")}, ("constituent", "y")
    periods, amplitudes = np.transpose(shelf.TIDES)
    write(
        arguments.folder / "tide.nc",
        {"constituent": len(periods), "y": shelf.NY},
        lat | {"lon": ("y", shelf.LONGITUDES[0], "degrees_east"), "period": ("constituent", periods, "s")},
        {
            "amplitude": (along, arguments.tide * np.outer(amplitudes, np.ones(shelf.NY)), "m"),
            "phase": (along, 0.0, "degrees"),
        },
    )
    write(
        arguments.folder / "bed.nc",
        {"y": shelf.NY, "x": shelf.NX},
        lat | {"lon": ("x", shelf.LONGITUDES, "degrees_east")},
        {"z0": (("y", "x"), arguments.roughness * shelf.ROUGHNESS, "m")},
    )


if __name__ == "__main__":
    main()
