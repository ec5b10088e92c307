"""What other columns or rows do to a table's values: directions, drogues, biases, tides and air pressure."""

import re
from dataclasses import replace

import numpy as np

from a4dvar_cli.arrays import Array, Mask
from a4dvar_cli.io.observations import currents
from a4dvar_cli.io.observations.intake import plausible_range
from a4dvar_cli.io.observations.scales import BAD
from a4dvar_cli.io.observations.typed.cells import Cells
from a4dvar_cli.io.observations.typed.placing import AIR_PRESSURES, VERTICAL
from a4dvar_cli.io.observations.typed.quality import verdict
from a4dvar_cli.io.observations.typed.times import read_dates
from a4dvar_cli.io.observations.typed.values import COMPANIONS, Values
from a4dvar_cli.observe.duplicates import row_keys
from a4dvar_cli.observe.gauges import inverse_barometer


def companion(cells: Cells, values: Values, meaning: str) -> Array | None:
    """A column, or else the values of the rows of that name at each row's time and place. NaN where bad."""
    if meaning in cells:
        return np.where(verdict(cells, meaning) == BAD, np.nan, cells.measure(meaning, COMPANIONS[meaning]))
    if meaning not in (table := values.table).kinds:
        return None
    unusable = np.any([np.zeros(len(table), bool), *values.rejected.values()], axis=0)
    if not len(rows := np.flatnonzero(table.of_kind(meaning) & ~unusable)):
        return np.full(len(table), np.nan)
    keys = row_keys([table.time, table.x, table.y, table.platform, *[table.depth] * (meaning == "direction")])
    rows = rows[np.argsort(keys[rows])]
    match = rows[np.searchsorted(keys[rows], keys).clip(max=len(rows) - 1)]
    return np.where(keys[match] == keys, table.value[match], np.nan)


def as_components(cells: Cells, values: Values) -> list[Values]:
    """u and v from the rows of kind "speed", with NaN in the other rows."""
    table, degrees = values.table, companion(cells, values, "direction")
    degrees = np.full(len(table), np.nan) if degrees is None else degrees
    column = cells.columns.get("direction")
    words = f"{column.heading} {column.units}".lower().replace("_", " ") if column else ""
    if re.search(r"\bfrom\b(?! *(true|mag|n\b|north))", words):
        degrees = np.where(np.abs(degrees) <= 360, (degrees + 180) % 360, degrees)
    speed = np.where(table.of_kind("speed"), table.value, np.nan)
    current, rejected = currents.components(speed, degrees, plausible_range("u", cells.options)[1])
    if re.search(r"\b(deg)?mag|\bdeg ?m\b|°m\b", words):
        if not table.spherical:
            raise cells.error(
                0, "magnetic directions need longitudes and latitudes", "Turn them to true north."
            )
        current = currents.to_true_north(current, table.time, table.x, table.y)
    table = replace(table, kind=np.zeros_like(table.kind))
    return [
        Values(replace(table, value=part, kinds=(kind,)), values.rejected).rejecting(rejected)
        for kind, part in (("u", current.real), ("v", current.imag))
    ]


def with_drogue(cells: Cells, values: Values) -> Values:
    """A drifter's currents are those at its drogue, for as long as it has one."""
    table, is_current = values.table, values.table.of_kind("u", "v")
    if "u" in cells and cells.columns["u"].name == "ve" and not any(name in cells for name in VERTICAL):
        values = replace(values, table=replace(table, depth=np.where(is_current, currents.DROGUE_DEPTH, 0.0)))
    marks = {"current_test": cells.numbers("current_test")} if "current_test" in cells else {}
    if "drogue_status" in cells:
        rows, texts = cells.labels("drogue_status", str.lower)
        marks["drogue_status"] = ~np.isin(texts, ("0", "0.0", "false", "no", "off", "lost"))[rows]
    if "drogue_lost_date" in cells:
        marks["drogue_lost_date"] = read_dates(cells, "drogue_lost_date")
    lost = currents.without_drogue(marks, table.time) if marks else {}
    return values.rejecting({reason: mask & is_current for reason, mask in lost.items()})


def _needed(cells: Cells, values: Values, rows: Mask, meaning: str, remedy: str) -> Array:
    if (found := companion(cells, values, meaning)) is None:
        kind = values.table.kinds[values.table.kind[np.argmax(rows)]]
        cause = f"the table does not hold the {meaning.replace('_', ' ')} to correct its {kind} by"
        raise cells.error(int(np.argmax(rows)), cause, remedy)
    return found


def correction(cells: Cells, values: Values) -> Array | None:
    """What is to be added to the values, if anything."""
    options, table, terms = cells.options, values.table, []
    anomalies, levels = (table.of_kind(kind) & np.isfinite(table.value) for kind in ("sla", "ssh"))
    if "bias" in cells:
        bias = np.nan_to_num(cells.numbers("bias")) * cells.conversion("bias", "temperature")[0]
        terms.append(np.where(table.of_kind("sst"), -bias, 0.0))
    for name in options.restore if anomalies.any() else ():
        remedy = "Use --tide average, or prepare this table apart and pass its obs.nc as a source."
        terms.append(np.where(anomalies, _needed(cells, values, anomalies, name, remedy), 0.0))
    if options.barometric and levels.any():
        pressure = _needed(cells, values, levels, "air_pressure", "Pass --air-pressure FILE.")
        hectopascals = pressure * (100 if cells.units("air_pressure") or "units" in cells else 1)
        hectopascals[~((hectopascals > AIR_PRESSURES[0]) & (hectopascals < AIR_PRESSURES[1]))] = np.nan
        terms.append(np.where(levels, -inverse_barometer(hectopascals / 100), 0.0))
    return np.sum(terms, axis=0) if terms else None
