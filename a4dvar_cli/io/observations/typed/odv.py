"""Ocean Data View's spreadsheets, also as SeaDataNet, EMODnet and ICES write them.

A station's metadata stand on its first row only. A flag column, QV:SCALE or QF, follows the column that it
judges, unless it names another or the whole SAMPLE.
"""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from a4dvar_cli.io.observations.options import ReadOptions
from a4dvar_cli.io.observations.scales import ASK_FOR_SCALE, scale_named
from a4dvar_cli.io.observations.typed.cells import Cells
from a4dvar_cli.io.observations.typed.header import STATED, SYNONYM, Column, read_heading
from a4dvar_cli.io.observations.typed.sheet import Sheet, cells_of, rectangular, refusal

_HEADER = re.compile(rb"(?im)^cruise([\t;,])station\1(?:.*\1)?(yyyy-mm-dd|mon/day/yr|qv:).*$")
# By the start of their code in the BODC's vocabulary P01.
_P01 = {
    "TEMP(PR|ST|S9|S6|CC|CU|P9|ET|RT)|PSST": "temp_insitu", "POTM": "temp", "PSAL|PSLT|SSAL": "salt",
    "ADEP|DEPH": "depth", "PRES": "pressure", "LCEW": "u", "LCNS": "v", "LCSA": "speed", "LCDA": "direction",
    "ASLV": "ssh",
}  # fmt: skip
_TIMES = {"yyyy-mm-dd.+": "time", "yyyy-mm-dd|mon/day/yr": "date", "hh:mm.*": "time"}
_SAMPLE_TIME = "time_iso8601"
_METADATA = ("platform", "date", "time", "lon", "lat")


def recognises(data: bytes) -> bool:
    start = re.match(rb"(?:(?://.*|[\t ]*)\n)*+", data)
    return bool(start and _HEADER.match(data, start.end()))


def _data_column(index: int, heading: str, codes: dict[str, str], options: ReadOptions) -> Column:
    label = re.sub(r":(METAVAR|PRIMARYVAR|DOUBLE|FLOAT|INTEGER|TEXT|INDEXED_TEXT)\b.*", "", heading)
    column, name = read_heading(index, label, options), label.partition("[")[0].strip()
    column = replace(column, units=bracket[1] if (bracket := re.search(r"\[(.*)\]", label)) else column.units)
    code = codes.get(name) or "".join(re.findall(r"\((\w{8})_\w{4}\)", label))
    known = {pattern: meaning for pattern, meaning in _P01.items() if re.match(pattern, code)}
    known |= {pattern: meaning for pattern, meaning in _TIMES.items() if re.fullmatch(pattern, name.lower())}
    if column.rank == STATED:
        return column
    if known or index < 2:
        meaning = [*known.values(), "" if index else "platform"][0]
        return replace(column, meaning=meaning, units="mm/dd/yy" if "mon/" in name.lower() else column.units)
    if name.lower().startswith(_SAMPLE_TIME):
        return replace(column, meaning="sample_time", units="")
    in_odv = {
        "temp": "temp_insitu" if column.name == "temp" else "temp",
    }
    in_odv |= dict.fromkeys(("kind", "value", "error", "units", "flag"), "")
    return replace(column, meaning=in_odv.get(column.meaning, column.meaning))


def _columns(path: Path, headings: list[str], codes: dict[str, str], options: ReadOptions) -> list[Column]:
    columns: list[Column] = []
    for index, heading in enumerate(headings):
        if not (flag := re.fullmatch(r"QF(?::(.*))?|QV:(\w+)(?::(.*))?", heading)) or options.meaning_of(
            heading
        ):
            column = _data_column(index, heading, codes, options)
            # Of two sensors, the first is read.
            columns.append(column if column.rank == STATED else replace(column, rank=SYNONYM + 1))
            continue
        if not (scale := scale_named(flag[2] or "odv") or options.flag_scale):
            raise refusal(
                path, f"the scale of the flags '{heading}' is not known", ASK_FOR_SCALE.format(heading)
            )
        subject, data = flag[1] or flag[3] or "", [column for column in columns if column.meaning != "flag"]
        named = [column for column in data if subject and column.heading.startswith(subject)]
        owner = None if subject == "SAMPLE" else (named or data)[-1].index
        columns.append(Column(index, heading, "flag", name="qc", scale=scale, owner=owner))
    return columns


def _spread_metadata(cells: Cells) -> None:
    first = cells.raw("lon").notna() | cells.raw("lat").notna() | cells.raw("platform").notna()
    station = np.maximum.accumulate(np.where(first, np.arange(len(cells)), 0))
    flags = [c for c in cells.sheet.columns if c.meaning in [f"{name} flag" for name in _METADATA]]
    for column in (*(cells.columns[name] for name in _METADATA if name in cells), *flags):
        cells.frame[column.index] = cells.frame[column.index].to_numpy()[station]


def open_sheet(path: Path, data: bytes, options: ReadOptions) -> Sheet:
    header = _HEADER.search(data)
    assert header
    preamble, separator = data[: header.start()].decode(), header[1].decode()
    codes = dict(re.findall(r"<subject>SDN:LOCAL:(.*?)</subject> *<object>SDN:P\w+::(\w+)", preamble))
    headings = [cell.strip() for cell in cells_of(header[0], separator)]
    rows = [
        [] if line.startswith(b"//") or not line.strip() else
        line.decode().split("\t") if separator == "\t" else cells_of(line, separator)
        for line in data[header.end() + 1 :].split(b"\n")
    ]  # fmt: skip
    if data.endswith(header[1]) and headings[-1].startswith("Q"):
        raise refusal(path, "the file ends before the last row's flag")
    first_line = preamble.count("\n") + 2
    body, columns = (
        rectangular(path, rows, len(headings), first_line),
        _columns(path, headings, codes, options),
    )
    return Sheet(path, body, first_line, "\t", columns, {}, ("-1e10",), _spread_metadata, is_standard=True)
