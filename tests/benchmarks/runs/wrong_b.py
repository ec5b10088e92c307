"""The default strategy on a twin whose B starts out wrong, and is calibrated as `a4dvar run` would."""

from copy import copy

import netCDF4

from a4dvar_cli.io.formats.bec import read_bec
from tests.benchmarks.runs.stages import quietly, run_stages

# What each adds to the options that made the right B.
WRONG_B = {"5 times too large": ("--weight", 25), "twice too long": ("--length", "120km")}


def run_with_wrong_b(name, twin, progress):
    wrong, misled = twin.folder / f"bec-{name.replace(' ', '-')}.nc", copy(twin)
    if not wrong.exists():
        twin.bed.make_bec(twin.folder, wrong, *WRONG_B[name])
        with netCDF4.Dataset(wrong, "a") as dataset:
            dataset.stated = ""  # as if the history had given these settings, and not the user
    misled.bec = twin.scratch / "calibrated.nc"
    quietly("make-bec", wrong, "--obs", twin.obs, "--trajectory", twin.first_run, "-o", misled.bec)
    if width := read_bec(misled.bec).settings.drift_width:  # the costs that are checked lack this too
        misled.obs_operator = twin.obs_operator.without_drift(width)
    run_stages("learned", misled, progress)
