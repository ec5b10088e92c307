"""A model's restart: reading it, and writing a copy with an increment added."""

import logging
import shutil
from collections.abc import Collection, Iterator
from contextlib import ExitStack, closing
from dataclasses import replace
from functools import cache, cached_property
from itertools import chain
from pathlib import Path

import numpy as np

from a4dvar_cli.arrays import Array, State
from a4dvar_cli.core.bounds import Bounds
from a4dvar_cli.errors import A4dvarError
from a4dvar_cli.io.models.edited_copy import Addition, edited_copy
from a4dvar_cli.io.models.field_reader import FieldReader
from a4dvar_cli.io.models.followers import Edit, change_of
from a4dvar_cli.io.models.layout import Layout
from a4dvar_cli.io.models.model import Model
from a4dvar_cli.io.models.readers import TransportReader, find_readers
from a4dvar_cli.io.models.targets import Target, find_targets, unreached_copies
from a4dvar_cli.io.models.tiles import model_files
from a4dvar_cli.io.models.times import TimeAxis, read_time_axis
from a4dvar_cli.io.models.variables import STAMP, Sources, Variable
from a4dvar_cli.io.netcdf.filesets import expand, is_set, link_or_copy

log = logging.getLogger(__name__)


class Restart:
    """A model's restart, whose latest record is the state. No file stays open between calls."""

    def __init__(self, arguments: list[Path], model: Model) -> None:
        self.model, self.paths = model, expand(arguments)
        self.name = " ".join(map(str, arguments))
        self.is_set = len(arguments) > 1 or is_set(arguments[0])
        self._folders = [argument for argument in arguments if argument.is_dir()]
        self._sources = Sources([])
        self._latest: dict[Variable, int] = {}
        with closing(self._sources):
            # A nudging or boundary file may hold variables of the state's names, so those come last.
            adjusted = [path for path in self.paths if any(path.name == each.file for each in model.inputs)]
            for paths in ([path for path in self.paths if path not in adjusted], adjusted):
                self._sources.files.extend(model_files(paths))
                self._readers = find_readers(self._sources, model)
                if self._readers:
                    break
            if not self._readers:
                raise A4dvarError(
                    f"{self.name}: it holds none of the model's {', '.join(model.names.values())}.\n"
                    "Pass a restart, or give make-bec its names too with --var ROLE=NAME,NAME."
                )
            self.roles = tuple(self._readers)
            self.time = self._state_time()
        stamps = (file.text(STAMP) for file in self._sources.files)
        self.stamp: str | None = next(filter(None, stamps), None)

    def _time_axis(self, layout: Layout) -> TimeAxis:
        frame = self.model.frame
        hints = replace(frame.hints, time_mean=None, mean_stamp=None)  # those describe the model's output
        return read_time_axis(layout.variable, layout.axes.get("t"), frame.family, hints)

    def record_of(self, layout: Layout) -> int:
        """The latest, which in a restart that recycles its records need not be the last."""
        if (variable := layout.variable) not in self._latest:
            counts = self._time_axis(layout).counts
            if not len(counts):
                raise A4dvarError(f"{variable} has no records.\nCheck that the model wrote its restart.")
            self._latest[variable] = len(counts) - 1 - int(np.nan_to_num(counts[::-1], nan=-np.inf).argmax())
        return self._latest[variable]

    def _state_time(self) -> float:
        times = []
        for reader in self._readers.values():
            name = reader.variable.name
            if len(holders := [file for file in self._sources.files if name in file.variables]) > 1:
                raise A4dvarError(
                    f"{self.name}: '{name}' is in both {holders[0].path} and {holders[1].path}.\n"
                    "Name one restart's files: its tiles or the joined file, but not both."
                )
            record = self.record_of(reader.layout)
            if (stated := self._time_axis(reader.layout).times) is not None:
                times.append(float(stated[record]))
        if times and max(times) - min(times) > 1:
            raise A4dvarError(
                f"{self.name}: the variables are of different times.\nName one restart's files."
            )
        return times[0] if times else np.nan

    def _reader(self, role: str) -> FieldReader:
        if role not in self._readers:
            raise A4dvarError(
                f"{self.name}: there is no {role} ('{self.model.names.get(role, role)}').\n"
                f"Give make-bec its name here with --var {role}=NAME,NAME, or leave it out of --control."
            )
        return self._readers[role]

    def read(self, role: str) -> Array:
        reader = self._reader(role)
        with closing(self._sources):
            return reader.read(self.record_of(reader.layout), "")

    @cached_property
    def bounds(self) -> Bounds:
        return self.model.bounds(lambda role: self.read(role) if role in self._readers else None)

    def rounding(self, role: str, magnitude: float) -> float:
        with closing(self._sources):
            return self._reader(role).rounding(magnitude)

    def _targets(self, roles: Collection[str]) -> list[Target]:
        for role in roles:
            reader, levels = self._reader(role), len(self.model.grid.fields[role].wet)
            if reader.layout.shape[0] < levels:
                raise A4dvarError(
                    f"{reader.variable} has {reader.layout.shape[0]} of the {levels} levels of {role}.\n"
                    "Pass a whole restart as the first guess."
                )
        found = (find_targets(reader, roles, self._sources, self.model) for reader in self._readers.values())
        targets = list(chain.from_iterable(found))
        for variable in (target.layout.variable for target in targets):
            if variable.dtype.kind != "f":
                raise A4dvarError(
                    f"{variable} is packed as integers, which would round a perturbation away.\n"
                    "Unpack the file first, with `ncpdq -U IN OUT` or `cdo -b F64 copy IN OUT`."
                )
        return targets

    def refuse_uneditable(self, roles: Collection[str]) -> None:
        with closing(self._sources):
            self._targets(roles)

    def warn_of_unreached_copies(self, roles: Collection[str]) -> None:
        """A time level that is left behind halves an increment, and sets a leapfrog model ringing."""
        with closing(self._sources):
            reached = {target.layout.variable.name for target in self._targets(roles)}
            reached |= {reader.variable.name for reader in self._readers.values()}
            for role in roles:
                own = self._readers[role].variable.name
                if copies := list(unreached_copies(self._readers[role], self._sources, reached)):
                    names = dict.fromkeys([self.model.names[role], *self.model.names_for(role), own, *copies])
                    log.warning(
                        f"{self.name}: no increment reaches {', '.join(copies)}, which nearly equals {own}. "
                        f"If that is another time level, give make-bec --var {role}={','.join(names)}."
                    )

    def _thickness(self) -> Array:
        for reader in self._readers.values():
            if isinstance(reader, TransportReader):
                return reader.thickness(self.record_of(reader.layout))
        if layout := self.model.layers_in(self._sources):
            return self._stored(layout)
        if self.model.floor is None or "ssh" not in self._readers:
            return self.model.grid.thickness
        return self.model.grid.thickness * self.model.stretch(self.read("ssh"))

    def _stored(self, layout: Layout) -> Array:
        return np.nan_to_num(layout.values(self.record_of(layout)))

    def changes(self, increment: State) -> Iterator[tuple[Layout, Array]]:
        """Each variable that changes, and by how much, in its own units and order, within the bounds."""
        increment = self.bounds.clip(increment)
        with closing(self._sources):
            state = cache(lambda role: self.read(role) if role in self._readers else None)
            edit = Edit(self.model, increment, state, self._stored, self._thickness)
            for target in self._targets(increment):
                yield target.layout, change_of(edit, target)

    def _addition(self, layout: Layout, change: Array, positive: bool) -> Addition:
        variable, latest = layout.variable, self.record_of(layout)
        change = change / variable.packing[0] if variable.packing[0] != 1 else change
        earlier = self.model.frame.family.earlier_records(variable.file, latest) if "t" in layout.axes else []
        return Addition(layout, change, [latest, *earlier], positive)

    def _never_negative(self, roles: Collection[str]) -> set[str]:
        """The variables that hold, at any time level, a role whose lower bound is zero."""
        positive = [
            role
            for role in roles
            if self.bounds.constant_limits(role)[0] == 0 and role not in ("temp", "ssh")
        ]
        with closing(self._sources):
            targets = self._targets(positive)
        return {
            t.layout.variable.name
            for t in targets
            if t.relation == "same" and t.layout.variable.packing[1] == 0
        }

    def files_holding_state(self, roles: Collection[str]) -> list[Path]:
        """Those that hold a role, or change with one of these."""
        with closing(self._sources):
            held = {target.layout.variable.file for target in self._targets(roles)}
        held |= {reader.variable.file for reader in self._readers.values()}
        return [path for file in self._sources.files if file in held for path in file.paths]

    def _start_folder(self, temporary: Path, edited: set[Path]) -> None:
        """A restart folder's other files, such as MOM6's ocean_solo.res, are part of the restart."""
        if len({path.name for path in self.paths}) < len(self.paths):
            raise A4dvarError(f"{self.name}: two files have one name.\nName the files of one folder.")
        temporary.mkdir()
        carry = link_or_copy if self.model.inputs else shutil.copyfile
        for path in {*self.paths, *(path for folder in self._folders for path in folder.iterdir())}:
            if path.is_file() and path not in edited and not path.name.startswith("."):
                carry(path, temporary / path.name)

    def write(self, temporary: Path, increment: State, stamp: str | None) -> None:
        """Make a file at `temporary`, or a folder if the restart was named as a set."""
        edited = set(self.files_holding_state(increment) if self.model.inputs else self.paths)
        if self.is_set:
            self._start_folder(temporary, edited)
        with ExitStack() as stack:
            copies = {
                file: stack.enter_context(edited_copy(file, temporary, self.is_set, stamp))
                for file in self._sources.files
                if file.paths[0] in edited
            }
            positive = self._never_negative(increment)
            for layout, change in self.changes(increment):
                copies[layout.variable.file](self._addition(layout, change, layout.variable.name in positive))


def open_restart(argument: Path | list[Path], model: Model) -> Restart:
    """`argument` is a file, a quoted glob, a folder or a list of files."""
    return Restart([argument] if isinstance(argument, Path) else argument, model)
