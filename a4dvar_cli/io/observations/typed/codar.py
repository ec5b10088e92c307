"""Radar currents in CODAR's tabular format: radials (.ruv), which WERA also writes, and totals (.tuv).

Velocities are in cm/s. VELO is positive towards the radar, which is the direction HEAD; BEAR points away.
"""

import re
from pathlib import Path

from a4dvar_cli.io.observations import currents
from a4dvar_cli.io.observations.options import ReadOptions
from a4dvar_cli.io.observations.typed.cells import Cells
from a4dvar_cli.io.observations.typed.header import SYNONYM, Column
from a4dvar_cli.io.observations.typed.sheet import Sheet, rectangular, refusal

_PLACE = {"LOND": "lon", "LATD": "lat"}
_TOTALS = {"VELU": "u", "VELV": "v", "UQAL": "u noise", "VQAL": "v noise"}
_RADIALS = {"VELO": "towards", "HEAD": "head", "BEAR": "bear", "VELU": "east", "VELV": "north"}
_SPREADS = ("ETMP", "EACC")
_TEST = r"PRIM|QC\d\d|Q\d\d\d"  # QARTOD's, as HFRadarPy and SeaSonde add them


def recognises(data: bytes) -> bool:
    return data.startswith((b"%CTF", b"%FileType"))


def _column(index: int, name: str, meanings: dict[str, str], has_primary: bool) -> Column:
    if name == "VFLG" or re.fullmatch("PRIM" if has_primary else _TEST, name):
        return Column(index, name, "flag", name="flag", scale="zero-good" if name == "VFLG" else "qartod")
    meaning = meanings.get(name, "")
    return Column(
        index,
        name,
        meaning,
        "" if name in ("LOND", "LATD", "HEAD", "BEAR") else "cm/s",
        name.lower(),
        SYNONYM + 1,
    )


def _radials(cells: Cells) -> None:
    """Ours are positive away from the radar."""
    if "towards" not in cells or not ("head" in cells or "bear" in cells):
        raise refusal(cells.sheet.path, "the table lacks VELO, or both HEAD and BEAR")
    away = -cells.numbers("towards")
    directions = [cells.numbers(name) + turn for name, turn in (("head", 180), ("bear", 0)) if name in cells]
    vector = cells.numbers("east") + 1j * cells.numbers("north")
    if (bearing := currents.radial_bearing(away, directions, vector)) is None:
        raise refusal(cells.sheet.path, "the radials' directions do not agree with VELU and VELV")
    cells.add("radial", away, "cm/s")
    cells.add("bearing", bearing % 360)


def _time(path: Path, keys: dict[str, str]) -> str:
    """%TimeZone has a name, then the hours ahead of UTC."""
    stamp = re.fullmatch(r"(\d{4}) +(\d\d?) +(\d\d?) +(\d\d?) +(\d\d?) +(\d\d?)", keys.get("TimeStamp", ""))
    zone = re.match(r'(?:".*?"|\S+) +([-+]?\d\d?(?:\.\d*)?)(?: |$)', keys.get("TimeZone", "UTC 0"))
    if not stamp or not zone:
        raise refusal(path, "there is no readable %TimeStamp and %TimeZone")
    hours, minutes = divmod(round(60 * abs(float(zone[1]))), 60)
    offset = f"{'-' if zone[1][0] == '-' else '+'}{hours:02}:{minutes:02}"
    return "{}-{:0>2}-{:0>2}T{:0>2}:{:0>2}:{:0>2}".format(*stamp.groups()) + offset


def open_sheet(path: Path, data: bytes, options: ReadOptions) -> Sheet:
    table = re.search(r"(?ms)^%TableStart:[^\n]*\n(.*?)^%TableEnd", text := data.decode())
    keys = dict(re.findall(r"(?m)^%(\w+): *(.*?) *$", text[: table.start() if table else 0]))
    if not table or not keys.get("TableType", "").startswith("LLUV") or "TableColumnTypes" not in keys:
        raise refusal(path, "there is no whole table of currents, of the type LLUV")
    names = keys["TableColumnTypes"].split()
    rows = [[] if line.lstrip().startswith("%") else line.split() for line in table[1].split("\n")]
    first_line = text.count("\n", 0, table.start(1)) + 1
    rectangular(path, rows, len(names), first_line)
    if (stated := keys.get("TableRows", "")).isdigit() and int(stated) != (count := sum(map(bool, rows))):
        raise refusal(path, f"there are {count:,} rows, where %TableRows states {int(stated):,}")
    for row in filter(None, rows) if "VFLG" in names else ():
        bits = row[at := names.index("VFLG")]
        row[at] = str(int(bits) & currents.BAD_RADIAL_BITS) if bits.isdecimal() else bits
    is_total = "tots" in keys.get("FileType", "")
    meanings = _PLACE | (_TOTALS if is_total else _RADIALS | dict.fromkeys(_SPREADS, "radial noise"))
    columns = [_column(index, name, meanings, "PRIM" in names) for index, name in enumerate(names)]
    constants = {"time": _time(path, keys), "depth": "0", "platform": keys.get("Site", "").partition(" ")[0]}
    body, derive = rectangular(path, rows, len(names), first_line), None if is_total else _radials
    return Sheet(path, body, first_line, "\t", columns, constants, ("999",), derive, is_standard=True)
