"""The rows of a text file under its header, whatever its format, and splitting them into cells."""

import csv
import io
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from itertools import islice
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from a4dvar_cli.core import limits
from a4dvar_cli.errors import A4dvarError
from a4dvar_cli.io.netcdf.text import read_utf8
from a4dvar_cli.io.observations.typed.header import Column

if TYPE_CHECKING:
    from a4dvar_cli.io.observations.typed.cells import Cells

HEAD = 1 << 17  # bytes within which the header must lie
_SAMPLE_ROWS = 200
_SHORTEST_ROW = 20  # bytes
BLANKS = ["", "NaN", "nan", "NAN", "NA", "N/A", "n/a", "#N/A", "NULL", "null", "None", "-", "--", "?"]
# The last words of the meanings whose cells are kept as text.
_TEXT = (
    "", "time", "date", "zone", "month", "kind", "platform", "units", "flag", "mode", "rival", "sample_time",
    "drogue_status", "drogue_lost_date",
)  # fmt: skip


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


def cells_of(line: bytes, separator: str) -> list[str]:
    return next(_records(line, separator), (0, []))[1]


def holds_numbers(column: Column) -> bool:
    return column.meaning.rpartition(" ")[2] not in _TEXT


@dataclass(frozen=True, eq=False)
class Sheet:
    """A table's text, and what its format's header says of it."""

    path: Path
    body: bytes  # what follows the header
    first_line: int
    separator: str
    columns: list[Column]
    constants: dict[str, str] = field(default_factory=dict)  # by meaning, the text that holds for every row
    fills: tuple[str, ...] = ()  # the format's marks of a missing number
    derive: "Callable[[Cells], None] | None" = None  # completes the cells, once they are read
    is_standard: bool = False  # of a format with a specification, and so with decimal points and no notes

    def sample(self) -> list[list[str]]:
        return [cells for _, cells in islice(_records(self.body[:HEAD], self.separator), _SAMPLE_ROWS)]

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


def read_lines(path: Path, encoding: str | None) -> bytes:
    _refuse_too_long(path)
    return read_utf8(path, encoding)


def refusal(
    path: Path, cause: str, remedy: str = "The file is damaged: write or copy it again."
) -> A4dvarError:
    return A4dvarError(f"{path}: {cause}.\n{remedy}")


def fixed_width_lines(path: Path, text: str) -> list[str]:
    """A last line that is short and has no end may have lost digits."""
    lines = text.split("\n")
    if lines[-1].strip() and (
        len(lines) < 2 or len(lines[-1]) < len(lines[-2].rstrip()) or lines[-2][:1] == "#"
    ):
        raise refusal(path, "the file ends within a row")
    return lines


def rectangular(path: Path, rows: list[list[str]], width: int, first_line: int) -> bytes:
    """Rows of a format that fills every column, joined by tabs. A row with a cell less would be misread."""
    for number, row in enumerate(rows, first_line):
        if row and (len(row) < width or "".join(row[width:]).strip()):
            raise refusal(
                Path(f"{path}, line {number}"), f"there are {len(row)} cells under {width} headings"
            )
    text = "".join("\t".join(cell.replace("\t", " ").strip() for cell in row[:width]) + "\n" for row in rows)
    return text.replace('"', "'").encode()


def _refuse_ragged(sheet: Sheet) -> None:
    width = len(sheet.columns)
    for row, (_, cells) in enumerate(_records(sheet.body, sheet.separator)):
        if any(cell.strip() for cell in cells[width:]):
            remedy = f"Put quotes around any cell that holds {sheet.separator!r}, such as a name or a number."
            raise sheet.error(row, f"there are {len(cells)} cells under {width} headings", remedy)


def _refuse_cut_off(sheet: Sheet) -> None:
    last = sheet.body[sheet.body.rfind(b"\n") + 1 :]
    cells = cells_of(last, sheet.separator)
    needed = max(
        (column.index for column in sheet.columns if column.meaning not in ("", "platform")), default=0
    )
    is_broken_off = 1 < len(cells) < len(sheet.columns) and not cells[-1]
    if last.lstrip(b'" ')[:1].isdigit() and (len(cells) <= needed or is_broken_off):
        line = sheet.first_line + sheet.body.count(b"\n")
        raise A4dvarError(f"{sheet.path}, line {line}: the file ends within a row.\nWrite or copy it again.")


def _parse(sheet: Sheet, decimal: str, numbers: type) -> pd.DataFrame:
    # A spare column catches rows that are too long, which pandas would otherwise shift or trim.
    width = max([len(sheet.columns), *map(len, sheet.sample())]) + 1
    types: dict[int, type] = dict.fromkeys(range(width), object)  # as a category, platform 007 would become 7
    for column in sheet.columns:
        if holds_numbers(column):
            types[column.index] = numbers
    names = [column.index for column in sheet.columns if column.meaning == "platform"]
    blanks = {index: [""] if index in names else [*BLANKS, *sheet.fills] for index in types}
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
