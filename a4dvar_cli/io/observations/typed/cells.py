"""A table's columns by what they mean, as numbers or labels."""

import logging
import re
import unicodedata
from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from a4dvar_cli.arrays import Array
from a4dvar_cli.core.units import Conversion, conversion, convert
from a4dvar_cli.errors import A4dvarError
from a4dvar_cli.io.observations.options import ReadOptions
from a4dvar_cli.io.observations.refusals import column_advice
from a4dvar_cli.io.observations.typed.columns import understood
from a4dvar_cli.io.observations.typed.header import Column, missing_columns
from a4dvar_cli.io.observations.typed.numbers import decimal_marks, parse_angle, parse_number
from a4dvar_cli.io.observations.typed.sheet import Sheet, holds_numbers, read_cells

log = logging.getLogger(__name__)

# Columns that leave --fixed unused.
_STAND_INS = {"time": ("date", "year", "start"), "depth": ("pressure", "height")}
_HEMISPHERES = {"lon": "ew", "lat": "ns"}
# What may follow the units in a heading, and is for the column's reader to heed.
_QUALIFIERS = (
    r"(?i)\W*(positive\W*(up|down)\w*|below.*|abs\w*|mag\w*|(?<=deg) ?m$|(?<=°)m$|(?<=psi)a$|"
    r"\b(to|towards?|from)\W*$)"
)


def _plain_name(text: str) -> str:
    """One spelling for names that look the same."""
    return unicodedata.normalize("NFC", text).replace("\N{NO-BREAK SPACE}", " ").strip()


def _marks_shown(sheet: Sheet, columns: dict[str, Column]) -> set[str]:
    """The decimal marks of the first rows. In 35,125 a comma may group thousands, but not in an angle."""
    rows = sheet.sample()
    cells = {
        name: [row[column.index] for row in rows if column.index < len(row)]
        for name, column in columns.items()
        if holds_numbers(column)
    }
    angles = "".join(cell for name in _HEMISPHERES for cell in cells.get(name, []))
    numbers = [cell for column in cells.values() for cell in column]
    if shown := decimal_marks(numbers) or set(angles) & set(".,"):
        return shown
    used = set("".join(numbers)) & set(".,")
    return {"."} if "," not in used else {","} if used == {","} and sheet.separator == ";" else set()


class Cells:
    """The columns of a sheet, with those that its header or --fixed give for all rows."""

    def __init__(self, sheet: Sheet, options: ReadOptions) -> None:
        self.sheet, self.options = replace(sheet, columns=understood(sheet.path, sheet.columns)), options
        self.columns = {column.meaning: column for column in self.sheet.columns if column.meaning}
        self.marks = {"."} if sheet.is_standard else _marks_shown(sheet, self.columns)
        self.frame = read_cells(self.sheet, "," if self.marks == {","} and sheet.separator != "," else ".")
        self._drop_empty_rows()
        self._add_constants()
        self._refuse_lacking("lon", "lat")
        if sheet.derive:
            sheet.derive(self)
        self._refuse_lacking("time", "value")

    def _add_constants(self) -> None:
        for meaning, text in self.sheet.constants.items():
            if text and meaning not in self:
                self.add(meaning, np.full(len(self), text, object))
        for meaning, text in self.options.fixed.items():
            if not any(name in self for name in (meaning, *_STAND_INS.get(meaning, ()))):
                self.add(meaning, np.full(len(self), text, object))

    def add(self, meaning: str, values: Array, stated: str = "") -> None:
        index = self.frame.shape[1]
        self.frame = self.frame.copy(deep=False)
        self.frame[index] = pd.Series(values, self.frame.index, values.dtype)
        self.columns[meaning] = Column(index, meaning, meaning, stated)

    def _refuse_lacking(self, *needed: str) -> None:
        missing = [
            name for name in missing_columns(list(self.columns.values()), self.options) if name in needed
        ]
        if "value" in missing:
            names = [column.heading for column in self.sheet.columns if not column.meaning and column.name]
            cause = "no column is a temperature, salinity, current or sea level"
            raise A4dvarError(f"{self.sheet.path}: {cause}.\n{column_advice(names[::-1])}")
        if missing:
            remedy = " ".join(f"--fixed {name}=VALUE" for name in missing)
            raise A4dvarError(f"{self.sheet.path}: the file gives no {' or '.join(missing)}.\nPass {remedy}.")

    def _drop_empty_rows(self) -> None:
        """And notes under the table: rows with text in just one cell."""
        filled = np.zeros(len(self), np.int32)
        for column in self.sheet.columns:
            filled += self.frame[column.index].notna().to_numpy()
        for row in [] if self.sheet.is_standard else np.flatnonzero(filled == 1).tolist():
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

    def conversion(self, meaning: str, quantity: str) -> Conversion:
        if (change := conversion(re.sub(_QUALIFIERS, "", self.units(meaning)), quantity)) is None:
            raise A4dvarError(
                f"{self.sheet.path}: '{self.columns[meaning].heading}' is not in units of {quantity}.\n"
                "The units that may be used are listed in man 5 a4dvar-obs."
            )
        return change

    def measure(self, meaning: str, quantity: str) -> Array:
        return convert(self.numbers(meaning), self.conversion(meaning, quantity))

    def raw(self, meaning: str) -> pd.Series:
        return self.frame[self.columns[meaning].index]

    def labels(self, meaning: str, tidy: Callable[[str], str] = _plain_name) -> tuple[Array, tuple[str, ...]]:
        """Each row's code, and the labels in order of appearance. An empty cell's is ""."""
        if meaning not in self:
            return np.zeros(len(self), np.int32), ("",)
        return self.labels_of(self.columns[meaning], tidy)

    def labels_of(
        self, column: Column, tidy: Callable[[str], str] = _plain_name
    ) -> tuple[Array, tuple[str, ...]]:
        codes, texts = pd.factorize(self.frame[column.index], use_na_sentinel=False)
        merged: dict[str, int] = {}
        recode = [merged.setdefault("" if pd.isna(text) else tidy(str(text)), len(merged)) for text in texts]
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
