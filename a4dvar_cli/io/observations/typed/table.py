"""A text file as observations: a row for each with `kind` and `value`, or a column for each kind."""

import difflib
import logging
import re
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from a4dvar_cli.arrays import Array, Mask
from a4dvar_cli.io.observations.intake import admit
from a4dvar_cli.io.observations.options import ReadOptions
from a4dvar_cli.io.observations.refusals import listed
from a4dvar_cli.io.observations.scales import PLACE_FLAGGED
from a4dvar_cli.io.observations.typed import codar, corrections, delimited, ndbc, odv, seabird, whp
from a4dvar_cli.io.observations.typed.cells import Cells
from a4dvar_cli.io.observations.typed.columns import is_copernicus
from a4dvar_cli.io.observations.typed.header import code_named
from a4dvar_cli.io.observations.typed.placing import VERTICAL, placed_rows
from a4dvar_cli.io.observations.typed.quality import place_is_bad
from a4dvar_cli.io.observations.typed.sheet import read_lines
from a4dvar_cli.io.observations.typed.values import COMPANIONS, Values, read_values
from a4dvar_cli.observe.kinds import KINDS, SUBSURFACE_KINDS, SURFACE_KINDS, kind_named
from a4dvar_cli.observe.table import Observations

log = logging.getLogger(__name__)

# Each has `recognises(data)` and `open_sheet(path, data, options)`. The first to recognise a file reads it.
FORMATS = {
    "CODAR table": codar,
    "Sea-Bird cast": seabird,
    "WHP exchange": whp,
    "ODV spreadsheet": odv,
    "NDBC table": ndbc,
    "CSV table": delimited,
}
_LIKE_AN_ERROR = "err|unc|sig(?!ma_?t)|varian"
_RIVAL = "given by another variable"


def _kinds(cells: Cells) -> tuple[Array, tuple[str, ...]]:
    """Each row's kind in the column `kind`. Copernicus's TEMP is in situ, and its ATMP is air pressure."""
    options, from_centre = cells.options, is_copernicus(cells.sheet.columns)
    roles = {role.lower(): role for role in options.grid.fields} if options.grid else {}
    present = cells.labels("kind")[1]
    codes = {"TEMP": "temp_insitu"} if from_centre or "PSAL" in present or "value flag" in cells else {}
    codes |= {"ATMP": "air_pressure", "MDT": "mean_surface"}
    if "SLA_FILTERED" in present:
        codes["SLA_UNFILTERED"] = "sla_unfiltered"

    def kind_of(text: str) -> str:
        name, stated = kind_named(text), options.meaning_of(text) or codes.get(text.strip())
        code = code_named(name)[0] if name not in KINDS else ""
        usual = code if code in (*KINDS, *COMPANIONS, "speed") else name
        return stated or roles.get(text.strip().lower()) or usual

    return cells.labels("kind", kind_of)


def _not_observations(cells: Cells, table: Observations) -> dict[str, Mask]:
    """The rows of other parameters. In a table of the user's own, any other name is a role of the model."""
    options = cells.options
    known = {*KINDS, "speed", *options.columns.values(), *(options.grid.fields if options.grid else ())}
    others = set(table.kinds) - known - set(COMPANIONS) - {"sla_unfiltered"}
    if not is_copernicus(cells.sheet.columns):
        unnamed = table.of_kind(*(kind for kind in others if not re.fullmatch(r"[^\W\d][\w.+@-]*", kind)))
        if (wrong := np.flatnonzero(np.isfinite(table.value) & unnamed)).size:
            cause = f"the kind {table.kinds[table.kind[wrong[0]]]!r} is not a name"
            raise cells.error(wrong[0], cause, f"Use one of {', '.join(KINDS)}, or a role of your model.")
        for kind in sorted(others):
            if close := difflib.get_close_matches(kind, KINDS, n=1, cutoff=0.7):
                log.warning(
                    f"{cells.sheet.path}: '{kind}' is taken for a role of yours. Did you mean '{close[0]}'?"
                )
        others = set()
    return {
        "not a kind that can be observed": table.of_kind(*others, *COMPANIONS, "ignore"),
        _RIVAL: table.of_kind("sla_unfiltered"),
    }


def _by_row(cells: Cells, placed: Observations) -> Iterator[tuple[Values, Mask]]:
    """The values of a table with `kind` and `value`, and which rows are observations."""
    kind, kinds = _kinds(cells)
    values = read_values(cells, replace(placed, kind=kind, kinds=kinds), "value")
    table = values.table
    if "mean_surface" in kinds:
        table = replace(table, mean_surface=corrections.companion(cells, values, "mean_surface"))  # type: ignore[arg-type]
    yield (
        replace(values, table=table),
        ~table.of_kind("speed") & (~np.isnan(table.value) | ~table.of_kind("")),
    )
    for part in corrections.as_components(cells, values) if "speed" in kinds else ():
        yield part, table.of_kind("speed")


def _by_column(cells: Cells, placed: Observations) -> Iterator[tuple[Values, Mask]]:
    """The same for a table with a column for each kind, where an empty cell is no observation at all."""
    options = cells.options
    roles = [kind for name in options.columns_met.copy() if (kind := options.kind_of(name))]
    for kind in filter(cells.__contains__, dict.fromkeys((*KINDS, "speed", *sorted(roles)))):
        values = read_values(cells, replace(placed, kinds=(kind,)), kind)
        if better := {"temp": "temp_insitu", "speed": "u"}.get(kind):
            values = values.rejecting({_RIVAL: np.isfinite(cells.numbers(better))})
        for part in corrections.as_components(cells, values) if kind == "speed" else [values]:
            yield part, ~np.isnan(values.table.value)
    for column in cells.sheet.columns:
        if column.meaning.endswith(" rival"):
            options.dropped.count(_RIVAL, column.meaning.split()[0], cells.frame[column.index].count())


def _with_depths(cells: Cells, table: Observations) -> Observations:
    grid = cells.options.grid
    if grid is not None and grid.shape[0] == 1:
        return replace(table, depth=np.nan_to_num(table.depth))
    if not any(name in cells for name in VERTICAL):
        lacking = np.isfinite(table.value) & np.isnan(table.depth) & table.of_kind(*SUBSURFACE_KINDS)
        if (wrong := np.flatnonzero(lacking)).size:
            cause = f"{table.kinds[table.kind[wrong[0]]]} needs a depth, and the table has no such column"
            remedy = "Add a column 'depth', in metres, with 0 for the surface, or pass --fixed depth=METRES."
            raise cells.error(wrong[0], cause, remedy)
    return table


def _admitted(cells: Cells, values: Values, rows: Mask, bad_depth: Mask) -> Observations:
    correction = corrections.correction(cells, values)
    values = corrections.with_drogue(cells, values)
    table = _with_depths(cells, values.table)
    if "radial" in table.kinds:
        table = replace(table, bearing=cells.measure("bearing", "direction"))
    misplaced = place_is_bad(cells) | (bad_depth & ~table.of_kind(*SURFACE_KINDS))
    rejected = _not_observations(cells, table) | values.rejected | {PLACE_FLAGGED: misplaced}
    part = slice(None) if rows.all() else rows
    masks = {reason: mask[part] for reason, mask in rejected.items() if mask.any()}
    correction = None if correction is None else correction[part]
    return admit(
        str(cells.sheet.path), table if rows.all() else table.select(rows), cells.options, masks, correction
    )


def _list_unread(cells: Cells) -> None:
    """With a warning if the errors seem to be among them."""
    unread = [column for column in cells.sheet.columns if not column.meaning and column.name]
    has_errors = cells.sheet.is_standard or any(name.endswith(("error", "noise")) for name in cells.columns)
    doubtful = [] if has_errors else [c for c in unread if re.search(_LIKE_AN_ERROR, c.name)]
    if names := [column.heading for column in dict.fromkeys(doubtful + unread)]:
        level = logging.WARNING if doubtful else cells.options.listing
        log.log(level, f"{cells.sheet.path}: columns not read: {listed(names)}")


def read_text_source(path: Path, options: ReadOptions) -> tuple[str, list[Observations]]:
    """The name of the file's format, and its usable observations."""
    data = read_lines(path, options.encoding)
    name = next(name for name, reader in FORMATS.items() if reader.recognises(data))
    cells = Cells(FORMATS[name].open_sheet(path, data, options), options)
    placed, bad_depth = placed_rows(cells)
    _list_unread(cells)
    found = (_by_row if "value" in cells else _by_column)(cells, placed)
    return name, [_admitted(cells, values, rows, bad_depth) for values, rows in found]
