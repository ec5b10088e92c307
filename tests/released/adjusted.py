"""A user's script that adjusts inputs, up to the run of the first step.

python -m tests.released.adjusted tests/released/format2-adjusted
"""

import json
import shutil
import sys
from contextlib import chdir
from pathlib import Path

import netCDF4
import numpy as np

from tests.support.cli import a4dvar
from tests.support.synthetic import make_grid, put, write_state, write_trajectory

GRID = make_grid("cartesian", shape=(1, 5, 6), roles=("dye", "ssh"))
GUESS, INPUTS = ("--first-guess", "guess"), ("--bec", "bec.nc", "--obs", "obs.nc")
ADJUSTED = "source=0.5,length=20km,time=2d", "decay=0.4,log", "amplitude=0.2,log"


def read(path, name):
    with netCDF4.Dataset(path) as file:
        return np.array(file[name][...])


def run_model(folder, output):
    """Two days of a dye with a source and a loss, and of a tide that is sampled once a day."""
    source, decay, amplitude = (
        read(f"{folder}/inputs.nc", name) for name in ("source", "decay", "amplitude")
    )
    states = [{role: read(f"{folder}/restart.nc", role).reshape(GRID.shape) for role in GRID.fields}]
    for day in (1, 2):
        dye = (1 - decay) * states[-1]["dye"] + (source[day - 1] + source[day]) / 2
        states.append({"dye": dye, "ssh": states[0]["ssh"] + amplitude * np.sin(day)})
    write_trajectory(output, GRID, states)


def iterate(number, size, *previous):
    subspace, response, solution = (f"{kind}{number}.nc" for kind in ("subspace", "response", "solution"))
    a4dvar("gen-subspace", f"run{number - 1}.nc", *INPUTS, *GUESS, *previous, "--size", size, "-o", subspace)
    a4dvar("perturb", subspace, *GUESS, "-o", "scratch/member{member}")
    for member in range(1, size + 1):
        run_model(f"scratch/member{member}", f"scratch/run{member}.nc")
    a4dvar("collect", subspace, "scratch/run{member}.nc", "-o", response)
    said = a4dvar("solve", response, "-o", solution, "--json").json
    a4dvar("update", solution, *GUESS, "-o", f"state{number}")
    run_model(f"state{number}", f"run{number}.nc")
    shutil.rmtree("scratch", ignore_errors=True)  # there is none without members
    return said


def write_window():
    Path("guess").mkdir()
    checks = 5 + 3.0 * (np.indices(GRID.shape).sum(axis=0) % 2)
    write_state("guess/restart.nc", GRID, {"dye": checks, "ssh": np.zeros(GRID.shape)})
    with netCDF4.Dataset("guess/inputs.nc", "w") as file:
        put(file, "time", "time", np.arange(6.0), units="days since 2000-01-01")
        put(file, "source", "time y x", np.ones((6, 5, 6)), units="1/day")
        put(file, "decay", (), 0.2, units="1/day")
        put(file, "amplitude", (), 1.0, units="m")
    state = (
        "guess/restart.nc",
        "--var",
        "dye=dye",
        "--std",
        "dye=0.3",
        "--std",
        "ssh=0.02",
        "--length",
        "20km",
    )
    a4dvar("make-bec", *state, *(f"--adjust=guess/inputs.nc:{each}" for each in ADJUSTED), "-o", "bec.nc")
    rows = ["time,x,y,depth,kind,value,error", f"2000-01-02,{GRID.x[2, 2]},{GRID.y[2, 2]},0,ssh,0.7,0.02"]
    for j, i in np.ndindex(5, 6):
        rows.append(f"2000-01-03,{GRID.x[j, i]},{GRID.y[j, i]},0,dye,{0.5 * checks[0, j, i] + 2.4},0.05")
    Path("obs.csv").write_text("\n".join(rows))
    a4dvar("prep-obs", "obs.csv", "-o", "obs.nc")
    Path("obs.csv").unlink()
    run_model("guess", "run0.nc")
    said = {"solve": iterate(1, 3)}
    verify = "--verify", "run1.nc", "-o", "analysis"
    said["update"] = a4dvar("update", "solution1.nc", *GUESS, *verify, "--json").json
    shutil.rmtree("analysis")
    Path("interface.json").write_text(json.dumps({"json": said}, indent=1) + "\n")


if __name__ == "__main__":
    (folder := Path(sys.argv[1])).mkdir()
    with chdir(folder):
        write_window()
