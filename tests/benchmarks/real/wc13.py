"""Assimilate real observations into ROMS off California. a4dvar-real-models(7) gives the method.

The case folder holds roms.in with all that it names, guess.nc, history.nc, and in Data/ the tutorial's
wc13_std_i.nc, wc13_obs.nc and forecast_obs.nc.
"""

import json
import shlex
import sys
import tempfile
from dataclasses import dataclass
from pathlib import Path

import click

from tests.benchmarks.real.case import ROOT, Case, a4dvar, make, print_table, run_model

WINDOW_DAYS, FORECAST_DAYS = 4, 7
FEW_RUNS, MANY_RUNS = 6, 20
KINDS = ("ssh", "sst", "temp", "salt")
_LENGTHS = "--length", "50km", "--vertical-length", "30m"
# What make-bec is told, beside the case's own standard deviations.
STATED = {
    "balanced": _LENGTHS,
    # As ROMS's own is.
    "unbalanced": (*_LENGTHS, "--balance=none", "--divergent", "--boundary-taper=0", "--along=levels"),
}
EXPERIMENTS = (*STATED, "default")


@dataclass(frozen=True)
class Bed:
    executable: Path
    folder: Path
    cache: Path

    @property
    def guess(self):
        return self.folder / "guess.nc"

    def model(self, days):
        roms = "--roms", shlex.quote(str(self.executable)), "--roms-in", self.folder / "roms.in"
        words = sys.executable, "-B", ROOT / "sample_data/roms/run_roms.py", *roms, "--days", days
        return shlex.join(map(str, words)) + " {input} {output} > /dev/null"

    def first_run(self):
        return run_model(self.model(WINDOW_DAYS), self.guess, self.cache / "first-run.nc")

    def _stated_bec(self, name):
        deviations = self.folder / "Data/wc13_std_i.nc"
        std = [f"--std={role}={deviations}" for role in ("temp", "salt", "u", "v", "ssh")]
        return make(self.cache / name / "bec.nc", "make-bec", self.folder / "history.nc", *std, *STATED[name])

    def _every_row(self, name):
        """The observations as ROMS uses them: neither averaged nor screened, and with their own errors."""
        options = "--bec", self._stated_bec("unbalanced"), "--no-superobs"
        return make(self.cache / name, "prep-obs", self.folder / "Data" / name, *options)

    def case(self, name):
        if name in STATED:
            return Case(
                self.model(WINDOW_DAYS), self.guess, self._stated_bec(name), self._every_row("wc13_obs.nc")
            )
        folder, run = self.cache / name, ("--trajectory", self.first_run())
        plain = make(folder / "bec-history.nc", "make-bec", self.folder / "history.nc")
        obs = make(folder / "obs.nc", "prep-obs", self.folder / "Data/wc13_obs.nc", "--bec", plain, *run)
        # `run` would calibrate the same way. Doing it here gives 3D-Var the same covariance.
        bec = make(folder / "bec.nc", "make-bec", plain, "--obs", obs, *run)
        return Case(self.model(WINDOW_DAYS), self.guess, bec, obs)

    def forecast(self, state, folder):
        return run_model(self.model(WINDOW_DAYS + FORECAST_DAYS), state, folder / "forecast.nc")

    def rmsd(self, state, folder):
        """By kind, over the week after the window."""
        inputs = "--bec", self._stated_bec("unbalanced"), "--obs", self._every_row("forecast_obs.nc")
        inputs += "--reference", self.forecast(self.guess, self.cache), "-o", folder / "skill.nc"
        scores = json.loads(a4dvar("forecast-skill", self.forecast(state, folder), *inputs, "--json", "-q"))
        return [scores["kinds"][kind]["rmsd"] for kind in KINDS]

    def observation_cost(self, state, folder):
        """That of a run from any state, by our operator. 3dvar reports it as its first cost."""
        case = self.case("unbalanced")
        inputs = self.forecast(state, folder), "--bec", case.bec, "--obs", case.obs
        return json.loads(a4dvar("status", make(folder / "cost.nc", "3dvar", *inputs), "--json"))[
            "first_cost"
        ]


def _measure(bed, name, max_runs):
    """Rows of the tables of cost and of forecasts."""
    case, folder = bed.case(name), bed.cache / name
    results = {"3dvar": case.iterated_three_d_var(folder / "3dvar", FEW_RUNS, bed.first_run())}
    if max_runs:
        results["run"] = case.four_d_var(folder / "run", max_runs, *["--no-calibrate"] * (name in STATED))
    costs, forecasts = [[f"{name}: first guess", 1, 1, results["3dvar"].cost_at(1)]], []
    if name not in STATED:  # one step, which is what the example's report compares with
        forecasts.append([f"{name}: 3dvar once", *bed.rmsd(folder / "3dvar/state1.nc", folder / "once")])
    for method, result in results.items():
        for runs in sorted({result.runs_at(budget) for budget in (2, 3, FEW_RUNS, MANY_RUNS)}):
            costs.append([f"{name}: {method}", runs, result.rounds_at(runs), result.cost_at(runs)])
        forecasts.append([f"{name}: {method}", *bed.rmsd(result.analysis, folder / method)])
    return costs, forecasts


_PATH = click.Path(path_type=Path, resolve_path=True)


@click.command(help=__doc__)
@click.option("--roms", type=_PATH, envvar="WC13_ROMS", help="A serial nonlinear ROMS, built for WC13.")
@click.option("--case", "folder", type=_PATH, envvar="WC13_CASE", help="The case folder.")
@click.option("--cache", type=_PATH, help="Keep every step here, and reuse it. Empty it to start anew.")
@click.option("--experiment", "names", type=click.Choice(EXPERIMENTS), multiple=True, default=EXPERIMENTS)
@click.option(
    "--adjoint", type=(_PATH, float), help="The analysis of ROMS's 4D-Var, and its background cost."
)
@click.option("--max-runs", default=MANY_RUNS, help="For `a4dvar run`; 0 leaves only the baselines.")
def main(roms, folder, cache, names, adjoint, max_runs):
    if not (roms and folder):
        click.echo("Skipped: the WC13 benchmark needs --roms and --case.")
        return
    if missing := [path for path in (roms, folder / "roms.in", folder / "guess.nc") if not path.is_file()]:
        raise click.ClickException(f"{missing[0]} is missing.")
    cache = cache or Path(click.get_current_context().with_resource(tempfile.TemporaryDirectory()))
    bed = Bed(roms, folder, cache)
    costs = [["covariance: method", "runs", "rounds", "cost"]]
    forecasts = [["covariance: method", *KINDS], ["first guess", *bed.rmsd(bed.guess, cache)]]
    for name in names:
        for table, rows in zip((costs, forecasts), _measure(bed, name, max_runs), strict=True):
            table += rows
    if adjoint:
        (analysis, background_cost), label = adjoint, "unbalanced: ROMS 4D-Var"
        costs.append([label, "-", "-", background_cost + bed.observation_cost(analysis, cache / "adjoint")])
        forecasts.append([label, *bed.rmsd(analysis, cache / "adjoint")])
    print_table("Cost, confirmed by a run", costs)
    print_table("RMSD over the following week", forecasts)


if __name__ == "__main__":
    main()
