"""ROMS off California, cycled for as long as its observations last. a4dvar-cycling(7) gives the method.

The case folder is that of tests.benchmarks.real.wc13.
"""

import subprocess
from pathlib import Path

import click
import numpy as np

from a4dvar_cli.core.quantities import format_time, parse_time
from a4dvar_cli.core.units import DAY
from a4dvar_cli.driver.status import read_status
from a4dvar_cli.io.formats.skill import read_skill
from a4dvar_cli.report.tables import as_json
from tests.benchmarks.cycling.in_process import a4dvar
from tests.benchmarks.cycling.product import three_d_var_window
from tests.benchmarks.real.case import make, print_table
from tests.benchmarks.real.wc13 import KINDS, Bed

START, DAYS, WINDOWS = parse_time("2004-01-03"), 2, 5
SOURCES = ("wc13_obs.nc", "forecast_obs.nc")


def _three_d_var(bed, bec, sources, windows):
    """Each window's forecast scores, by kind."""

    def model(state, output):
        command = bed.model(DAYS).replace("{input}", '"$0"').replace("{output}", '"$1"')
        subprocess.run(["sh", "-c", command, state, output], check=True)

    guess = bed.guess
    for window in range(windows):
        folder, start = bed.cache / "3dvar" / str(window), START + window * DAYS * DAY
        if not (skill := folder / "skill.nc").exists():
            span = "--from", format_time(start), "--to", format_time(start + DAYS * DAY - 1)
            three_d_var_window(model, guess, bec, [*sources, *span], folder)
            a4dvar(
                "forecast-skill", folder / "traj0.nc", "--bec", bec, "--obs", folder / "obs.nc", "-o", skill
            )
        guess = folder / "traj1.nc"
        yield as_json(read_skill(skill))["kinds"]


def _cycled(bed, bec, sources, windows, runs):
    inputs = "--first-guess", bed.guess, "--bec", bec, *(f"--obs={source}" for source in sources)
    timing = "--window", f"{DAYS}d", "--until", format_time(START + windows * DAYS * DAY)
    folder = bed.cache / f"cycle{runs}"
    a4dvar("cycle", "--model", bed.model(DAYS), *inputs, *timing, "--max-runs", runs, "--workdir", folder)
    return [record["forecast"] for record in read_status(folder)["windows"][:windows]]


def _pooled(by_window, kind):
    """The RMSD over all windows but the first, whose forecast no analysis has touched."""
    rows = [scores[kind] for scores in by_window[1:] if kind in scores]
    count = sum(row["count"] for row in rows)
    return float(np.sqrt(sum(row["count"] * row["rmsd"] ** 2 for row in rows) / count)) if count else "-"


_PATH = click.Path(path_type=Path, resolve_path=True)


@click.command(help=__doc__)
@click.option("--roms", type=_PATH, envvar="WC13_ROMS", required=True, help="A serial ROMS, built for WC13.")
@click.option("--case", "folder", type=_PATH, envvar="WC13_CASE", required=True, help="The case folder.")
@click.option("--cache", type=_PATH, required=True, help="Keep every step here, and reuse it.")
@click.option("--runs", default=16, help="A window.")
@click.option("--windows", type=click.IntRange(2, WINDOWS), default=WINDOWS)
def main(roms, folder, cache, runs, windows):
    bed, sources = Bed(roms, folder, cache), [folder / "Data" / name for name in SOURCES]
    bec = make(cache / "bec.nc", "make-bec", folder / "history.nc")
    results = {
        "3D-Var, 2 runs": list(_three_d_var(bed, bec, sources, windows)),
        f"a4dvar, {runs} runs": _cycled(bed, bec, sources, windows, runs),
    }
    rows = [[name, *(_pooled(by_window, kind) for kind in KINDS)] for name, by_window in results.items()]
    print_table(f"Forecast RMSD in windows 2 to {windows}", [["", *KINDS], *rows])


if __name__ == "__main__":
    main()
