"""NDBC's text files of weather buoys, moored sensors, profilers and drifters. A station's has no position."""

import re
from pathlib import Path

import pandas as pd

from a4dvar_cli.io.observations.options import ReadOptions
from a4dvar_cli.io.observations.typed.cells import Cells
from a4dvar_cli.io.observations.typed.header import STATED, Column
from a4dvar_cli.io.observations.typed.sheet import Sheet, fixed_width_lines, rectangular

# With their units in the old files that have no line of them.
_COLUMNS = {
    "YY": ("year", ""), "YYYY": ("year", ""), "MM": ("month", ""), "DD": ("day", ""), "hh": ("hour", ""),
    "mm": ("minute", ""), "hhmm": ("time", ""), "LAT": ("lat", ""), "LON": ("lon", ""),
    "DEPTH": ("depth", "m"), "WTMP": ("sst", "degC"), "OTMP": ("temp_insitu", "degC"), "SAL": ("salt", "psu"),
    "TIDE": ("ssh", "ft"), "PRES": ("air_pressure", "hPa"), "BAR": ("air_pressure", "hPa"),
    "DEP01": ("depth", "m"), "DIR01": ("direction", "degT"), "SPD01": ("speed", "cm/s"),
}  # fmt: skip
_BIN = r"(DEP|DIR|SPD)\d\d"
_FILL = r"MM|99\.0+|9{3,4}(\.0+)?"


def recognises(data: bytes) -> bool:
    return bool(re.match(rb"#?YY(YY)? +MM +DD +hh.* (WDIR|WD|WTMP|OTMP|DEP01)\b", data))


def _column(index: int, name: str, unit: str, options: ReadOptions) -> Column:
    meaning, usual = _COLUMNS.get(name, ("", ""))
    if given := options.meaning_of(name):
        return Column(index, name, "" if given == "ignore" else given, unit, name.lower(), STATED)
    return Column(
        index, name, meaning, usual and (unit or usual), "" if re.fullmatch(_BIN, name) else name.lower()
    )


def _stack_bins(cells: Cells) -> None:
    """A profiler's line has a depth, a direction and a speed for each bin, which become rows."""
    if "speed" not in cells or "depth" not in cells or "direction" not in cells:
        return
    first, frame = cells.columns["depth"].index, cells.frame
    bins = [
        frame.iloc[:, [*range(first), start, start + 1, start + 2]]
        .set_axis(range(first + 3), axis=1)
        .astype(object)
        for start in range(first, len(cells.sheet.columns) - 2, 3)
    ]
    added = [column.index for column in cells.columns.values() if column.index >= len(cells.sheet.columns)]
    cells.frame = pd.concat([pd.concat([part, frame[added]], axis=1) for part in bins]).sort_index(
        kind="stable"
    )


def open_sheet(path: Path, data: bytes, options: ReadOptions) -> Sheet:
    names, *rows = (line.split() for line in fixed_width_lines(path, data.decode().lstrip("#")))
    has_units = bool(rows and rows[0]) and rows[0][0].startswith("#")
    stated = rows[0] if has_units else [""] * len(names)
    rectangular(path, [stated], len(names), 2)
    rows = [[] if row and row[0].startswith("#") else row for row in rows]
    for row in filter(None, rows):
        row[1:] = ["" if re.fullmatch(_FILL, cell) else cell for cell in row[1:]]
        row[0] = "19" + row[0] if len(row[0]) == 2 else row[0]
        if "DEP01" in names and (len(names) - len(row)) % 3 == 0:
            row += [""] * (len(names) - len(row))  # a line ends with the last bin that has data
    columns = [_column(index, *pair, options) for index, pair in enumerate(zip(names, stated, strict=True))]
    body, station = rectangular(path, rows, len(names), 2), {"platform": path.name[:5]}
    return Sheet(path, body, 2, "\t", columns, station, (), _stack_bins, is_standard=True)
