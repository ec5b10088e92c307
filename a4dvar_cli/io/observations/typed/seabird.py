"""Sea-Bird's converted casts (.cnv), in text. A column is known by the description in its `# name` line."""

import re
from functools import partial
from pathlib import Path

import gsw
import numpy as np

from a4dvar_cli.core.units import DAY
from a4dvar_cli.io.observations.options import ReadOptions
from a4dvar_cli.io.observations.typed.cells import Cells
from a4dvar_cli.io.observations.typed.header import STATED, SYNONYM, Column
from a4dvar_cli.io.observations.typed.sheet import Sheet, fixed_width_lines, rectangular, refusal
from a4dvar_cli.io.observations.typed.times import read_dates

_WIDTH = 11  # characters a number, which may leave no space between two
_SENSOR = r"(, (2|SBE \d+))?"
_DESCRIPTIONS = {
    f"Temperature{_SENSOR}": "temp_insitu", f"Potential Temperature{_SENSOR}": "temp",
    f"Salinity(, Practical)?{_SENSOR}": "salt", "Conductivity": "conductivity", "Pressure(, .*)?": "pressure",
    "Depth": "depth", "Latitude": "lat", "Longitude": "lon", "Time, Elapsed": "elapsed",
    "Julian Days|Time, Instrument(?=.*julian).*": "day_of_year",
}  # fmt: skip
_CLOCKS = {
    "timeY": "seconds since 1970-01-01",
    "timeQ": "seconds since 2000-01-01",
    "timeK": "seconds since 2000-01-01",
}
_MILLISIEMENS_PER_CM = {"S/m": 10.0, "mS/cm": 1.0, "uS/cm": 0.001}


def recognises(data: bytes) -> bool:
    return data.startswith(b"* Sea-Bird") or (
        data.startswith((b"*", b"#")) and b"\n# nquan" in data[:100_000]
    )


def _column(index: int, name: str, described: str, options: ReadOptions) -> Column:
    label, _, unit = (part.strip(" ]") for part in described.partition("["))
    key = f"{label} {unit}" if "julian" in unit else label
    meaning = next((meaning for pattern, meaning in _DESCRIPTIONS.items() if re.fullmatch(pattern, key)), "")
    meaning, unit = (
        ("time", _CLOCKS[name]) if name in _CLOCKS else (meaning, re.sub(r"\w+ water, |, lat.*", "", unit))
    )
    if given := options.meaning_of(name):
        return Column(index, name, "" if given == "ignore" else given, unit, name, STATED)
    if name == "flag":  # 0, or the bad flag, which `open_sheet` turns into 1
        return Column(index, name, "flag", name=name, scale="zero-good")
    return Column(index, name, meaning, unit, name, SYNONYM + 1 + label.endswith(", 2"))


def _header(text: str, *keys: str) -> str:
    """The value on the first line with one of these keys, which are tried in turn."""
    found = (re.search(rf"(?im)^[*#]+ *{key} *[=:] *(.*\S)", text) for key in keys)
    return next((match[1] for match in found if match), "")


def _start(text: str) -> str:
    """The instrument's clock is in no stated zone, so NMEA's comes first unless the start was set by it."""
    start, _, origin = _header(text, "start_time").partition("[")
    utc = start if re.search("NMEA|UTC", origin) else _header(text, r"NMEA UTC \(Time\)", "System UTC")
    return f"{utc.strip()} UTC" if re.search(r"\d{4}", utc) else start.strip()


def _add_times(cells: Cells, step: float) -> None:
    """From the start, and seconds since then, the day of the year or the steady `step` of a moored record."""
    start = read_dates(cells, "start")
    if "elapsed" in cells:
        seconds = start + cells.measure("elapsed", "duration")
    elif "day_of_year" in cells and np.isfinite(start).all():
        seconds = start.astype("M8[s]").astype("M8[Y]").astype("M8[s]").astype(float)
        seconds += DAY * (cells.numbers("day_of_year") - 1)
    else:
        seconds = start + step * np.arange(len(cells))
    cells.add("time", seconds, "seconds since 1970-01-01")


def _derive(cells: Cells, step: float) -> None:
    if "time" not in cells and "start" in cells:
        _add_times(cells, step)
    scale = _MILLISIEMENS_PER_CM.get(cells.units("conductivity"))
    if scale and "salt" not in cells and "temp_insitu" in cells and "pressure" in cells:
        state = cells.measure("temp_insitu", "temperature"), cells.measure("pressure", "pressure")
        cells.add("salt", gsw.SP_from_C(scale * cells.numbers("conductivity"), *state))


def _cells(line: str, count: int) -> list[str]:
    line = line.rstrip()
    if len(cells := line.split()) < count and len(line) == count * _WIDTH:
        return [line[start : start + _WIDTH] for start in range(0, len(line), _WIDTH)]
    return cells


def open_sheet(path: Path, data: bytes, options: ReadOptions) -> Sheet:
    text, end, rest = data.decode().partition("*END*\n")
    named = re.findall(r"(?m)^# name (\d+) = (.*?):(.*)", text)
    if not end or not named or [int(index) for index, *_ in named] != list(range(len(named))):
        raise refusal(
            path, "the header lacks *END*, or some of its '# name' lines", "Convert the cast to .cnv again."
        )
    columns = [_column(int(index), name.strip(), described, options) for index, name, described in named]
    rows, bad = (
        [_cells(line, len(named)) for line in fixed_width_lines(path, rest)],
        _header(text, "bad_flag") or "-9.990e-29",
    )
    if (stated := _header(text, "nvalues")).isdigit() and int(stated) > (count := sum(map(bool, rows))):
        raise refusal(path, f"there are {count:,} scans, of the {int(stated):,} that the header states")
    for row in filter(None, rows) if columns[-1].meaning == "flag" else ():
        row[-1] = "0" if re.fullmatch(r" *0(\.0*(e\+0+)?)?", row[-1]) else "1"
    constants = {
        "lat": _header(text, "NMEA Latitude", "Latitude", "Lat"), "start": _start(text),
        "lon": _header(text, "NMEA Longitude", "Longitude", "Long?"),
        "platform": _header(text, "Ship") or path.stem,
    }  # fmt: skip
    step = re.fullmatch(r"seconds: (\d+\.?\d*)", _header(text, "interval"))
    derive, first_line = partial(_derive, step=float(step[1]) if step else 0.0), text.count("\n") + 2
    body = rectangular(path, rows, len(named), first_line)
    return Sheet(path, body, first_line, "\t", columns, constants, (bad,), derive, is_standard=True)
