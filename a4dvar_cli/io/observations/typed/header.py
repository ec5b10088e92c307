"""What each column of a table holds, from its heading."""

import re
import unicodedata
from dataclasses import dataclass

from a4dvar_cli.core import units
from a4dvar_cli.observe.kinds import KINDS, kind_named

_SIGMA = "sigma|sd|std|std_?dev|standard_deviation"
_HEADINGS = {
    "time": "time|date_?time|time_?stamp|date_and_time|time_of_day|hour_minute",
    "date": "date",
    "year": "year|yyyy|yr", "month": "month|mm", "day": "day|dd", "hour": "hour|hh|hr",
    "minute": "minute|min|mn", "second": "second|sec|ss",
    "zone": "time_?zone|tz|zone|utc_offset",
    "lon": "lon|long|lng|longitude",
    "lat": "lat|latitude",
    "x": "x|easting|x_(coordinate|position)",
    "y": "y|northing|y_(coordinate|position)",
    "depth": "z|dep|deph|(sensor_|instrument_)?depth(_below_(sea_)?surface)?",
    "height": "height|altitude",
    "pressure": "pres|press|(sea_water_)?pressure",
    "kind": "kind|type|variable|var|parameter|quantity|(variable|parameter)_name",
    "value": "value|val|result|reading|observations?|obs|observed|measurement|measured",
    "error": f"(standard_|std_)?(error|err|uncertainty)(_(1_?)?({_SIGMA}))?|{_SIGMA}",
    "platform": "(platform|station|buoy|mooring|float|site)(_(id|name|code|number))?",
    "units": "units?",
    "flag": "qc|flag|qc_flag|quality_flag",
    "mean_surface": "mean_surface|mdt|mean_dynamic_topography",
    "averaging": "averaging",
}  # fmt: skip
_FILLERS = {"observation", "observed", "obs", "measurement", "measured", "sample", "sampling", "of", "the"}
_BARE_UNITS = (
    r"(decimal_)?(deg(rees?)?|dd)(_?(e|n|w|s|east|north|west|south))?|east|north|decimal|[ensw]|"
    r"utc|gmt|iso(_?8601)?(_utc)?|local"
)
TIME_PARTS = ("year", "month", "day", "hour", "minute", "second")


@dataclass(frozen=True)
class Column:
    index: int
    heading: str
    meaning: str  # a key of _HEADINGS; or a kind, alone or followed by " error" or " flag"; or ""
    units: str


def _meaning(words: list[str]) -> str:
    for name in ("_".join(words), "_".join(word for word in words if word not in _FILLERS)):
        for meaning, pattern in _HEADINGS.items():
            if re.fullmatch(pattern, name):
                return meaning
        if kind_named(name) in KINDS:
            return kind_named(name)
    if len(words) > 1 and (kind := kind_named("_".join(words[:-1]))) in KINDS:
        aspect = _meaning(words[-1:])
        return f"{kind} {aspect}" if aspect in ("error", "flag") else ""
    return ""


def _is_unit(words: list[str]) -> bool:
    if re.fullmatch(_BARE_UNITS, "_".join(words)):
        return True
    return any(units.conversion("".join(words), quantity) for quantity in units.UNITS)


def read_heading(index: int, heading: str) -> Column:
    """Units may stand in brackets, after a comma, a slash or "in", or as the last words: `depth_m`."""
    text = unicodedata.normalize("NFKC", heading).strip().lstrip("#% ")
    text = re.sub(r"(?i)^date\s*/\s*time", "datetime", text)
    name, *rest = re.split(r"[(\[{,/°]|\s+in\s+(?!situ)", text, maxsplit=1)
    stated = rest[0].strip(" )]}") if rest else ""
    words = re.findall(r"[a-z0-9]+", re.sub(r"(?<=[a-z]{2})(?=[A-Z][a-z]|ID$|UTC$)", " ", name).lower())
    for count in range(len(words), 0, -1):
        tail = words[count:]
        if (meaning := _meaning(words[:count])) and (not tail or _is_unit(tail)):
            return Column(index, heading.strip(), meaning, stated or " ".join(tail))
    return Column(index, heading.strip(), "", stated)


def missing_columns(meanings: set[str]) -> list[str]:
    """What a table with these columns lacks."""
    needs = {
        "time": bool(meanings & {"time", "date"}) or meanings >= set(TIME_PARTS[:3]),
        "lon": "lon" in meanings or meanings >= {"x", "y"},
        "lat": "lat" in meanings or meanings >= {"x", "y"},
        "kind": "kind" in meanings or ("value" not in meanings and bool(meanings & set(KINDS))),
        "value": "value" in meanings or bool(meanings & set(KINDS)),
    }
    return [name for name, met in needs.items() if not met]
