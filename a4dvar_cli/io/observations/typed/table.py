"""A CSV table as observations: a row for each with `kind` and `value`, or a column for each kind."""

import difflib
import logging
import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from a4dvar_cli.arrays import Array, Mask
from a4dvar_cli.core import units
from a4dvar_cli.errors import A4dvarError
from a4dvar_cli.io.observations.intake import FLAGGED, admit
from a4dvar_cli.io.observations.options import ReadOptions
from a4dvar_cli.io.observations.place import depth_of_pressure
from a4dvar_cli.io.observations.typed.cells import Cells
from a4dvar_cli.io.observations.typed.sheet import open_sheet
from a4dvar_cli.io.observations.typed.times import read_times
from a4dvar_cli.observe.kinds import KINDS, SUBSURFACE_KINDS, kind_named
from a4dvar_cli.observe.table import Observations

log = logging.getLogger(__name__)

_BAD_FLAG = re.compile(r"(?i)[349](\.0)?|.*(bad|fail|suspect).*")


def _measure(cells: Cells, meaning: str, quantity: str, absent: float = np.nan) -> Array:
    stated = re.sub(r"(?i)\W*(positive\W*(up|down)\w*|below.*)", "", cells.units(meaning))
    if (change := units.conversion(stated, quantity)) is None:
        raise A4dvarError(
            f"{cells.sheet.path}: '{cells.columns[meaning].heading}' is not in units of {quantity}.\n"
            "The units that may be used are listed in man 5 a4dvar-obs."
        )
    return units.convert(cells.numbers(meaning, absent), change)


def _angle(cells: Cells, meaning: str, negative: str) -> Array:
    """Under a heading such as "Longitude (°W)", unsigned degrees are negative."""
    degrees = cells.numbers(meaning)
    is_negative = re.fullmatch(rf"(?i)\W*(deg\w*?)?[\W_]*({negative})\W*", cells.units(meaning))
    return -degrees if is_negative and not (degrees < 0).any() else degrees


def _position(cells: Cells, options: ReadOptions) -> tuple[Array, Array, bool]:
    wants_plane = "x" in cells and "y" in cells and options.grid and not options.grid.spherical
    if "lon" in cells and "lat" in cells and not wants_plane:
        return _angle(cells, "lon", "w|west"), _angle(cells, "lat", "s|south"), True
    if re.search("(?i)deg|°", cells.columns["x"].heading + cells.units("x")):
        return _angle(cells, "x", "w|west"), _angle(cells, "y", "s|south"), True
    return _measure(cells, "x", "length"), _measure(cells, "y", "length"), False


def _depth(cells: Cells, latitude: Array) -> Array:
    in_pressure = cells.units("depth") and units.conversion(cells.units("depth"), "pressure")
    if in_pressure or ("depth" not in cells and "pressure" in cells):
        return depth_of_pressure(
            _measure(cells, "depth" if in_pressure else "pressure", "pressure"), latitude
        )
    if "depth" not in cells:
        return 0.0 - _measure(cells, "height", "length")
    depth = _measure(cells, "depth", "length")
    if re.search(r"(?i)\bup", cells.units("depth")):
        return 0.0 - depth
    if not (depth > 0).any() and (depth < 0).any() and not (depth <= -999).all():
        log.warning("%s: no depth is positive, so they are taken to be negative downwards.", cells.sheet.path)
        return 0.0 - depth
    return depth


def _placed(cells: Cells, options: ReadOptions) -> Observations:
    """Every row's time, place and platform, with nothing observed yet."""
    x, y, spherical = _position(cells, options)
    platform, platforms = cells.labels("platform")
    nothing = np.full(len(cells), np.nan)
    return Observations(
        read_times(cells, options), x, y, _depth(cells, y if spherical else np.array(45.0)), nothing, nothing,
        np.zeros(len(cells), np.int32), platform, _measure(cells, "mean_surface", "length"),
        np.nan_to_num(_measure(cells, "averaging", "duration", 0.0)), (), platforms, spherical,
    )  # fmt: skip


def _conversion(cells: Cells, kind: str, stated: str, row: int) -> units.Conversion:
    """A heading over several kinds may list the units of each, or say something like "SI"."""
    if kind not in KINDS:
        return units.SAME
    for part in (stated, *re.split(r",|;|\bor\b| / |\|", stated)):
        if (change := units.conversion(part, KINDS[kind].quantity)) is not None:
            return change
    of_another_kind = any(units.conversion(stated, known.quantity) == units.SAME for known in KINDS.values())
    if of_another_kind or re.search(r"(?i)\b(si|units?|various|mixed)\b", stated):
        return units.SAME
    raise cells.error(row, f"{stated!r} are not units of {kind}", f"Give {kind} in {KINDS[kind].units}.")


def _in_our_units(cells: Cells, table: Observations, value_column: str, error_column: str) -> Observations:
    """Units may be stated in each row, or in the headings. An error with none has its value's."""
    row_units, labels = cells.labels("units")
    of_value = cells.units(value_column)
    of_error = re.sub(r"(?i)\W*\b1?[- ]?(sd|std|sigma|σ)\b\W*", "", cells.units(error_column))
    if labels == ("",) and not of_value and not of_error:
        return table
    value, error = table.value.copy(), table.error.copy()
    groups = table.kind * len(labels) + row_units
    for group in np.unique(groups):
        rows, kind = np.flatnonzero(groups == group), table.kinds[group // len(labels)]
        stated = labels[group % len(labels)] or of_value
        value[rows] = units.convert(value[rows], _conversion(cells, kind, stated, rows[0]))
        error[rows] *= _conversion(cells, kind, of_error or stated, rows[0])[0]
    return replace(table, value=value, error=error)


def _refuse_faults(cells: Cells, table: Observations, options: ReadOptions) -> None:
    observed = np.isfinite(table.value)
    if (wrong := np.flatnonzero(observed & ((table.error <= 0) | np.isinf(table.error)))).size:
        remedy = (
            "An error is a standard deviation and must be positive. Leave the cell empty for the default."
        )
        raise cells.error(wrong[0], f"the error is {table.error[wrong[0]]:g}", remedy)
    unnamed = table.of_kind(*(kind for kind in table.kinds if not re.fullmatch(r"[^\W\d][\w.+@-]*", kind)))
    if (wrong := np.flatnonzero(observed & unnamed)).size:
        cause = f"the kind {table.kinds[table.kind[wrong[0]]]!r} is not a name"
        raise cells.error(wrong[0], cause, f"Use one of {', '.join(KINDS)}, or a role of your model.")
    if options.add_tide and (wrong := np.flatnonzero(observed & table.of_kind("sla"))).size:
        remedy = "Use --tide average, or prepare this table apart and pass its obs.nc as a source."
        raise cells.error(wrong[0], "a table does not hold the tide that was taken out of its sla", remedy)
    has_depth = any(name in cells for name in ("depth", "pressure", "height")) or _is_flat(options)
    if not has_depth and (wrong := np.flatnonzero(observed & table.of_kind(*SUBSURFACE_KINDS))).size:
        cause = f"{table.kinds[table.kind[wrong[0]]]} needs a depth, and the table has no such column"
        raise cells.error(wrong[0], cause, "Add a column 'depth', in metres, with 0 for the surface.")


def _is_flat(options: ReadOptions) -> bool:
    return options.grid is not None and options.grid.shape[0] == 1


def _flagged(cells: Cells, *names: str) -> Mask:
    codes, labels = cells.labels(next((name for name in names if name in cells), ""))
    return np.array([bool(_BAD_FLAG.fullmatch(label)) for label in labels], bool)[codes]


def _observed(cells: Cells, table: Observations, column: str, options: ReadOptions) -> Observations:
    """The values of one column. Where that is a kind's own, an empty cell is no observation at all."""
    error_column = f"{column} error" if f"{column} error" in cells else "error"
    table = replace(table, value=cells.numbers(column), error=cells.numbers(error_column))
    _refuse_faults(cells, table, options)
    table, flagged = (
        _in_our_units(cells, table, column, error_column),
        _flagged(cells, f"{column} flag", "flag"),
    )
    if _is_flat(options):
        table = replace(table, depth=np.nan_to_num(table.depth))
    if not (real := ~np.isnan(table.value) | (~table.of_kind("") & (column == "value"))).all():
        table, flagged = table.select(real), flagged[real]
    return admit(str(cells.sheet.path), table, options, {FLAGGED: flagged})


def _kinds(cells: Cells, options: ReadOptions) -> tuple[Array, tuple[str, ...]]:
    roles = {role.lower(): role for role in options.grid.fields} if options.grid else {}
    codes, kinds = cells.labels("kind", lambda text: roles.get(text.strip().lower()) or kind_named(text))
    for kind in sorted(set(kinds) - set(KINDS) - set(roles.values())):
        if close := difflib.get_close_matches(kind, KINDS, n=1, cutoff=0.7):
            log.warning(
                f"{cells.sheet.path}: '{kind}' is taken for a role of yours. Did you mean '{close[0]}'?"
            )
    return codes, kinds


def read_table(path: Path, options: ReadOptions) -> list[Observations]:
    cells = Cells(open_sheet(path, options.encoding))
    table = _placed(cells, options)
    unread = [
        item.heading for item in cells.sheet.columns if item.heading and item not in cells.columns.values()
    ]
    if unread:
        doubtful = "error" not in cells and re.search("(?i)err|unc|sig|varian", " ".join(unread))
        log.log(
            logging.WARNING if doubtful else logging.INFO, "%s: columns not read: %s", path, ", ".join(unread)
        )
    if "value" in cells:
        kind, kinds = _kinds(cells, options)
        return [_observed(cells, replace(table, kind=kind, kinds=kinds), "value", options)]
    return [_observed(cells, replace(table, kinds=(kind,)), kind, options) for kind in KINDS if kind in cells]
