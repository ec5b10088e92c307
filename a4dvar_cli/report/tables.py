"""Skill as JSON for scripts and as tables for people."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from a4dvar_cli.observe.scores import Scores, Skill

Row = dict[str, Any]

HEADINGS = {"rmsd": "RMSD", "reference_rmsd": "reference RMSD", "removed_mean": "mean removed"}
_SHORT_TABLE = 12  # rows that are printed without -v


def _plain(value: Any) -> float | None:
    return value if math.isfinite(value) else None


def _entry(scores: Scores, *at: int) -> Row:
    return {name: _plain(values[at].item()) for name, values in scores.items()}


def kind_rows(skill: Skill) -> list[Row]:
    return [
        {"kind": kind, "units": skill.units[n], **_entry(skill.by_kind, n)}
        for n, kind in enumerate(skill.kinds)
    ]


def _crossed_rows(skill: Skill, scores: Scores, labels: list[Row]) -> list[Row]:
    return [
        {"kind": skill.kinds[kind], **labels[other], **_entry(scores, kind, other)}
        for kind, other in np.argwhere(scores["count"])
    ]


def day_rows(skill: Skill) -> list[Row]:
    return _crossed_rows(skill, skill.by_day, [{"day": day} for day in skill.days.tolist()])


def depth_rows(skill: Skill) -> list[Row]:
    layers = [{"top": round(top), "bottom": round(bottom)} for top, bottom in skill.depth_bounds.tolist()]
    return _crossed_rows(skill, skill.by_depth, layers)


def station_rows(skill: Skill) -> list[Row]:
    """Tide gauges come first."""
    rows = [
        {"station": name, "kind": kind, **_entry(skill.by_station, n)}
        for n, (name, kind) in enumerate(zip(skill.station_names, skill.station_kinds, strict=True))
    ]
    return sorted(rows, key=lambda row: row["removed_mean"] is None)


def as_json(skill: Skill) -> Row:
    contract = ("count", "bias", "rmsd", "correlation", "F")
    kinds = {row["kind"]: {key: row[key] for key in contract if key in row} for row in kind_rows(skill)}
    overall = {} if skill.overall is None else {"F": _plain(skill.overall)}
    details = {"days": day_rows(skill), "depths": depth_rows(skill), "stations": station_rows(skill)}
    return {"kinds": kinds, **overall, **details, "left_out": skill.left_out}


def cell_text(value: Any) -> str:
    if isinstance(value, str):
        return "".join(letter if letter.isprintable() else "?" for letter in value)
    if value is None or isinstance(value, int):
        return "-" if value is None else f"{value:,}"
    return f"{value:,.0f}" if 100 <= abs(value) < 1e7 else f"{value:#.3g}".removesuffix(".")


def _table(rows: list[Row]) -> str:
    columns = []
    for key in rows[0]:
        if any(row[key] is not None for row in rows):
            cells = [HEADINGS.get(key, key), *(cell_text(row[key]) for row in rows)]
            align = str.ljust if isinstance(rows[0][key], str) else str.rjust
            width = max(map(len, cells))
            columns.append([align(cell, width) for cell in cells])
    return "\n".join("  ".join(line) for line in zip(*columns, strict=True))


def _rmsd_by(rows: list[Row], heading: str, label: str, order: str) -> list[Row]:
    """One line a day or layer, with a column a kind."""
    kinds = dict.fromkeys(row["kind"] for row in rows)
    lines: dict[str, Row] = {}
    for row in sorted(rows, key=lambda row: row[order]):
        name = label.format(**row)
        lines.setdefault(name, {heading: name, **kinds})[row["kind"]] = row["rmsd"]
    return list(lines.values())


def as_text(skill: Skill, everything: bool) -> Iterator[str]:
    """Paragraphs. Long tables are cut unless `everything` is wanted."""
    yield _table(kind_rows(skill))
    if skill.overall is not None:
        yield f"F over all kinds: {cell_text(_plain(skill.overall))} (below 1 beats the reference)"
    days = _rmsd_by(day_rows(skill), "RMSD on day", "{day}", "day")
    layers = _rmsd_by(depth_rows(skill), "RMSD at depth", "{top}-{bottom} m", "top")
    stations = [row for row in station_rows(skill) if everything or row["removed_mean"] is not None]
    for rows in (days if len(days) > 1 else [], layers if len(layers) > 1 else [], stations):
        shown = rows if everything else rows[:_SHORT_TABLE]
        if shown:
            rest = f"\n... and {len(rows) - len(shown):,} more with -v" if len(shown) < len(rows) else ""
            yield "\n" + _table(shown) + rest


def impact_rows(summary: Row, label: str) -> list[Row]:
    """`label` is kind or platform."""
    return [{label: name or "(unnamed)", **row} for name, row in summary[f"{label}s"].items()]


def impact_text(summary: Row) -> str:
    first, last, total = (cell_text(summary[key]) for key in ("first_score", "analysis_score", "impact"))
    platforms = sorted(impact_rows(summary, "platform"), key=lambda row: -abs(row["impact"]))
    parts = [_table(impact_rows(summary, "kind")), *[_table(platforms[:_SHORT_TABLE])] * (len(platforms) > 1)]
    if len(platforms) > _SHORT_TABLE:
        parts[-1] += f"\n... and {len(platforms) - _SHORT_TABLE:,} more with --json"
    return "\n\n".join([*parts, f"The score went from {first} to {last}; the impacts sum to {total}."])
