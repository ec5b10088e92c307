"""A model run, read from its files."""

import logging
import threading
from pathlib import Path

import numpy as np

from a4dvar_cli.arrays import Array
from a4dvar_cli.core.quantities import format_time
from a4dvar_cli.errors import A4dvarError, BlownUp
from a4dvar_cli.io.models.columns import from_thickness
from a4dvar_cli.io.models.field_reader import FieldReader
from a4dvar_cli.io.models.model import Model
from a4dvar_cli.io.models.readers import find_readers
from a4dvar_cli.io.models.records import Piece, Record, merge_records
from a4dvar_cli.io.models.tiles import model_files
from a4dvar_cli.io.models.times import read_time_axis
from a4dvar_cli.io.models.units import thickness_scale
from a4dvar_cli.io.models.variables import ModelFile, Sources
from a4dvar_cli.io.netcdf.filesets import expand

log = logging.getLogger(__name__)

_THICKNESS = "layer thickness"  # not a possible name of a role
_OPEN_FILES = 16
_LIBRARY = threading.RLock()  # netCDF4 is not thread-safe


def _skip_chunk_cache(reader: FieldReader) -> None:
    """Chunks of one record are read once and whole, so the cache would only cost a copy and memory."""
    variable, time = reader.variable, reader.layout.axes.get("t")
    chunks = variable.stored.chunking()
    if time and isinstance(chunks, list) and chunks[variable.dims.index(time)] == 1:
        variable.stored.set_var_chunk_cache(size=0)


def _wanted(pieces: list[Piece], name: str | None) -> list[Piece]:
    """A surface file beside the 3-D one adds nothing, nor do the same records under a second name."""
    most = max(reader.layout.shape[0] for reader, _ in pieces)
    pieces = [(reader, axis) for reader, axis in pieces if reader.layout.shape[0] == most]
    held = {axis.counts.tobytes() for reader, axis in pieces if reader.variable.name == name}
    return [(r, axis) for r, axis in pieces if r.variable.name == name or axis.counts.tobytes() not in held]


class Trajectory:
    """A model run's output files, as a `core.run.Run`. Close it, or use it as a context manager."""

    def __init__(self, paths: list[Path], model: Model, dated: bool) -> None:
        self.paths, self.model = paths, model
        self.name = str(paths[0]) if len(paths) == 1 else f"{paths[0]} and {len(paths) - 1} more"
        self._open: dict[ModelFile, set[str]] = {}  # the variables read, for the files used last
        try:
            self.timeline, self._records = merge_records(self._find_pieces(), self.name, dated)
        except BaseException:
            self.close()
            raise
        self.levels = {role: own[0].reader.layout.shape[0] for role, own in self._records.items()}
        self.levels.pop(_THICKNESS, None)
        if model.thickness_name and _THICKNESS not in self._records and max(self.levels.values()) > 1:
            log.warning(
                f"{self.name}: '{model.thickness_name}' is absent, so the layers keep their mean depths."
            )

    def _use(self, file: ModelFile) -> set[str]:
        self._open[file] = self._open.pop(file, set())
        if len(self._open) > _OPEN_FILES:
            oldest = next(iter(self._open))
            del self._open[oldest]
            oldest.close()
        return self._open[file]

    def _find_pieces(self) -> dict[str, list[Piece]]:
        frame = self.model.frame
        pieces: dict[str, list[Piece]] = {role: [] for role in [*self.model.grid.fields, _THICKNESS]}
        for file in model_files(self.paths):
            self._use(file)
            readers = find_readers(Sources([file]), self.model)
            if layers := self.model.layers_in(Sources([file])):
                everywhere = np.broadcast_to(True, self.model.grid.shape)
                readers[_THICKNESS] = FieldReader(_THICKNESS, layers, everywhere, frame)
            for role, reader in readers.items():
                axis = read_time_axis(reader.variable, reader.layout.axes.get("t"), frame.family, frame.hints)
                pieces[role].append((reader, axis))
        if not any(pieces[role] for role in self.model.names):
            raise A4dvarError(
                f"{self.name}: it holds none of the model's {', '.join(self.model.names.values())}.\n"
                "Pass the model's output, or give make-bec the names used here with --var ROLE=NAME,NAME."
            )
        return {role: _wanted(own, self.model.names.get(role)) for role, own in pieces.items() if own}

    def _record(self, record: int, role: str) -> Record:
        if role not in self._records:
            raise A4dvarError(
                f"{self.name}: there is no {role} ('{self.model.names.get(role, role)}').\n"
                "Add it to the model's output, or name the file that holds it too."
            )
        found = self._records[role][record]
        if role not in (prepared := self._use(found.reader.variable.file)):
            prepared.add(role)
            _skip_chunk_cache(found.reader)
        return found

    def _when(self, record: int) -> str:
        time = self.timeline.times[record]
        return (
            f" at {format_time(time, self.timeline.calendar)}"
            if np.isfinite(time)
            else f" in record {record + 1}"
        )

    def read(self, record: int, role: str) -> Array:
        with _LIBRARY:
            found = self._record(record, role)
            return found.reader.read(found.index, self._when(record))

    def depths(self, record: int) -> Array | None:
        grid = self.model.grid
        if self.model.floor is not None and "ssh" in self.levels:
            return grid.depth * self.model.stretch(self.read(record, "ssh"))
        if _THICKNESS not in self._records:
            return None
        with _LIBRARY:
            found = self._record(record, _THICKNESS)
            thickness = found.reader.layout.values(found.index) * thickness_scale(found.reader.variable)
        tracers = [field.wet for field in grid.fields.values() if field.stagger == "t"]
        if any(np.isnan(thickness[: len(wet)][wet]).any() for wet in tracers):
            raise BlownUp(
                f"{found.reader.variable} is NaN{self._when(record)}, so the run blew up.\nCheck its log."
            )
        draft = grid.depth[0] - grid.thickness[0] / 2  # zero, but under an ice shelf
        return from_thickness(thickness, "").depth + draft

    def rounding(self, role: str, magnitude: float) -> float:
        with _LIBRARY:
            return self._record(-1, role).reader.rounding(magnitude)

    def close(self) -> None:
        with _LIBRARY:
            while self._open:
                self._open.popitem()[0].close()

    def __enter__(self) -> "Trajectory":
        return self

    def __exit__(self, *_: object) -> None:
        self.close()


def open_trajectory(paths: list[Path], model: Model, dated: bool = True) -> Trajectory:
    """`dated=False` suits histories and ensembles: records need no dates, and may share a time."""
    with _LIBRARY:
        return Trajectory(expand(paths), model, dated)
