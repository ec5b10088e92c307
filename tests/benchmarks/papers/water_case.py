"""The 4D-Var experiments of Yaremchuk, Nechaev and Frolov (2020), section 4.2, with `a4dvar 4dvar`."""

from dataclasses import dataclass, replace
from unittest import mock

import numpy as np

from a4dvar_cli.core.quantities import format_time, parse_time
from a4dvar_cli.io.formats.built_in import Clock, read_last_state
from a4dvar_cli.io.formats.factor import write_factor
from a4dvar_cli.io.formats.solution import read_solution
from a4dvar_cli.io.models.gridded import read_snapshot
from a4dvar_cli.methods.retrieval.retrieved_model import RetrievedModel
from a4dvar_cli.models import shallow_water as water
from tests.benchmarks.papers.water_twin import DAY, relative
from tests.benchmarks.runs.stages import quietly

OBSERVED_SHARE = 0.1  # of the points, each day
NOISE = 0.1  # of each variable's standard deviation
PERFECT = 1e-4  # the error stated for perfect data, in m and m/s: so small that B hardly counts
TOLERANCE = 10  # gives the shortest inner loops, since the paper linearises anew at every iteration


@dataclass(frozen=True)
class Experiment:
    rossby: float
    noisy: bool  # four days of scattered noisy data, or else the whole state after one day
    interval: int = 1  # steps between retrievals
    method: str = "etlm"


class Case:
    """The first guess is a member of the ensemble at its full spread."""

    modes = samples = None

    def __init__(self, twin, noisy, folder):
        self.twin, self.folder, self.steps = twin, folder, 4 * DAY if noisy else DAY
        self.every = 6 if noisy else 2  # steps between records
        self.start = twin.truth + twin.departures[:, 0]
        self.guess, self.first_run = twin.save(folder / "guess.nc", [self.start]), folder / "first.nc"
        self.bec, self.obs = folder / "bec.nc", folder / "obs.nc"
        self.run_file(self.guess, self.first_run)
        self._write_observations(noisy)
        sizes = twin.departures.std(axis=1, ddof=1).reshape(3, -1).mean(axis=1) if noisy else np.ones(3)
        # Equation 19's root, 1 - rho^2 Laplacian / 2, is the polynomial's at this length.
        length = 2**0.5 * water.EDDY_SCALE if noisy else water.SPACING / 10
        deviations = [f"--std={name}={size}" for name, size in zip(water.NAMES, sizes, strict=True)]
        shape = ("--correlation", "polynomial", "--length", f"{length}m", "--balance", "none", "--divergent")
        grid = ("--periodic", "xy", "--coriolis", water.CORIOLIS)
        quietly("make-bec", self.guess, *deviations, *shape, *grid, "-o", self.bec)

    def _write_observations(self, noisy):
        twin, lines = self.twin, ["time,x,y,depth,value,error,kind"]
        for day, state in enumerate(twin.run(twin.truth, self.steps)[DAY::DAY], 1):
            time = format_time(parse_time(Clock().since) + 86400 * day)
            places = np.argwhere(twin.random.random((twin.points,) * 2) < (OBSERVED_SHARE if noisy else 1))
            for name, values in twin.fields(state).items():
                error = NOISE * twin.fields(twin.truth)[name].std() if noisy else PERFECT
                values = values + noisy * error * twin.random.normal(size=values.shape)
                y, x = (twin.model.axes[dim] for dim in twin.model.state[name].dims)
                lines += [f"{time},{x[i]},{y[j]},0,{values[j, i]},{error},{name}" for j, i in places]
        (self.folder / "obs.csv").write_text("\n".join(lines))
        quietly("prep-obs", self.folder / "obs.csv", "-o", self.obs)

    def state_in(self, path):
        return np.ravel(list(read_last_state(path, self.twin.model)[0].values()))

    def run_file(self, state, trajectory):
        """The run goes one step further, for the last factor."""
        self.central = self.twin.run(self.state_in(state), self.steps + 1)
        whole = np.abs(self.central).max() < 100
        return whole and self.twin.save(
            trajectory, self.central[: self.steps + 1 : self.every], 0, self.every
        )

    def error(self, state):
        """The paper's e."""
        return relative(state - self.start, self.twin.truth - self.start)

    def write_factors(self, experiment, folder):
        """About the latest run."""
        layout = read_snapshot(self.guess, names=water.NAMES)
        for step in range(0, self.steps + 1, experiment.interval):
            samples = self.twin.samples(self.central[step:], experiment.method)
            dated = replace(layout, time=layout.time + 3600 * step)
            for number, factor in enumerate(self.twin.retrieved_step(samples, experiment.method)):
                path, residuals = folder / f"{step:03}-{number}.nc", dict.fromkeys(water.NAMES, 0.0)
                write_factor(path, factor, dated, dated.time + 3600 * number, residuals, {}, {})


def four_d_var(case, experiment, outer_loops):
    """Gives e and the runs of the adjoint so far, at the start and after each outer loop."""
    folder, number, central, errors = case.folder, 0, case.first_run, [1.0]
    inputs = ("--bec", case.bec, "--obs", case.obs, "--per-step", 2, "--tolerance", TOLERANCE)
    case.write_factors(experiment, factors := folder / "factors")
    counted, used, going = {"autospec": True, "side_effect": RetrievedModel.backward}, [0], True
    with mock.patch.object(RetrievedModel, "backward", **counted) as adjoint:
        while going:
            number, previous = number + 1, ("--previous", folder / f"solution{number}.nc") if number else ()
            solution = folder / f"solution{number}.nc"
            quietly("4dvar", central, *inputs, *previous, "--factors", factors, "-o", solution)
            quietly("update", solution, "--first-guess", case.guess, "-o", folder / "state.nc")
            central = case.run_file(folder / "state.nc", folder / f"central{number}.nc") or "--crashed"
            verdict = [central] if central == "--crashed" else ["--verify", central]
            outputs = ("--record", folder / "record.nc", "-o", folder / "analysis.nc")
            quietly("update", solution, "--first-guess", case.guess, *verdict, *outputs)
            summary = read_solution(folder / "record.nc").summary
            errors.append(case.error(case.state_in(folder / "analysis.nc")))
            used.append(used[-1] + adjoint.call_count)
            adjoint.reset_mock()  # its record of calls holds every factor
            going = number < outer_loops and not (summary["converged"] or summary["stalled"])
            if going and summary["best_iterate"] == number:
                case.write_factors(experiment, factors)
    return {"errors": errors, "gradients": used}
