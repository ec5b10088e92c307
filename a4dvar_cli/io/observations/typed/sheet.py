"""Finding the header of a delimited text file, and the cells under it."""

import csv
import io
import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import islice
from pathlib import Path

import numpy as np
import pandas as pd

from a4dvar_cli.core import limits
from a4dvar_cli.errors import A4dvarError
from a4dvar_cli.io.netcdf.text import read_utf8
from a4dvar_cli.io.observations.typed.header import Column, missing_columns, read_heading

_SEPARATORS = ",;\t| "
_HEAD = 1 << 17  # bytes within which the header must lie
_SAMPLE_ROWS = 200
_SHORTEST_ROW = 20  # bytes
_BLANKS = ["", "NaN", "nan", "NAN", "NA", "N/A", "n/a", "#N/A", "NULL", "null", "None", "-", "--", "?"]
_TEXT = ("", "time", "date", "zone", "month", "kind", "platform", "units", "flag")


def _records(data: bytes, separator: str) -> Iterator[tuple[int, list[str]]]:
    """Each row's cells, with the number of the line that it starts on."""
    reader = csv.reader(
        io.TextIOWrapper(io.BytesIO(data), "utf-8", "ignore"), delimiter=separator, skipinitialspace=True
    )
    line = 1
    try:
        for cells in reader:
            yield line, cells
            line = reader.line_num + 1
    except csv.Error:  # a quote that never closes
        return


@dataclass(frozen=True, eq=False)
class Sheet:
    path: Path
    body: bytes  # what follows the header
    first_line: int
    separator: str
    columns: list[Column]

    def sample(self) -> list[list[str]]:
        return [cells for _, cells in islice(_records(self.body[:_HEAD], self.separator), _SAMPLE_ROWS)]

    def error(self, row: int, cause: str, remedy: str) -> A4dvarError:
        line, _ = next(islice(_records(self.body, self.separator), row, None), (row + 1, []))
        return A4dvarError(f"{self.path}, line {self.first_line + line - 1}: {cause}.\n{remedy}")


def _refuse_too_long(path: Path) -> None:
    if path.stat().st_size > _SHORTEST_ROW * limits.OBSERVATIONS:
        lines = 0
        with path.open("rb") as stream:
            while lines <= limits.OBSERVATIONS + 1 and (block := stream.read(1 << 24)):
                lines += block.count(b"\n")
        limits.refuse_above(
            limits.OBSERVATIONS, lines - 1, path, "or more rows", "Split the table by window."
        )


def _find_header(path: Path, lines: list[bytes]) -> tuple[int, str, list[Column]]:
    """The first line, under any title, that names the columns we need."""
    nearest: tuple[int, int, list[str]] = (0, 0, [])
    for number, line in enumerate(lines):
        for separator in _SEPARATORS:
            _, cells = next(_records(line.strip(b" "), separator), (0, []))
            columns = [read_heading(index, cell) for index, cell in enumerate(cells)]
            meanings = {column.meaning for column in columns} - {""}
            # A title can mention every column, and is not a header for that.
            if separator == " " and (len(meanings) < 0.7 * len(cells) or b"," in line):
                continue
            if not (missing := missing_columns(meanings)):
                is_remark = line.startswith(b"#") and any(line[1:].strip() == other for other in lines)
                if not is_remark and not re.search(r":\s", cells[0]):
                    return number, separator, columns
            nearest = max(nearest, (len(meanings), -number, missing))
    found, number, missing = nearest
    cause = (
        f", line {1 - number}: the header lacks {', '.join(missing)}"
        if found > 1
        else ": no header was found"
    )
    raise A4dvarError(
        f"{path}{cause}.\nA table needs the columns time, lon, lat (or x, y), depth, kind and value: "
        "see man 5 a4dvar-obs."
    )


def _with_units_row(sheet: Sheet) -> Sheet:
    """ERDDAP and many loggers put the units on a line of their own."""
    line, _, rest = sheet.body[:_HEAD].partition(b"\n")
    _, cells = next(_records(line, sheet.separator), (0, []))
    cells += [""] * len(sheet.columns)
    places = [cells[column.index] for column in sheet.columns if column.meaning in ("lon", "lat", "x", "y")]
    if not all(re.fullmatch(r"\D*[^\d\s]\D*", cell) and cell not in _BLANKS for cell in places):
        return sheet
    columns = [replace(item, units=cells[item.index].strip("()[] ") or item.units) for item in sheet.columns]
    return replace(sheet, body=sheet.body[len(line) + 1 :], first_line=sheet.first_line + 1, columns=columns)


def open_sheet(path: Path, encoding: str | None) -> Sheet:
    _refuse_too_long(path)
    data = read_utf8(path, encoding)
    lines = data[:_HEAD].split(b"\n")[: 2 * _SAMPLE_ROWS]
    number, separator, columns = _find_header(path, lines)
    body = data[sum(len(line) + 1 for line in lines[: number + 1]) :]
    # Remarks, totals and the headers of joined files become empty lines, so that lines keep their numbers.
    if total := re.search(rb'(?im)^"?(grand )?(totals?|sum)"?[,;\t|].*\s*\Z', body[-_HEAD:]):
        body = body[: -len(total[0])]
    if b"#" in body:
        body = re.sub(rb"(?m)^[ \t]*(#(?!N/A).*|\"#.*)$", b"", body)
    if lines[number] in body:
        body = re.sub(b"(?m)^" + re.escape(lines[number]) + b"$", b"", body)
    return _with_units_row(Sheet(path, body, number + 2, separator, columns))


def _refuse_ragged(sheet: Sheet) -> None:
    width = len(sheet.columns)
    for row, (_, cells) in enumerate(_records(sheet.body, sheet.separator)):
        if any(cell.strip() for cell in cells[width:]):
            remedy = f"Put quotes around any cell that holds {sheet.separator!r}, such as a name or a number."
            raise sheet.error(row, f"there are {len(cells)} cells under {width} headings", remedy)


def _refuse_cut_off(sheet: Sheet) -> None:
    last = sheet.body[sheet.body.rfind(b"\n") + 1 :]
    _, cells = next(_records(last, sheet.separator), (0, []))
    needed = max(column.index for column in sheet.columns if column.meaning not in ("", "platform"))
    if last.lstrip(b'" ')[:1].isdigit() and len(cells) <= needed:
        line = sheet.first_line + sheet.body.count(b"\n")
        raise A4dvarError(f"{sheet.path}, line {line}: the file ends within a row.\nWrite or copy it again.")


def _parse(sheet: Sheet, decimal: str, numbers: type) -> pd.DataFrame:
    # A spare column catches rows that are too long, which pandas would otherwise shift or trim.
    width = max([len(sheet.columns), *map(len, sheet.sample())]) + 1
    types: dict[int, type] = dict.fromkeys(range(width), object)  # as a category, platform 007 would become 7
    for column in sheet.columns:
        if column.meaning not in _TEXT and not column.meaning.endswith(" flag"):
            types[column.index] = numbers
    names = [column.index for column in sheet.columns if column.meaning == "platform"]
    blanks = {index: [""] if index in names else _BLANKS for index in types}
    return pd.read_csv(
        io.BytesIO(sheet.body),
        sep=sheet.separator,
        decimal=decimal,
        header=None,
        names=range(width),
        dtype=types,
        index_col=False,
        skipinitialspace=True,
        skip_blank_lines=False,
        keep_default_na=False,
        na_values=blanks,
    )


def read_cells(sheet: Sheet, decimal: str) -> pd.DataFrame:
    """Columns by position and rows by count. Numbers stay text if any is not plain."""
    _refuse_cut_off(sheet)
    if not sheet.body.strip():
        return pd.DataFrame(np.empty((0, len(sheet.columns))), dtype=object)
    try:
        try:
            cells = _parse(sheet, decimal, np.float64)
        except ValueError:
            cells = _parse(sheet, decimal, object)
    except pd.errors.ParserError as error:
        _refuse_ragged(sheet)
        unclosed = re.search(r"EOF inside string starting at row (\d+)", str(error))
        if unclosed:
            raise sheet.error(
                int(unclosed[1]), "a quote is never closed", "Close it, or remove it."
            ) from None
        raise A4dvarError(f"{sheet.path}: {error}".strip() + ".\nSave the table again as CSV.") from None
    if cells.iloc[:, len(sheet.columns) :].notna().any(axis=None):
        _refuse_ragged(sheet)
    return cells
