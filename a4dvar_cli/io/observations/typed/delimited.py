"""Any delimited table: finding its header, under titles and over a line of units."""

import re
from dataclasses import replace
from pathlib import Path

from a4dvar_cli.errors import A4dvarError
from a4dvar_cli.io.observations.options import ReadOptions
from a4dvar_cli.io.observations.refusals import column_advice
from a4dvar_cli.io.observations.typed.header import Column, missing_columns, read_heading
from a4dvar_cli.io.observations.typed.sheet import BLANKS, HEAD, Sheet, cells_of

_SEPARATORS = ",;\t| "
_HEADER_LINES = 400


def recognises(_data: bytes) -> bool:
    return True


def _no_header(path: Path, number: int, columns: list[Column], options: ReadOptions) -> A4dvarError:
    missing = missing_columns(columns, options)
    is_likely = sum(bool(column.meaning) for column in columns) > 1
    cause = (
        f", line {number + 1}: the header lacks {', '.join(missing)}"
        if is_likely
        else ": no header was found"
    )
    names = [column.heading for column in columns if not column.meaning and re.match(r"\D", column.name)]
    return A4dvarError(
        f"{path}{cause}.\nA table needs time, lon and lat (or x and y), depth, and either kind and value "
        f"or a column for each kind.\n{column_advice(names)}"
    )


def _find_header(path: Path, lines: list[bytes], options: ReadOptions) -> tuple[int, str, list[Column]]:
    """The first line, under any title, that names the columns we need."""
    nearest: tuple[tuple[int, int], int, list[Column]] = ((0, 0), 0, [])
    for number, line in enumerate(lines):
        for separator in _SEPARATORS:
            cells = cells_of(line.strip(b" "), separator)
            if len(cells) < 2 or not re.search(b"[A-Za-z]", line):
                continue
            columns = [read_heading(index, cell, options) for index, cell in enumerate(cells)]
            meanings = {column.meaning for column in columns} - {""}
            # A title can mention every column, and is not a header for that.
            if separator == " " and (len(meanings) < 0.7 * len(cells) or b"," in line):
                continue
            if not missing_columns(columns, options):
                is_remark = line.startswith(b"#") and any(line[1:].strip() == other for other in lines)
                if not is_remark and not re.search(r":\s", cells[0]):
                    return number, separator, columns
            if (score := (len(meanings), len(cells))) > nearest[0]:
                nearest = score, number, columns
    raise _no_header(path, *nearest[1:], options)


def _with_units_row(sheet: Sheet) -> Sheet:
    """ERDDAP and many loggers put the units on a line of their own."""
    line = sheet.body[:HEAD].partition(b"\n")[0]
    cells = cells_of(line, sheet.separator) + [""] * len(sheet.columns)
    places = [cells[column.index] for column in sheet.columns if column.meaning in ("lon", "lat", "x", "y")]
    places = places or [cells[column.index] for column in sheet.columns if column.meaning == "time"]
    if not places or not all(re.fullmatch(r"\D*[^\d\s]\D*", cell) and cell not in BLANKS for cell in places):
        return sheet
    columns = [replace(item, units=cells[item.index].strip("()[] ") or item.units) for item in sheet.columns]
    return replace(sheet, body=sheet.body[len(line) + 1 :], first_line=sheet.first_line + 1, columns=columns)


def open_sheet(path: Path, data: bytes, options: ReadOptions) -> Sheet:
    lines = data[:HEAD].split(b"\n")[:_HEADER_LINES]
    number, separator, columns = _find_header(path, lines, options)
    body = data[sum(len(line) + 1 for line in lines[: number + 1]) :]
    # Remarks, totals and the headers of joined files become empty lines, so that lines keep their numbers.
    if total := re.search(rb'(?im)^"?(grand )?(totals?|sum)"?[,;\t|].*\s*\Z', body[-HEAD:]):
        body = body[: -len(total[0])]
    if b"#" in body:
        body = re.sub(rb"(?m)^[ \t]*(#(?!N/A).*|\"#.*)$", b"", body)
    if lines[number] in body:
        body = re.sub(b"(?m)^" + re.escape(lines[number]) + b"$", b"", body)
    return _with_units_row(Sheet(path, body, number + 2, separator, columns))
