"""A twin experiment around the drifting dye, and ways to watch a driver from outside."""

import shlex
import shutil
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path

import netCDF4
import numpy as np
import psutil

from a4dvar_cli.core.quantities import TIME_UNITS, format_time, parse_time
from tests.driver.drift_model import NX, NY, STEP
from tests.support.cli import EXECUTABLE, a4dvar

START = parse_time("2020-01-01")
CELL = 10_000.0
DRIFT = shlex.join([sys.executable, "-IS", str(Path(__file__).with_name("drift_model.py"))])
MODEL = "./model.sh {input} {output}"
INPUTS = ["--first-guess", "guess.nc", "--bec", "bec.nc"]
PATIENCE = 120  # seconds; only a test that is failing waits this long

_y, _x = np.mgrid[:NY, :NX]
GUESS = 0.5 * np.cos(2 * np.pi * _x / NX) + 0 * _y
TRUTH = GUESS + np.sin(2 * np.pi * _x / NX) * np.cos(np.pi * _y / NY) + 0.3


def write_state(path, dye, when=START):
    with netCDF4.Dataset(path, "w", format="NETCDF3_CLASSIC") as dataset:
        dataset.createDimension("time", None)
        for name, length in (("y", NY), ("x", NX)):
            dataset.createDimension(name, length)
            axis = dataset.createVariable(name, "f8", (name,))
            axis.setncatts({"units": "m", "axis": name.upper()})
            axis[:] = CELL * np.arange(length)
        dataset.createVariable("time", "f8", ("time",)).units = TIME_UNITS
        dataset.createVariable("dye", "f8", ("time", "y", "x"))
        dataset["time"][0], dataset["dye"][0] = when, dye


def dye(path):
    with netCDF4.Dataset(path) as dataset:
        return np.asarray(dataset["dye"][-1])


def error(state, steps=0):
    """The RMS distance from the truth, which has drifted `steps` cells."""
    return np.sqrt(np.mean((state - np.roll(TRUTH, steps, axis=1)) ** 2))


def write_observations(path, steps, count=8):
    """`count` noisy values of the truth at each of these steps."""
    lines = ["time,x,y,depth,kind,value,error"]
    for step in steps:
        random = np.random.default_rng(step)
        for row, column in zip(*np.divmod(random.choice(NY * NX, count, replace=False), NX), strict=True):
            value = np.roll(TRUTH, step, axis=1)[row, column] + random.normal(0, 0.05)
            lines.append(
                f"{format_time(START + step * STEP)},{column * CELL},{row * CELL},0,dye,{value},0.05"
            )
    Path(path).write_text("\n".join(lines) + "\n")


def make_inputs(folder):
    write_state(folder / "guess.nc", GUESS)
    write_observations(folder / "obs.csv", range(1, 5))
    covariance = ["--var", "dye=dye", "--std", "dye=0.7", "--length", "25km", "--periodic", "x"]
    a4dvar("make-bec", folder / "guess.nc", *covariance, "-o", folder / "bec.nc")
    a4dvar("eigen-bec", folder / "bec.nc", "--count", 20, "-o", folder / "modes.nc")
    a4dvar("prep-obs", folder / "obs.csv", "-o", folder / "obs.nc")


def copy_inputs(source, target):
    shutil.copytree(source, target, dirs_exist_ok=True)
    write_model(folder=target)


def write_model(before="", after="", flags="", folder="."):
    """model.sh, which notes each start and finish. Its shell lines know the run as $run, such as 1-3."""
    script = Path(folder, "model.sh")
    script.write_text(
        "#!/bin/sh\n"
        'run=$A4DVAR_ITERATION-$A4DVAR_MEMBER; here=$A4DVAR_HERE\necho $run >> "$here/started"\n'
        'once() { mkdir "$here/once-$run" 2>/dev/null; }\n'
        'hang() { sleep 1000 & echo $! >> "$here/hanging"; wait; }\n'
        f'{before}\n{DRIFT} "$@" {flags} || exit\n{after}\necho $run >> "$here/finished"\n'
    )
    script.chmod(0o755)


def noted(name):
    return Path(name).read_text().split() if Path(name).exists() else []


def run_words(*extra, output="analysis.nc", model=MODEL):
    """Two iterations of four members: eleven runs."""
    search = ["--strategy", "hybrid", "--modes", "modes.nc", "--size", 4, "--max-runs", 11, "--jobs", 2]
    return ["run", "--model", model, *INPUTS, "--obs", "obs.nc", *search, *extra, "-o", output]


def start(*words, **settings):
    return subprocess.Popen([*EXECUTABLE, *map(str, words)], stderr=subprocess.PIPE, text=True, **settings)


def wait_until(condition, process=None):
    deadline = time.monotonic() + PATIENCE
    while not (result := condition()):
        assert process is None or process.poll() is None, process.stderr and process.stderr.read()
        assert time.monotonic() < deadline
        time.sleep(0.05)
    return result


def hanging():
    """The models' `sleep` processes that are still alive."""
    alive = []
    for number in noted("hanging"):
        with suppress(psutil.NoSuchProcess):
            process = psutil.Process(int(number))
            if process.name() == "sleep" and process.status() != psutil.STATUS_ZOMBIE:
                alive.append(process)
    return alive
