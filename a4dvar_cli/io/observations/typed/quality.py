"""A table's quality flags and adjusted values, under the rules that NetCDF files get."""

import re

import numpy as np

from a4dvar_cli.arrays import Array, Mask
from a4dvar_cli.io.observations import scales
from a4dvar_cli.io.observations.typed.cells import Cells
from a4dvar_cli.io.observations.typed.header import STATED, TIME_PARTS, Column
from a4dvar_cli.io.observations.typed.numbers import is_blank

_PLACE = ("place", "time", "date", *TIME_PARTS, "lon", "lat", "x", "y")
_SAYS_QC = r"qc|flag|quality_control"  # a bare "quality" or "QF" is on no scale in particular


def _code(text: str) -> float:
    """NaN for an empty cell or a word."""
    return float(digits[1]) if (digits := re.fullmatch(r"(-?\d{1,9})(?:[.,]0*)?", text)) else np.nan


def _verdicts(cells: Cells, flag: Column) -> Array:
    rows, texts = cells.labels_of(flag)
    codes, options = np.array([_code(text) for text in texts]), cells.options
    name = flag.scale or options.flag_scale
    verdicts = scales.verdicts_on(scales.scale_called(name or "argo", options.sst_quality), codes)
    is_vague = not re.search(_SAYS_QC, flag.name) and flag.rank != STATED
    is_unclear = not name and (is_vague or scales.could_be_yes_or_no(flag.name, codes))
    for index, (text, code) in enumerate(zip(texts, codes, strict=True)):
        if is_blank(text) or (np.isfinite(code) and (name or (0 <= code <= 9 and not is_unclear))):
            continue
        # SeaDataNet's scale goes on in letters, none of them good.
        verdict = (
            scales.BAD if name and re.fullmatch("[A-Z]", text) else scales.verdict_of_words(text.lower())
        )
        if verdict is None:
            cause = (
                f"'{flag.heading}' looks like a quality flag, but the meaning of {text!r} in it is not known"
            )
            raise cells.error(int(np.argmax(rows == index)), cause, scales.ASK_FOR_SCALE.format(flag.heading))
        verdicts[index] = verdict
    return verdicts[rows]


def verdict(cells: Cells, *subjects: str) -> Array:
    """The gravest verdict of the flags that judge these meanings."""
    gravest = np.array(scales.UNFLAGGED, np.int8)
    for column in cells.sheet.columns:
        if column.meaning in [f"{subject} flag" for subject in subjects]:
            gravest = np.maximum(gravest, _verdicts(cells, column))
    return gravest


def place_is_bad(cells: Cells) -> Mask:
    return np.broadcast_to(verdict(cells, *_PLACE) == scales.BAD, len(cells))


def best_numbers(cells: Cells, meaning: str) -> tuple[Array, Array]:
    """A column's numbers, or in Argo's data modes A and D its adjusted ones, with their verdicts."""
    raw = cells.numbers(meaning), np.broadcast_to(verdict(cells, meaning), len(cells))
    if (other := f"{meaning} adjusted") not in cells:
        return raw
    if cells.units(other).lower() not in ("", cells.units(meaning).lower()):
        cause = f"'{cells.columns[other].heading}' is not in the units of '{cells.columns[meaning].heading}'"
        raise cells.error(0, cause, "Give both the same units.")
    adjusted = cells.numbers(other), verdict(cells, other)
    rows, modes = cells.labels(f"{meaning} mode" if f"{meaning} mode" in cells else "mode", str.upper)
    has_mode, in_mode = (np.isin(modes, letters)[rows] for letters in (("R", "A", "D"), ("A", "D")))
    rejected = (adjusted[1] == scales.BAD) & (cells.numbers(f"{other} flag") != 9)  # 9 is merely missing
    return scales.adjusted_first(
        raw, adjusted, np.where(has_mode, in_mode, np.isfinite(adjusted[0]) | rejected)
    )
