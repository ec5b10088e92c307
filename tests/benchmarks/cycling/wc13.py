"""ROMS off California, cycled for as long as its observations last. a4dvar-cycling(7) gives the method.

The case folder is that of tests.benchmarks.real.wc13.
"""

import json
import subprocess
from pathlib import Path

import click
import numpy as np

from a4dvar_cli.core.quantities import format_time, parse_time
from a4dvar_cli.core.units import DAY
from a4dvar_cli.execution.journal import window_folders
from tests.benchmarks.cycling.in_process import a4dvar
from tests.benchmarks.cycling.product import three_d_var_window
from tests.benchmarks.real import case
from tests.benchmarks.real.case import make, print_table, run_model
from tests.benchmarks.real.wc13 import KINDS, Bed

START, END = parse_time("2004-01-03"), parse_time("2004-01-14")  # of the observations and the forcing
DAYS, WINDOWS = 2, 5
SOURCES = ("wc13_obs.nc", "forecast_obs.nc")


def _start(window):
    return START + window * DAYS * DAY


def _span(window):
    return "--from", format_time(_start(window)), "--to", format_time(min(_start(window + 1), END) - 1)


def _last_forecast(bed, state, windows, folder):
    days = min(DAYS, (END - _start(windows)) / DAY)
    return run_model(bed.model(days), state, folder / f"forecast{windows}.nc")


def _three_d_var(bed, bec, sources, windows):
    """The forecast from each window's end."""

    def model(state, output):
        command = bed.model(DAYS).replace("{input}", '"$0"').replace("{output}", '"$1"')
        subprocess.run(["sh", "-c", command, state, output], check=True)

    guess, folders = bed.guess, [bed.cache / "3dvar" / str(window) for window in range(windows)]
    for window, folder in enumerate(folders):
        if not (folder / "analysis.nc").exists():
            three_d_var_window(model, guess, bec, [*sources, *_span(window)], folder)
        guess = folder / "traj1.nc"
    last = _last_forecast(bed, guess, windows, bed.cache / "3dvar")
    return [*(folder / "traj0.nc" for folder in folders[1:]), last]


def _cycled(bed, bec, sources, windows, runs):
    """The same."""
    inputs = "--first-guess", bed.guess, "--bec", bec, *(f"--obs={source}" for source in sources)
    timing = "--window", f"{DAYS}d", "--until", format_time(_start(windows)), "--keep-windows", WINDOWS
    folder = bed.cache / f"cycle{runs}"
    a4dvar("cycle", "--model", bed.model(DAYS), *inputs, *timing, "--max-runs", runs, "--workdir", folder)
    *finished, following = window_folders(folder)[1 : windows + 1]
    last = _last_forecast(bed, following / "guess.nc", windows, bed.cache / f"after{runs}")
    return [*(each / "traj0.nc" for each in finished), last]


def _scores(forecasts, bec, sources, cache):
    """By window and kind, at all of the window's observations: none is averaged, or screened by a run."""
    for window, forecast in enumerate(forecasts, start=1):
        options = "--bec", bec, "--no-superobs", *_span(window)
        obs = make(cache / f"scored{window}.nc", "prep-obs", *sources, *options)
        said = case.a4dvar("forecast-skill", forecast, "--bec", bec, "--obs", obs, "--json", "-q")
        yield json.loads(said)["kinds"]


def _pooled(by_window, kind):
    """The count and the RMSD."""
    rows = [scores[kind] for scores in by_window if kind in scores]
    count = sum(row["count"] for row in rows)
    return count, float(np.sqrt(sum(row["count"] * row["rmsd"] ** 2 for row in rows) / count))


_PATH = click.Path(path_type=Path, resolve_path=True)


@click.command(help=__doc__)
@click.option("--roms", type=_PATH, envvar="WC13_ROMS", required=True, help="A serial ROMS, built for WC13.")
@click.option("--case", "folder", type=_PATH, envvar="WC13_CASE", required=True, help="The case folder.")
@click.option("--cache", type=_PATH, required=True, help="Keep every step here, and reuse it.")
@click.option("--runs", default=8, help="A window.")
@click.option("--windows", type=click.IntRange(2, WINDOWS), default=WINDOWS)
def main(roms, folder, cache, runs, windows):
    bed, sources = Bed(roms, folder, cache), [folder / "Data" / name for name in SOURCES]
    bec = make(cache / "bec.nc", "make-bec", folder / "history.nc")
    forecasts = {
        "no assimilation": [bed.forecast(bed.guess, cache)] * windows,
        "3D-Var, 2 runs": _three_d_var(bed, bec, sources, windows),
        f"a4dvar, {runs} runs": _cycled(bed, bec, sources, windows, runs),
    }
    scores = {name: list(_scores(each, bec, sources, cache)) for name, each in forecasts.items()}
    pooled = {name: [_pooled(by_window, kind) for kind in KINDS] for name, by_window in scores.items()}
    (counts,) = {tuple(count for count, _ in row) for row in pooled.values()}
    rows = [[name, *(rmsd for _, rmsd in row)] for name, row in pooled.items()]
    print_table(f"RMSD of the forecasts from {windows} windows", [["", *KINDS], ["count", *counts], *rows])


if __name__ == "__main__":
    main()
