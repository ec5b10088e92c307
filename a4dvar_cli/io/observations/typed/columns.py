"""A table's columns taken together: its source's conventions, rival columns, and what each flag judges."""

import logging
import re
from dataclasses import replace
from pathlib import Path

from a4dvar_cli.errors import A4dvarError
from a4dvar_cli.io.observations.scales import FLAG_FILLER
from a4dvar_cli.io.observations.typed.header import STATED, SYNONYM, Column, meaning_of
from a4dvar_cli.observe.kinds import KINDS

log = logging.getLogger(__name__)

# Names that only data centres use: Argo, OceanSITES, IMOS and Copernicus, for all of whom TEMP is in situ.
_CENTRES = "psal|pres|pres_rel|platform_number|data_mode|temp_(qc|adjusted|quality_control)"
_ALIKE = ({"temp", "temp_insitu"}, {"date", "time"}, {"depth", "pressure"})  # a flag may go by either name
_OF_THE_ROW = ("platform", "kind", "units", "bearing")
_PLACE_WORDS = {"position", "pos", "location", "gps", "juld"}


def is_copernicus(columns: list[Column]) -> bool:
    return {"platform_type", "value_qc"} <= {column.name for column in columns}


def _temp_is_in_situ(columns: list[Column]) -> bool:
    """Whether the table comes from a data centre or from ERDDAP, and is not written in our terms."""
    is_wide = all(column.meaning != "value" for column in columns)
    stated = {column.meaning: column.units for column in columns}
    from_erddap = (stated.get("time"), stated.get("lat")) == ("UTC", "degrees_north")
    from_centre = any(re.fullmatch(_CENTRES, column.name) for column in columns)
    return is_copernicus(columns) or (is_wide and (from_erddap or from_centre))


def _changes(path: Path, columns: list[Column]) -> dict[str, str]:
    """The names whose meaning depends on the columns beside them."""
    names, meanings = {column.name for column in columns}, {column.meaning for column in columns}
    changes = {"temp": "temp_insitu"} if _temp_is_in_situ(columns) else {}
    if "ctdprs" in names:
        changes["depth"] = ""  # in WHP's names, that is the sea bed's
    if "ve" in names:
        changes["id"] = "platform"
    # Beside other observations, a bare speed may be the ship's or the wind's.
    if "speed" in names and not meanings & {*KINDS, "speed", "value"}:
        log.warning(f"{path}: speed and direction are taken to be the current's, and the way that it flows.")
        changes |= {"speed": "speed", "direction": "direction"}
    elif "speed" in meanings and "direction" not in meanings:
        changes["direction"] = "direction"
    return changes


def _by_convention(column: Column, changes: dict[str, str]) -> Column:
    """The adjusted values and errors of "temp" follow it."""
    kind, *aspect = column.meaning.split(" ")
    name = "temp" if kind == "temp" and aspect and column.name.startswith("temp_") else column.name
    if name not in changes or column.rank == STATED:
        return column
    return replace(column, meaning=" ".join([changes[name], *aspect]))


def _without_rivals(path: Path, columns: list[Column]) -> list[Column]:
    """One column for each meaning. An adjusted one with no raw one stands in for that."""
    meanings = {column.meaning for column in columns}
    plain = {m: raw for m in meanings if (raw := m.removesuffix(" adjusted")) not in meanings}
    columns = [replace(column, meaning=plain.get(column.meaning, column.meaning)) for column in columns]
    best: dict[str, Column] = {}
    for column in sorted(columns, key=lambda column: column.rank):
        first = best.setdefault(column.meaning, column)
        is_tie = first is not column and first.rank == column.rank <= SYNONYM
        if is_tie and column.meaning not in ("", "flag", "platform"):
            raise A4dvarError(
                f"{path}: the columns '{first.heading}' and '{column.heading}' both mean {column.meaning}.\n"
                f"Rename one of them, or pass over it with --column '{column.heading}=ignore'."
            )

    def loser(column: Column) -> Column:
        return replace(column, meaning=f"{column.meaning} rival" if column.meaning in KINDS else "")

    return [c if c.meaning in ("", "flag") or best[c.meaning] is c else loser(c) for c in columns]


def _judged_by(path: Path, flag: Column, others: list[Column]) -> str:
    """The meaning of what a flag judges: "row", "place", a column's, or "" for a column that is not read."""
    owners = [c for c in others if c.index == flag.owner] or [
        c for c in others if c.name and f"_{c.name}_" in f"_{flag.name}_"
    ]
    stem = [word for word in flag.name.split("_") if not re.fullmatch(FLAG_FILLER, word)]
    if owners and (stem or flag.owner is not None):
        meaning = max(owners, key=lambda column: len(column.name)).meaning
        return "row" if meaning in _OF_THE_ROW else meaning
    if not stem or _PLACE_WORDS & set(stem):
        return "place" if stem else "row"
    meaning, meanings = meaning_of(stem)[0], {column.meaning for column in others} - {""}
    if found := meanings & (
        {meaning} if meaning in meanings else next((p for p in _ALIKE if meaning in p), set())
    ):
        return found.pop()
    if meaning.partition(" ")[0] in KINDS and "value" not in meanings:
        return ""  # its column was left out of the download
    if flag.rank == STATED:
        return "row"
    raise A4dvarError(
        f"{path}: the column '{flag.heading}' looks like a quality flag, but of no column here.\n"
        f"Pass --column '{flag.heading}=flag' if it judges the row, or --column '{flag.heading}=ignore'."
    )


def understood(path: Path, columns: list[Column]) -> list[Column]:
    """With each meaning once, but for flags, whose meanings become "row flag", "salt flag" and so on."""
    changes = _changes(path, columns)
    columns = _without_rivals(path, [_by_convention(column, changes) for column in columns])
    others = [column for column in columns if column.meaning != "flag"]

    def attached(flag: Column) -> Column:
        subject = _judged_by(path, flag, others)
        scale = flag.scale or ("argo" if is_copernicus(columns) else None)
        return (
            replace(flag, meaning=f"{subject} flag", scale=scale)
            if subject
            else Column(flag.index, flag.heading, "")
        )

    return [attached(column) if column.meaning == "flag" else column for column in columns]
