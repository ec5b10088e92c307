"""WHP exchange files of bottles (_hy1.csv) and of CTD casts (_ct1.csv), as CCHDO specifies them."""

import re
from dataclasses import replace
from pathlib import Path

from a4dvar_cli.io.observations.options import ReadOptions
from a4dvar_cli.io.observations.typed.cells import Cells
from a4dvar_cli.io.observations.typed.header import STATED, Column, read_heading
from a4dvar_cli.io.observations.typed.sheet import Sheet, rectangular, refusal

_READ = "EXPOCODE|DATE|TIME|LATITUDE|LONGITUDE|CTDPRS|CTDTMP|CTDSAL|SALNTY"  # DEPTH is the sea bed's
_HEADERS = {"EXPOCODE": "platform", "DATE": "date", "TIME": "time", "LATITUDE": "lat", "LONGITUDE": "lon"}


def recognises(data: bytes) -> bool:
    return bool(re.match(rb"(BOTTLE|CTD) *(,[^,\n]*)?,*\n", data)) and b"CTDPRS" in data


def _column(index: int, name: str, unit: str, has_samples: bool, options: ReadOptions) -> Column:
    column = replace(read_heading(index, name, options), units=unit)
    if name == "BTLNBR_FLAG_W" and has_samples:  # a leak spoils the sample, not the CTD's readings
        return replace(column, name="salnty_flag_w")
    is_read = column.meaning == "flag" or column.rank == STATED or re.fullmatch(_READ, name)
    return column if is_read else replace(column, meaning="")


def _pad_clocks(cells: Cells) -> None:
    """HHMM loses its leading zeros in a spreadsheet."""
    if "time" in cells:
        cells.frame[cells.columns["time"].index] = cells.raw("time").str.strip().str.zfill(4)


def open_sheet(path: Path, data: bytes, options: ReadOptions) -> Sheet:
    lines = data.decode().split("\n")
    start = next((n for n, line in enumerate(lines) if n and re.match(r"[^#=]*\bCTDPRS\b", line)), None)
    end = next((n for n, line in enumerate(lines) if line.startswith("END_DATA")), None)
    if start is None or end is None or end < start + 2:
        raise refusal(path, "there is no line of parameters with CTDPRS, or no END_DATA after it")
    if any(recognises(line.encode() + b"\nCTDPRS") for line in lines[end:]):
        raise refusal(path, "another cast follows END_DATA", "Keep each in a file of its own.")
    headers = dict(re.findall(r"(?m)^ *(\w+) *= *(.*?)[ ,]*$", "\n".join(lines[:start])))
    names, stated = ([cell.strip() for cell in line.split(",")] for line in lines[start : start + 2])
    rows = [line.split(",") if line.strip() else [] for line in lines[start + 2 : end]]
    body = rectangular(path, [stated, *rows], len(names), start + 2).partition(b"\n")[2]
    columns = [
        _column(index, *pair, "SALNTY" in names, options)
        for index, pair in enumerate(zip(names, stated, strict=False))
    ]
    constants = {meaning: headers[name] for name, meaning in _HEADERS.items() if name in headers}
    return Sheet(path, body, start + 3, "\t", columns, constants, ("-999",), _pad_clocks, is_standard=True)
