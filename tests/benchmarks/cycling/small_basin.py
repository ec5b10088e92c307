"""The example's Veros basin, cut to a quarter of its points so that hundreds of windows are affordable.

Its cells, time step, front and friction are the example's. A process can hold only one size of basin.
"""

import importlib
import sys
from functools import cache, partial
from types import SimpleNamespace

import netCDF4
import numpy as np

from tests.benchmarks.veros_runner import EXAMPLE, example_script, run_veros

CELLS = 20  # each way
DEPTHS = np.array([1500.0, 800, 400, 180, 70, 15])  # m


@cache
def script():
    """The example's module, on the small grid."""
    assert "veros_basin" not in sys.modules, "the full basin has been set up already"
    sys.path.insert(0, str(EXAMPLE))
    setup = importlib.import_module("basin_setup")
    setup.NX = setup.NY = CELLS
    for axis in ("XU", "YU", "XT", "YT"):
        setattr(setup, axis, getattr(setup, axis)[:CELLS])
    setup.ZT = -DEPTHS
    setup.DZ = -np.diff([1.5 * DEPTHS[0] - 0.5 * DEPTHS[1], *(DEPTHS[1:] + DEPTHS[:-1]) / 2, 0.0])
    # Opening an HDF5 file takes a tenth as long as a run, and a window opens its runs many times.
    classic = partial(netCDF4.Dataset, format="NETCDF3_64BIT_OFFSET")
    importlib.import_module("basin_files").netCDF4 = SimpleNamespace(**vars(netCDF4) | {"Dataset": classic})
    return example_script()


def run(*arguments):
    """As `run_veros`."""
    script()
    run_veros(*arguments)


def states(fields, days):
    """Every record of a run, with no file. Fields are (level, y, x) from the top, as a4dvar holds them."""
    basin = script()
    options = basin.make_parser().parse_args(["none", "none", "--days", str(days)])
    initial = {role: field[0] if role == "ssh" else field[::-1] for role, field in fields.items()}
    model = basin.start(initial, 0.0, options)
    return [
        {role: field[None] if role == "ssh" else field[::-1] for role, field in state.items()}
        for _, state in basin.integrate(model, 0.0, options.days, options.every_hours)
    ]
