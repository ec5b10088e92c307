"""What each column of a table holds, from its heading."""

import re
import unicodedata
from dataclasses import dataclass

from a4dvar_cli.core import units
from a4dvar_cli.io.observations.options import ReadOptions
from a4dvar_cli.io.observations.scales import FLAG_WORD, scale_named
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
    "mean_surface": "mean_surface|mdt|mean_dynamic_topography",
    "averaging": "averaging",
}  # fmt: skip
# The names that data centres use, the preferred first. A Saildrone's sensors are at the surface.
_CODES = {
    "temp_insitu": ("ctdtmp", "otmp", "(its_90_)?(sea_?|ctd_)?(water_)?temperature|water_temp"),
    "salt": ("ctdsal|ctd_salinity", "salnty", "water_body_salinity"),
    "sst": (
        "analysed_sst|sea_surface_foundation_temperature|wtmp", "temp_sbe37_mean", "temp_ctd_mean",
        "temp_ctd_rbr_mean",
    ),
    "sss": ("sal_sbe37_mean", "sal_mean", "sal_rbr_mean"),
    "u": ("ewct|ucur|ve|surface_eastward_sea_water_velocity",),
    "v": ("nsct|vcur|vn|surface_northward_sea_water_velocity",),
    "radial": ("rdva",),
    "ssh": (r"slev|(sea|water)_surface_height_above_(?!sea_floor)\w+",),
    "sla": ("sla_filtered", "sla_unfiltered"),
    "speed": ("hcsp|cspd|water_spd|(sea_)?water_speed|(water_)?current_speed(_mean)?",),
    "direction": (
        "hcdt|cdir|water_dir|water_direction|(water_)?current_dir(ection)?(_mean)?|"
        "sea_water_velocity_(to|from)_direction|direction_of_sea_water_velocity",
        "(cdir|current_dir(ection)?)_mag(netic)?",
    ),
    "bearing": ("bearing|bear",),
    "pressure": ("pres_rel|ctdprs|sea_pressure", "pres_abs|absolute_pressure|pressure_abs(olute)?"),
    "air_pressure": ("(air|atmospheric|barometric|sea_level)_pressure|atms|slp|baro_pres_mean",),
    "platform": ("expocode|wmo",),
    "mode": ("data_mode",),
    "bias": ("sses_bias",),
    "sst noise": ("sses_standard_deviation|analysis_error|err_sst",),
    "u noise": ("err_ve",), "v noise": ("err_vn",),
    "tide": ("ocean_tide",), "internal_tide": ("internal_tide",), "dac": ("dac",),
    **{name: (name,) for name in ("current_test", "drogue_status", "drogue_lost_date")},
}  # fmt: skip
_FILLERS = {"observation", "observed", "obs", "measurement", "measured", "sample", "sampling", "of", "the"}
_BARE_UNITS = (
    r"(decimal_)?(deg(rees?)?|dd)(_?(e|n|w|s|east|north|west|south))?|east|north|decimal|[ensw]|"
    r"utc|gmt|iso(_?8601)?(_utc)?|local"
)
_FLAG = f"(^|_)({FLAG_WORD})(_|$)"
# Remarks on flags, the list of a glider's single tests, and Argo's grade of a whole profile.
_NOT_A_FLAG = r"(comments?|notes?|remarks?|description|reason|by|qc_tests)$|^profile_.*_qc$"
_ASPECTS = {"adjusted": "adjusted", "adjusted_error": "noise", "data_mode": "mode"}
TIME_PARTS = ("year", "month", "day", "hour", "minute", "second")
STATED, OURS, SYNONYM = -1, 0, 1  # ranks: by --column, by our own name for it, by a plain word; codes follow


@dataclass(frozen=True)
class Column:
    index: int
    heading: str
    # What it holds, or "". A meaning may be followed by "error", "noise", "flag", "adjusted" or "mode".
    meaning: str
    units: str = ""
    name: str = ""  # the heading without its units, as lower-case words joined by _
    rank: int = OURS  # of two columns with one meaning, the lower is read
    scale: str | None = None  # of a flag
    owner: int | None = None  # the index of the column that a flag judges, where the format fixes it


def code_named(name: str) -> tuple[str, int]:
    """The meaning of a data centre's name, or "", and its rank."""
    for meaning, patterns in _CODES.items():
        for rank, pattern in enumerate(patterns, start=SYNONYM + 1):
            if re.fullmatch(pattern, name):
                return meaning, OURS if name == "pres_rel" else rank
    return "", OURS


def meaning_of(words: list[str]) -> tuple[str, int]:
    for name in ("_".join(words), "_".join(word for word in words if word not in _FILLERS)):
        found = [meaning for meaning, pattern in _HEADINGS.items() if re.fullmatch(pattern, name)]
        if (meaning := found[0] if found else kind_named(name)) in (*_HEADINGS, *KINDS):
            return meaning, OURS if words[:1] == [meaning] or name == meaning else SYNONYM
        if (code := code_named(name))[0]:
            return code
    for count in (2, 1):
        tail = "_".join(words[-count:])
        aspect = _ASPECTS.get(tail) or (
            "error" if count == 1 and re.fullmatch(_HEADINGS["error"], tail) else ""
        )
        if aspect and len(words) > count:
            meaning, rank = meaning_of(words[:-count])
            if meaning in KINDS or (meaning in ("pressure", "depth", "value") and aspect != "error"):
                return f"{meaning} {aspect}", rank
    return "", OURS


def _is_unit(words: list[str]) -> bool:
    if re.fullmatch(_BARE_UNITS, "_".join(words)):
        return True
    return any(units.conversion("".join(words), quantity) for quantity in units.UNITS)


def _words(text: str) -> list[str]:
    return re.findall(r"[a-z0-9]+", re.sub(r"(?<=[a-z]{2})(?=[A-Z][a-z]|ID$|UTC$|QC$)", " ", text).lower())


def read_heading(index: int, heading: str, options: ReadOptions) -> Column:
    """Units may stand in brackets, after a comma, a slash or "in", or as the last words: `depth_m`."""
    heading = heading.strip()
    text = re.sub(r"(?i)^date\s*/\s*time", "datetime", unicodedata.normalize("NFKC", heading).lstrip("#% "))
    name, *rest = re.split(r"[(\[{,/°]|\s+in\s+(?!situ)", text, maxsplit=1)
    stated, words = rest[0].strip(" )]}") if rest else "", _words(name)
    whole = "_".join(_words(re.sub(r"\(.*?\)|\[.*?\]", " ", text)))
    given = options.meaning_of(heading, name)
    if given == "flag" or (not given and re.search(_FLAG, whole) and not re.search(_NOT_A_FLAG, whole)):
        scale = scale_named(f"{whole} {text}")
        return Column(index, heading, "flag", "", whole, STATED if given else OURS, scale)
    for count in range(len(words), 0, -1):
        (meaning, rank), tail = meaning_of(words[:count]), words[count:]
        if meaning and (not tail or _is_unit(tail)):
            stated, words = stated or " ".join(tail), words[:count]
            break
    else:
        meaning, rank = "", OURS
    if given:
        meaning, rank = "" if given == "ignore" else given, STATED
    return Column(index, heading, meaning, stated, "_".join(words), rank)


def missing_columns(columns: list[Column], options: ReadOptions) -> list[str]:
    """What a table with these columns lacks."""
    meanings = {column.meaning.removesuffix(" adjusted") for column in columns} | set(options.fixed)
    is_wide = bool(
        meanings & {*KINDS, "speed", *filter(None, map(options.kind_of, options.columns_met.copy()))}
    )
    is_wide |= {"speed", "direction"} <= {column.name for column in columns}
    needs = {
        "time": bool(meanings & {"time", "date"}) or meanings >= set(TIME_PARTS[:3]),
        "lon": "lon" in meanings or meanings >= {"x", "y"},
        "lat": "lat" in meanings or meanings >= {"x", "y"},
        "kind": "kind" in meanings or ("value" not in meanings and is_wide),
        "value": "value" in meanings or is_wide,
    }
    return [name for name, met in needs.items() if not met]
