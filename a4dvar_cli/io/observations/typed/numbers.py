"""Numbers as people write them: decimal commas, grouped digits, degrees and minutes."""

import re
import unicodedata
from collections.abc import Iterable

import numpy as np

_BLANK = re.compile(r"|nan|n/?a|#n/a|null|none|missing|[-–—?.]+")
_GROUPED = r"[-+]?[1-9]\d{0,2}(%s\d{3})+"
_ANGLE = re.compile(
    r"(?P<before>[nsew])? *(?P<sign>[-+])?(?P<degrees>[\d.,]+) *[°o:d]? *"
    r"(?:(?<![\d.,])(?P<minutes>[\d.,]+) *['′’:]? *"
    r"(?:(?<![\d.,])(?P<seconds>[\d.,]+) *(?:\"|''|′′|”)?)?)? *(?P<after>[nsew])?"
)


def tidy(text: str) -> str:
    """Without the minus signs of typesetters, the spaces between thousands, or Excel's marks of text."""
    text = unicodedata.normalize("NFKC", text).strip().lower()
    text = re.sub(r"^(?:'|=\"(.*)\"$)", r"\1", text)
    return re.sub(r"^[\N{MINUS SIGN}\N{EN DASH}](?=[\d.,])", "-", text)


def is_blank(text: str) -> bool:
    return bool(_BLANK.fullmatch(tidy(text)))


def _own_mark(text: str) -> str | None:
    """The decimal mark, if the number leaves no doubt of it as 1,250 does."""
    marks = re.findall("[.,]", text)
    if len(set(marks)) == 2:
        return marks[-1]
    if len(marks) > 1:
        return "." if marks[0] == "," else ","
    return marks[0] if marks and not re.fullmatch(_GROUPED % "[.,]", text) else None


def decimal_marks(texts: Iterable[str]) -> set[str]:
    numbers = (text for text in map(tidy, texts) if re.fullmatch(r"[-+]?[\d.,' ]+(e[-+]?\d+)?", text))
    return {mark for mark in map(_own_mark, numbers) if mark}


def parse_number(text: str, marks: set[str]) -> float:
    """`marks` are the decimal marks that the other numbers show. Raises ValueError with the cause."""
    if is_blank(text):
        return np.nan
    text = re.sub(r"(?<=\d)[ '’](?=\d{3}(\D|$))", "", tidy(text))
    mark = _own_mark(text)
    if mark is None and re.fullmatch(_GROUPED % "[.,]", text) and len(marks) != 1:
        raise ValueError("may be a number with decimals or with thousands")
    mark = mark or min(marks, default=".")
    group = "," if mark == "." else "."
    whole, _, decimals = text.partition(mark)
    if group in whole and not re.fullmatch(_GROUPED % re.escape(group), whole):
        raise ValueError("is not a number")
    plain = whole.replace(group, "") + ("." + decimals if mark in text else "")
    if not re.fullmatch(r"[-+]?(\d+\.?\d*|\.\d+)([ed][-+]?\d+)?|[-+]?inf", plain):
        raise ValueError("is not a number")
    return float(plain.replace("d", "e"))


def parse_angle(text: str, hemispheres: str) -> float:
    """Degrees, perhaps with minutes, seconds and one of the two `hemispheres`, the positive one first."""
    if is_blank(text):
        return np.nan
    if re.fullmatch(r"[-+]?[\d.,]+e[-+]?\d+", plain := tidy(text)):
        return float(plain.replace(",", "."))
    if not (match := _ANGLE.fullmatch(plain)):
        raise ValueError("is not an angle")
    letter = (match["before"] or "") + (match["after"] or "")
    try:
        degrees, minutes, seconds = (
            float((match[part] or "0").replace(",", ".")) for part in ("degrees", "minutes", "seconds")
        )
    except ValueError:
        raise ValueError("is not an angle") from None
    if letter not in ("", *hemispheres) or (letter and match["sign"]) or max(minutes, seconds) >= 60:
        raise ValueError("is not a " + ("latitude" if "n" in hemispheres else "longitude"))
    sign = -1 if match["sign"] == "-" or letter == hemispheres[1] else 1
    return sign * (degrees + minutes / 60 + seconds / 3600)
