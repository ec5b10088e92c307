"""The files with which the commands minimise the 2009 paper's cost."""

import contextlib
import io
import json
import shlex
import sys
from itertools import product
from pathlib import Path

import numpy as np

from a4dvar_cli.core.quantities import format_time, parse_time
from a4dvar_cli.io.formats.built_in import Clock, read_last_state, write_records
from a4dvar_cli.models import qg
from tests.benchmarks.papers.qg_twin import SMOOTHING, biharmonic
from tests.benchmarks.papers.search import scratch
from tests.benchmarks.runs.stages import quietly

# The polynomial correlation's inverse root is 1 - L^2 Laplacian / 4. At this length the control is
# therefore the potential vorticity, whose EOFs the paper takes.
LENGTH = 2 * qg.ROSSBY_RADIUS
# The stated error, as a share of the data's size. It only scales the paper's cost, and is so small that
# the background term, which the paper lacks, hardly counts.
ERROR = 0.005


def save(path, states):
    records = [
        {"psi": psi, "biharmonic": rough} for psi, rough in zip(states, biharmonic(states), strict=True)
    ]
    write_records(path, qg.MODEL, records, [Clock(86400.0 * day) for day in range(len(states))])


class Case:
    """Nothing here knows the truth: B has the size of the data."""

    modes = None

    def __init__(self, twin, folder):
        self.twin, self.error = twin, ERROR * np.abs(twin.data).mean()
        names = ("guess", "first", "bec", "obs", "samples")
        self.guess, self.first_run, self.bec, self.obs, self.samples = (folder / f"{n}.nc" for n in names)
        save(self.guess, twin.first_guess[None])
        save(self.samples, np.array(twin.first_samples()))
        self.run_file(self.guess, self.first_run)
        self._write_observations(folder / "obs.csv")
        # The spread of a field with this length that must vanish on the walls.
        metres = qg.MODEL.axes["x"][1:-1]
        taper = np.sqrt(1 - np.exp(-2 * (np.minimum(metres, qg.WIDTH - metres) / LENGTH) ** 2))
        save(folder / "std.nc", np.abs(twin.data).mean() * np.outer(taper, taper)[None])
        roles = ("--var", "psi=psi", "--var", "biharmonic=biharmonic", "--control", "psi")
        shape = ("--correlation", "polynomial", "--length", f"{LENGTH}m")
        quietly("make-bec", self.guess, *roles, "--std", f"psi={folder / 'std.nc'}", *shape, "-o", self.bec)

    def _write_observations(self, table):
        """The data, and the smoothness term as zero-valued observations of a model output."""
        twin, metres, lines = self.twin, qg.MODEL.axes["x"][1:-1], ["time,x,y,depth,value,error,kind"]
        for index in range(4):
            time = format_time(parse_time(Clock().since) + index * twin.interval * 86400)
            error = self.error / SMOOTHING**0.5
            lines += [f"{time},{x},{y},0,0,{error},biharmonic" for y, x in product(metres, metres)]
            if index:
                data = zip(
                    product(metres[twin.stations], repeat=2), twin.data[index - 1].ravel(), strict=True
                )
                lines += [f"{time},{x},{y},0,{value},{self.error},psi" for (y, x), value in data]
        table.write_text("\n".join(lines))
        quietly("prep-obs", table, "-o", self.obs)

    def run_file(self, state, trajectory):
        """Whether it ran to the end."""
        records = self.twin.run(read_last_state(state, qg.MODEL)[0]["psi"])
        if whole := bool(np.abs(records).max() < 1e10):
            save(trajectory, records)
        return whole

    def run_increment(self, increment):
        records = self.twin.run(start_of(self.twin, increment))
        fields = np.zeros((2, len(records), 1, qg.POINTS + 2, qg.POINTS + 2))
        fields[0, :, 0, 1:-1, 1:-1] = records
        fields[1, :: self.twin.interval, 0, 1:-1, 1:-1] = biharmonic(records[:: self.twin.interval])
        return dict(zip(("psi", "biharmonic"), fields, strict=True))


def start_of(twin, increment):
    return twin.first_guess + (increment["psi"][0, 1:-1, 1:-1] if increment else 0)


def remainders(twin):
    """Phi of section 3b from `check-model`, around `a4dvar model qg`, for a test function of 1e-5 per s."""
    axis = np.pi * np.arange(1, qg.POINTS + 1) / (qg.POINTS + 1)
    change = qg.streamfunction(1e-5 * np.outer(np.sin(11 * axis), np.sin(13 * axis)))
    with scratch() as name, contextlib.redirect_stdout(io.StringIO()) as printed:
        state, other, bec = (Path(name, f"{file}.nc") for file in ("state", "other", "bec"))
        save(state, twin.truth[:1])
        save(other, twin.truth[:1] + change)
        quietly("make-bec", state, "--var", "psi=psi", "--std", "psi=1000", "--length", "50km", "-o", bec)
        options = f"--duration {3 * twin.interval}d --viscosity {twin.viscosity}"
        model = f"{shlex.quote(sys.executable)} -m a4dvar_cli model qg {{input}} {options} -o {{output}}"
        inputs = ("--first-guess", state, "--bec", bec, "--toward", other, "--workdir", name)
        quietly("check-model", "--model", model, *inputs, "--jobs", 1, "--json")
    return json.loads(printed.getvalue())["phi"]
