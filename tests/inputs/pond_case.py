"""The pond's files, and observations of a truth whose source is too strong and whose decay is quicker."""

import shlex
import sys
from pathlib import Path

import netCDF4
import numpy as np

from a4dvar_cli.core.quantities import format_time
from tests.inputs import pond
from tests.support.cli import a4dvar
from tests.support.synthetic import DAY, START, make_grid, put, write_state
from tests.support.toy import Stages

GRID = make_grid("cartesian", shape=(1, 8, 10), roles=("dye",))
MODEL = f"{shlex.join([sys.executable, pond.__file__])} {{input}} {{output}}"
SOURCE, DECAY = "guess.nc/source.nc:source=0.5,length=20km,time=2d", "guess.nc/parameters.nc:decay=0.4,log"
EXTRA_SOURCE, GUESSED_RATE, TRUE_RATE = 0.4, 0.2, 0.3


def write_source(path, days=range(-5, 15), value=1.0, units="1/day", dtype="f8"):
    with netCDF4.Dataset(path, "w") as file:
        put(file, "time", "time", np.array(days, float), units="days since 2000-01-01")
        for name in ("source", "other"):
            put(file, name, "time y x", np.full((len(days), 8, 10), value), dtype, units=units)


def write_folder(folder, rate=GUESSED_RATE, source=1.0):
    Path(folder).mkdir()
    checks = 5 + 3.0 * (np.indices(GRID.shape).sum(axis=0) % 2)  # which tells decay from a smooth source
    write_state(Path(folder, "restart.nc"), GRID, {"dye": checks})
    write_source(Path(folder, "source.nc"), value=source)
    with netCDF4.Dataset(Path(folder, "parameters.nc"), "w") as file:
        put(file, "decay", (), rate, units="1/day")
        put(file, "unread", (), 1.0)


def value_of(path, name):
    with netCDF4.Dataset(path) as file:
        return np.array(file[name][...])


def make_bec(*adjusted, run=a4dvar, **settings):
    words = [word for each in adjusted for word in ("--adjust", each)]
    state = "guess.nc/restart.nc", "--var", "dye=dye", "--std", "dye=0.3", "--length", "20km"
    return run("make-bec", *state, *words, "-o", "bec.nc", **settings)


class Pond(Stages):
    def __init__(self, *adjusted, windows=1):
        write_folder("guess.nc")
        write_folder("truth", TRUE_RATE, 1 + EXTRA_SOURCE)
        make_bec(*adjusted)
        rows, random = ["time,x,y,depth,value,error,kind"], np.random.default_rng(0)
        for window in range(windows):
            pond.run("truth", "true-run.nc")
            dye = value_of("true-run.nc", "dye")
            for record, j, i in np.ndindex(4, 8, 10):
                time = format_time(START + (2 * window + record / 2) * DAY).replace(" ", "T")
                value = random.normal(dye[record, j, i], 0.03)
                rows.append(f"{time},{GRID.x[j, i]},{GRID.y[j, i]},0,{value},0.03,dye")
            write_state("truth/restart.nc", GRID, {"dye": dye[-1:]}, START + 2 * (window + 1) * DAY)
        Path("obs.csv").write_text("\n".join(rows))
        a4dvar("prep-obs", "obs.csv", "-o", "obs.nc")

    def model(self, source, target):
        pond.run(source, target)
