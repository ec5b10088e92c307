"""Which observations were not used, and why."""

from typing import Any

from a4dvar_cli.observe.drop_counts import count_by_kind
from a4dvar_cli.observe.table import Observations
from a4dvar_cli.report.page import Section


def rejections(
    name: str, held: Observations, dropped: dict[str, dict[str, int]], left_out: dict[str, int]
) -> Section:
    """`dropped` is what prep-obs counted, and `left_out` what the window could not use of what it kept."""
    section, kept = Section("Rejected data"), count_by_kind(held)
    if dropped:
        kinds = sorted({kind for row in (*dropped.values(), kept) for kind in row})
        read = {kind: sum(row.get(kind, 0) for row in (*dropped.values(), kept)) for kind in kinds}
        rows: list[dict[str, Any]] = [
            {"": label, **{kind: row.get(kind) for kind in kinds}, "all": sum(row.values())}
            | {"% of those read": 100 * sum(row.values()) / sum(read.values())}
            for label, row in {"read": read, **dropped, "kept": kept}.items()
        ]
        section.table(rows, f"What prep-obs made of its sources for {name}")
    else:
        section.say(f"{name} holds {len(held):,} observations and records no rejection.")
    if left_out:
        rows = [{"reason": reason, "count": count} for reason, count in left_out.items()]
        section.table(rows, "Kept, but not comparable with the run")
    return section
