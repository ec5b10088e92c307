"""A user's script that writes the kinds of file that began with format 2.

python -m tests.released.kinds2 tests/released/format2-kinds
"""

import json
import shutil
import sys
from contextlib import chdir
from pathlib import Path

from tests.released.script import GRID, GUESS, OBSERVATIONS, iterate, run_model
from tests.support.cli import a4dvar
from tests.support.synthetic import random_state, write_state, write_trajectory


def write_kinds():
    Path("scratch").mkdir()
    write_trajectory("scratch/history.nc", GRID, [random_state(GRID, seed) for seed in range(1, 5)])
    write_state("guess.nc", GRID, random_state(GRID, 0))
    Path("scratch/obs.csv").write_text(OBSERVATIONS)
    a4dvar("make-bec", "scratch/history.nc", "--length", "20km", "--members", 2, "-o", "bec.nc")
    a4dvar("prep-obs", "scratch/obs.csv", "-o", "obs.nc")
    run_model("guess.nc", "run0.nc")
    iterate(1, "run0.nc")
    a4dvar("update", "solution1.nc", *GUESS, "-o", "scratch/state1.nc")
    run_model("scratch/state1.nc", "run1.nc")
    outputs = "--record", "final.nc", "--error", "error.nc", "--draws", 2, "-o", "scratch/analysis.nc"
    a4dvar("update", "solution1.nc", *GUESS, "--verify", "run1.nc", *outputs)
    a4dvar("carry", "final.nc", "-o", "ensemble.nc")
    said = {"impact": a4dvar("impact", "final.nc", "-o", "impact.nc", "--json").json}
    Path("interface.json").write_text(json.dumps({"json": said}, indent=1) + "\n")
    shutil.rmtree("scratch")


if __name__ == "__main__":
    (folder := Path(sys.argv[1])).mkdir()
    with chdir(folder):
        write_kinds()
