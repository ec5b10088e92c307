"""A table's columns by what they mean, as numbers or labels."""

import logging
import unicodedata
from collections.abc import Callable
from functools import partial

import numpy as np
import pandas as pd

from a4dvar_cli.arrays import Array
from a4dvar_cli.errors import A4dvarError
from a4dvar_cli.io.observations.typed.header import Column
from a4dvar_cli.io.observations.typed.numbers import decimal_marks, parse_angle, parse_number
from a4dvar_cli.io.observations.typed.sheet import Sheet, read_cells

log = logging.getLogger(__name__)

_HEMISPHERES = {"lon": "ew", "lat": "ns"}
_NOT_NUMBERS = ("", "time", "date", "zone", "kind", "platform", "units")


def _plain_name(text: str) -> str:
    """One spelling for names that look the same."""
    return unicodedata.normalize("NFC", text).replace("\N{NO-BREAK SPACE}", " ").strip()


def _marks_shown(sheet: Sheet, columns: dict[str, Column]) -> set[str]:
    """The decimal marks of the first rows. In 35,125 a comma may group thousands, but not in an angle."""
    rows = sheet.sample()
    cells = {
        name: [row[column.index] for row in rows if column.index < len(row)]
        for name, column in columns.items()
        if name not in _NOT_NUMBERS
    }
    angles = "".join(cell for name in _HEMISPHERES for cell in cells.get(name, []))
    numbers = [cell for column in cells.values() for cell in column]
    if shown := decimal_marks(numbers) or set(angles) & set(".,"):
        return shown
    used = set("".join(numbers)) & set(".,")
    return {"."} if "," not in used else {","} if used == {","} and sheet.separator == ";" else set()


def _by_meaning(sheet: Sheet) -> dict[str, Column]:
    """Where two headings mean the same, the one that is our own name for it counts."""
    chosen = {}
    for meaning in dict.fromkeys(column.meaning for column in sheet.columns if column.meaning):
        rivals = [column for column in sheet.columns if column.meaning == meaning]
        exact = [column for column in rivals if column.heading.lower().split()[0] == meaning] or rivals
        if len(exact) > 1 and meaning != "platform":
            raise A4dvarError(
                f"{sheet.path}: the columns '{exact[0].heading}' and '{exact[1].heading}' "
                f"both mean {meaning}.\nRename or remove one of them."
            )
        chosen[meaning] = exact[0]
    return chosen


class Cells:
    def __init__(self, sheet: Sheet) -> None:
        self.sheet, self.columns = sheet, _by_meaning(sheet)
        self.marks = _marks_shown(sheet, self.columns)
        self.frame = read_cells(sheet, "," if self.marks == {","} and sheet.separator != "," else ".")
        self._drop_empty_rows()

    def _drop_empty_rows(self) -> None:
        """And notes under the table: rows with text in just one cell."""
        filled = np.zeros(len(self), np.int32)
        for column in self.sheet.columns:
            filled += self.frame[column.index].notna().to_numpy()
        for row in np.flatnonzero(filled == 1).tolist():
            if (note := str(self.frame.iloc[row].dropna().iloc[0]).strip()) and not note[0].isdigit():
                log.warning(
                    str(self.error(row, f"{note[:40]!r} is not an observation, and is skipped", "")).strip()
                )
                filled[row] = 0
            elif not note:
                filled[row] = 0
        if not np.all(filled):
            self.frame = self.frame[filled > 0]

    def __contains__(self, meaning: str) -> bool:
        return meaning in self.columns

    def __len__(self) -> int:
        return len(self.frame)

    def error(self, row: int, cause: str, remedy: str) -> A4dvarError:
        return self.sheet.error(int(self.frame.index[row]), cause, remedy)

    def units(self, meaning: str) -> str:
        return self.columns[meaning].units if meaning in self else ""

    def raw(self, meaning: str) -> pd.Series:
        return self.frame[self.columns[meaning].index]

    def labels(self, meaning: str, tidy: Callable[[str], str] = _plain_name) -> tuple[Array, tuple[str, ...]]:
        """Each row's code, and the labels in order of appearance. An empty cell's is ""."""
        if meaning not in self:
            return np.zeros(len(self), np.int32), ("",)
        codes, texts = pd.factorize(self.raw(meaning), use_na_sentinel=False)
        merged: dict[str, int] = {}
        recode = [
            merged.setdefault(tidy(text) if isinstance(text, str) else "", len(merged)) for text in texts
        ]
        return np.array(recode, np.int32)[codes], tuple(merged)

    def numbers(self, meaning: str, absent: float = np.nan) -> Array:
        """NaN for an empty cell, and `absent` throughout if there is no such column."""
        if meaning not in self:
            return np.full(len(self), absent)
        if (column := self.raw(meaning)).dtype == np.float64:
            return column.to_numpy()
        if self.marks == {"."}:
            try:
                return column.to_numpy(object).astype(np.float64)
            except ValueError:
                pass
        codes, texts = self.labels(meaning)
        parse: Callable[[str], float] = partial(parse_number, marks=decimal_marks(texts) or self.marks)
        if meaning in _HEMISPHERES:
            parse = partial(parse_angle, hemispheres=_HEMISPHERES[meaning])
        values = np.empty(len(texts))
        for code, text in enumerate(texts):
            try:
                values[code] = parse(text)
            except ValueError as error:
                cause = f"{text!r} under '{self.columns[meaning].heading}' {error}"
                raise self.error(
                    int(np.argmax(codes == code)), cause, "Write it plainly, as in -1250.5."
                ) from None
        return values[codes]
