"""The state at a window's end, which is the next window's first guess.

It is the restart that the model writes at {restart}, or else the trajectory's record of that time.
"""

import shutil
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path

import netCDF4
import numpy as np

from a4dvar_cli.core.quantities import format_time
from a4dvar_cli.driver.folder import WorkFolder
from a4dvar_cli.driver.schedule import same_time
from a4dvar_cli.errors import A4dvarError
from a4dvar_cli.io.formats.bec import Background
from a4dvar_cli.io.models.readers import find_readers
from a4dvar_cli.io.models.restart import open_restart
from a4dvar_cli.io.models.tiles import model_files
from a4dvar_cli.io.models.times import read_time_axis
from a4dvar_cli.io.models.trajectory import open_trajectory
from a4dvar_cli.io.models.variables import STAMP, ModelFile, Sources
from a4dvar_cli.io.netcdf.atomic import atomic_output
from a4dvar_cli.io.netcdf.datasets import open_dataset
from a4dvar_cli.io.netcdf.filesets import expand, is_set

_RUN_ON = "run the model for {seconds} seconds"
_USE_RESTART = "have the model write its restart to {restart}"


def copy_state(state: Path, output: Path) -> None:
    """A folder is copied with all that is in it, since a restart may have parts that are not NetCDF."""
    with atomic_output(output, [state]) as temporary:
        if state.is_dir():
            shutil.copytree(state, temporary)
        elif is_set(state):
            temporary.mkdir()
            for path in expand(state):
                shutil.copyfile(path, temporary / path.name)
        else:
            shutil.copyfile(state, temporary)


def _copy_record(path: Path, target: Path, records: dict[str, int]) -> None:
    """The file with one record left of each of these dimensions."""
    with open_dataset(path) as source, netCDF4.Dataset(target, "w", format=source.data_model) as copy:
        source.set_auto_chartostring(False)
        copy.set_fill_off()
        copy.setncatts({name: source.getncattr(name) for name in source.ncattrs() if name != STAMP})
        for name, dim in source.dimensions.items():
            copy.createDimension(name, None if dim.isunlimited() else 1 if name in records else len(dim))
        for name, variable in source.variables.items():
            attributes = {key: variable.getncattr(key) for key in variable.ncattrs()}
            fill = attributes.pop("_FillValue", None)
            copy.createVariable(name, variable.dtype, variable.dimensions, fill_value=fill).setncatts(
                attributes
            )
        copy.set_auto_maskandscale(False)
        copy.set_auto_chartostring(False)
        for name, variable in source.variables.items():
            cuts = (
                slice(records[d], records[d] + 1) if d in records else slice(None)
                for d in variable.dimensions
            )
            copy[name][...] = variable[tuple(cuts) or ...]


@dataclass(frozen=True)
class WindowEnd:
    """Checks that a central run reaches the end of its window, and hands that state to the next."""

    folder: WorkFolder
    background: Background
    time: float  # s since 1970
    length: float  # of the window, in s
    by_restart: bool  # whether the model command writes {restart}

    def check(self, iteration: int) -> None:
        """Refuse a central run from which the next window could not start."""
        if self.by_restart:
            self._check_restart(iteration)
        else:
            self._last_record(iteration)

    def _check_restart(self, iteration: int) -> None:
        path, model = self.folder.restart(iteration), self.background.model
        restart = open_restart(path, model)
        restart.refuse_uneditable(self.background.packing.masks)
        for role in restart.roles:
            restart.read(role)
        with open_trajectory([self.folder.trajectory(iteration)], model) as run:
            calendar = run.timeline.calendar
        if not (np.isnan(restart.time) or same_time(restart.time, calendar, self.time, self.length)):
            raise A4dvarError(
                f"{path}: the restart is of {format_time(restart.time, calendar)}, "
                f"but the window ends at {format_time(self.time)}; {_RUN_ON}."
            )

    def _last_record(self, iteration: int) -> float:
        """The model's time of the record at the window's end."""
        path = self.folder.trajectory(iteration)
        with open_trajectory([path], self.background.model) as run:
            timeline, levels = run.timeline, run.levels
        for role, wet in self.background.packing.masks.items():
            if levels.get(role) != len(wet):
                raise A4dvarError(f"{path}: it lacks all or some levels of {role}; {_USE_RESTART}.")
        snapshots = timeline.times[timeline.bounds[:, 0] == timeline.bounds[:, 1]]
        if not len(snapshots):
            raise A4dvarError(
                f"{path}: it holds no dated snapshot to start the next window from; {_USE_RESTART}."
            )
        matches = [time for time in snapshots if same_time(time, timeline.calendar, self.time, self.length)]
        if not matches:
            raise A4dvarError(
                f"{path}: the window ends at {format_time(self.time)}, but no record is of that time, "
                f"and the last is of {format_time(snapshots[-1], timeline.calendar)}; {_RUN_ON}."
            )
        return float(matches[-1])

    def _records_at(self, file: ModelFile, time: float) -> dict[str, int] | None:
        """The record to keep of each time dimension, or None if the file is of other times."""
        model, records = self.background.model, {}
        with closing(Sources([file])) as sources:
            for reader in find_readers(sources, model).values():
                dim = reader.layout.axes.get("t")
                times = read_time_axis(reader.variable, dim, model.frame.family, model.frame.hints).times
                if times is not None and not (near := np.abs(times - time) < 1).any():
                    return None
                if times is not None and dim:
                    records[dim] = int(np.flatnonzero(near)[-1])
        return records

    def carry(self, iteration: int, like: Path, output: Path) -> None:
        """Write the last state of this iterate's run: as a folder if `like` is one, or if it is in parts."""
        if self.by_restart:
            copy_state(self.folder.restart(iteration), output)
            return
        time, files = self._last_record(iteration), expand(self.folder.trajectory(iteration))
        found = ((file.paths, self._records_at(file, time)) for file in model_files(files))
        parts = {path: records for paths, records in found if records is not None for path in paths}
        with atomic_output(output) as temporary:
            if as_folder := len(parts) > 1 or is_set(like):
                temporary.mkdir()
            for path, records in parts.items():
                _copy_record(path, temporary / path.name if as_folder else temporary, records)
