"""The processor time of a window around ROMS with every default: a4dvar's own, and the model's.

The case is that of `tests.benchmarks.real.wc13`. Calibration and start-up count as a4dvar's work.
"""

import json
import os
import re
import shlex
import subprocess
import sys
import tempfile
from pathlib import Path

import click

from tests.benchmarks.real.case import ROOT, a4dvar, make
from tests.benchmarks.real.wc13 import KINDS, WINDOW_DAYS, Bed

# With one thread, the stages start no process but the models' own.
_METERED = """
import sys, time
from a4dvar_cli.main import main
try:
    main(sys.argv[1:])
finally:
    print(time.process_time())
"""
_PATH = click.Path(path_type=Path, resolve_path=True, exists=True)


@click.command(help=__doc__)
@click.option("--roms", type=_PATH, envvar="WC13_ROMS", required=True)
@click.option("--case", "folder", type=_PATH, envvar="WC13_CASE", required=True)
@click.option("--max-runs", default=50, show_default=True)
@click.option(
    "--keep", type=click.Path(path_type=Path, resolve_path=True), help="A new folder for the files."
)
def main(roms, folder, max_runs, keep):
    work = keep or Path(click.get_current_context().with_resource(tempfile.TemporaryDirectory()))
    bed, times = Bed(roms, folder, work), work / "times"
    bec = make(work / "bec.nc", "make-bec", folder / "history.nc")
    obs = make(
        work / "obs.nc",
        "prep-obs",
        folder / "Data/wc13_obs.nc",
        "--bec",
        bec,
        "--trajectory",
        bed.first_run(),
    )
    model = f"{bed.model(WINDOW_DAYS)} && times >> {shlex.quote(str(times))}"
    words = "--model", model, "--first-guess", bed.guess, "--bec", bec, "--obs", obs, "--max-runs", max_runs
    done = subprocess.run(
        [sys.executable, "-c", _METERED, "run", *map(str, words), "--jobs", "1", "-o", work / "analysis.nc"],
        env=os.environ | {"PYTHONPATH": str(ROOT), "A4DVAR_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"},
        stdout=subprocess.PIPE, text=True, check=True,
    )  # fmt: skip
    own, summary = float(done.stdout), json.loads(a4dvar("status", work / "analysis.work/final.nc", "--json"))
    models = sum(
        60 * int(minutes) + float(rest) for minutes, rest in re.findall(r"(\d+)m([\d.]+)s", times.read_text())
    )
    click.echo(
        f"{summary['runs']} runs: a4dvar {own:.0f} s, the model {models:.0f} s, a ratio of {own / models:.2f}"
    )
    scores = zip(KINDS, bed.rmsd(work / "analysis.nc", work / "run"), strict=True)
    click.echo("RMSD over the following week: " + ", ".join(f"{kind} {rmsd:.4g}" for kind, rmsd in scores))


if __name__ == "__main__":
    main()
