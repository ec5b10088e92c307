"""A table's column of values, with its errors, in our units and with the reasons to drop some."""

import re
from dataclasses import dataclass, replace

import numpy as np

from a4dvar_cli.arrays import Array, Mask
from a4dvar_cli.core import units
from a4dvar_cli.io.observations import scales
from a4dvar_cli.io.observations.intake import FILL, stands_for_missing
from a4dvar_cli.io.observations.typed.cells import Cells
from a4dvar_cli.io.observations.typed.quality import best_numbers, verdict
from a4dvar_cli.observe.kinds import KINDS, default_error
from a4dvar_cli.observe.table import Observations

# What a table with a row for each value may list beside the kinds, and the quantity of each.
COMPANIONS = {
    "direction": "direction", "mean_surface": "length", "tide": "length", "internal_tide": "length",
    "dac": "length", "air_pressure": "pressure",
}  # fmt: skip
_QUANTITIES = {name: kind.quantity for name, kind in KINDS.items()} | COMPANIONS | {"speed": "speed"}


@dataclass(frozen=True, eq=False)
class Values:
    """One entry for each row of the table."""

    table: Observations
    rejected: dict[str, Mask]

    def rejecting(self, more: dict[str, Mask]) -> "Values":
        return Values(self.table, scales.either(self.rejected, more))


def _conversion(cells: Cells, kind: str, stated: str, row: int, shared: bool) -> units.Conversion:
    """A heading that is `shared` by several kinds may list the units of each, or say something like "SI"."""
    if kind not in _QUANTITIES:
        return units.SAME
    parts = (
        re.split(r",|;|\bor\b| / |\|", stated) if shared or not re.search(r"(?i),.*(\d|mag)", stated) else []
    )
    for part in (stated, *filter(str.strip, parts)):
        if (change := units.conversion(part, _QUANTITIES[kind])) is not None:
            return change
    of_another_kind = any(units.conversion(stated, known.quantity) == units.SAME for known in KINDS.values())
    if shared and (of_another_kind or re.search(r"(?i)\b(si|units?|various|mixed)\b", stated)):
        return units.SAME
    raise cells.error(row, f"{stated!r} are not units of {kind}", "Use units that man 5 a4dvar-obs lists.")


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
        own = labels[group % len(labels)] if value_column == "value" or not of_value else ""
        is_shared = (value_column == "value") != bool(own)
        change = _conversion(cells, kind, own or of_value, rows[0], is_shared)
        value[rows] = units.convert(value[rows], change)
        error[rows] *= (_conversion(cells, kind, of_error, rows[0], True) if of_error else change)[0]
    return replace(table, value=value, error=error)


def _refuse_bad_errors(cells: Cells, table: Observations, observed: Mask) -> None:
    if (wrong := np.flatnonzero(observed & ((table.error <= 0) | np.isinf(table.error)))).size:
        remedy = (
            "An error is a standard deviation and must be positive. Leave the cell empty for the default."
        )
        raise cells.error(wrong[0], f"the error is {table.error[wrong[0]]:g}", remedy)


def _rejections(cells: Cells, table: Observations, verdicts: Array) -> dict[str, Mask]:
    """Kind by kind, as a NetCDF file's are variable by variable."""
    rejected: dict[str, Mask] = {}
    for code, kind in enumerate(table.kinds):
        rows = table.kind == code
        value = np.where(rows, table.value, np.nan)
        found = scales.rejections(verdicts, value, cells.sheet.path, kind) if verdicts.any() else {}
        found |= {FILL: stands_for_missing(value)} if kind in _QUANTITIES else {}
        rejected = scales.either(rejected, {reason: mask & rows for reason, mask in found.items()})
    return rejected


def read_values(cells: Cells, placed: Observations, column: str) -> Values:
    """`placed` has each row's kind. The source's own noise adds to the default error."""
    value, verdicts = best_numbers(cells, column)
    error_column = next(
        (name for name in (f"{column} error", "error", f"{column} noise") if name in cells), ""
    )
    error = cells.numbers(error_column)
    is_noise = error_column.endswith("noise")
    table = replace(
        placed, value=value, error=np.where((error <= -99) | (is_noise & (error <= 0)), np.nan, error)
    )
    rejected = _rejections(cells, table, np.maximum(verdicts, verdict(cells, "row")))
    _refuse_bad_errors(cells, table, np.isfinite(value) & ~rejected.get(FILL, np.array(False)))
    table = _in_our_units(cells, table, column, error_column)
    if is_noise:
        table = replace(table, error=np.hypot(table.error, default_error(column, np.nan_to_num(table.depth))))
    return Values(table, rejected)
