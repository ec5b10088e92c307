"""A user's own ensemble: whole states of the model."""

from collections.abc import Iterator, Sequence
from pathlib import Path

from a4dvar_cli.arrays import State
from a4dvar_cli.core.grid import Packing
from a4dvar_cli.errors import A4dvarError
from a4dvar_cli.io.models.model import Model
from a4dvar_cli.io.models.tiles import model_files
from a4dvar_cli.io.models.trajectory import open_trajectory
from a4dvar_cli.io.netcdf.filesets import expand


def ensemble_members(arguments: Sequence[Path]) -> list[Path]:
    """A folder stands for its files, unless it is one of several: then each is a member."""
    members: list[Path] = []
    for argument in arguments:
        members += [argument] if argument.is_dir() and len(arguments) > 1 else expand(argument)
    return members


def _members(files: list[Path]) -> Iterator[tuple[Path, list[Path]]]:
    """Each one's name and files."""
    yield from ((folder, expand(folder)) for folder in files if folder.is_dir())
    for file in model_files([path for path in files if not path.is_dir()]):
        file.close()
        yield file.path, file.paths


def ensemble_states(model: Model, packing: Packing, files: list[Path]) -> Iterator[State]:
    """Every record of every file, set of tiles or folder is a member."""
    roles, count = packing.masks, 0
    for member, paths in _members(files):
        with open_trajectory(paths, model, dated=False) as states:
            if lacking := [role for role, wet in roles.items() if states.levels.get(role) != len(wet)]:
                raise A4dvarError(
                    f"{member}: this state lacks '{lacking[0]}', which is controlled.\n"
                    "Give whole states, with a folder for each one that is split over files."
                )
            for record in range(len(states.timeline)):
                count += 1
                yield {role: states.read(record, role) for role in roles}
    if count < 2:
        raise A4dvarError(
            f"{files[0]}: an ensemble needs two states or more.\nName them all with a quoted glob."
        )
