"""Checking that a model's run is complete and has not blown up."""

from pathlib import Path

from a4dvar_cli.core.quantities import format_time
from a4dvar_cli.core.run import Timeline
from a4dvar_cli.errors import BlownUp
from a4dvar_cli.io.models.model import Model
from a4dvar_cli.io.models.trajectory import open_trajectory
from a4dvar_cli.io.netcdf.filesets import expand


def check_trajectory(path: Path, model: Model, like: Path | None = None) -> Timeline:
    """Read every value of a run, which must be as long as the run `like`."""
    with open_trajectory(expand(path), model) as run:
        timeline = run.timeline
        for record in range(len(timeline)):
            for role in run.levels:
                run.read(record, role)
    if like is not None:
        with open_trajectory(expand(like), model) as whole:
            if len(timeline) < len(whole.timeline):
                end = format_time(timeline.times[-1], timeline.calendar)
                raise BlownUp(f"{path}: the run stopped early, at {end}.")
    return timeline
