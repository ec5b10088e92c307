"""Removing the work files of a cycle's older windows, so that its disk use does not grow with them."""

from pathlib import Path

from a4dvar_cli.driver.cycle_inputs import WITH_INPUTS
from a4dvar_cli.execution import journal
from a4dvar_cli.execution.attempt import RUNS, remove

PRUNABLE = "prunable"  # the key of window.json that marks a window whose files we may remove
_NUMBERED = ("traj", "restart", "state", "subspace", "solution", "response")
_WORK_FILES = (
    *(f"{name}[0-9]*.nc" for name in _NUMBERED),
    "calibrated-bec.nc",
    "ensemble.nc",
    "obs.nc",
    WITH_INPUTS,
    RUNS,
)


def prune(cycle: Path, kept: int) -> None:
    """Of all finished windows but the `kept` newest."""
    finished = [folder for folder in journal.window_folders(cycle) if (folder / journal.WINDOW).exists()]
    for folder in finished[: max(len(finished) - kept, 0)]:
        # The runs' folder goes last, so it marks a window that is still to be done.
        if (folder / RUNS).exists() and journal.read_record(folder / journal.WINDOW).get(PRUNABLE):
            for path in [path for pattern in _WORK_FILES for path in folder.glob(pattern)]:
                remove(path)
