"""The count of observations dropped, by reason and kind."""

from dataclasses import dataclass, field

import numpy as np

from a4dvar_cli.arrays import Array, Mask
from a4dvar_cli.observe.table import Observations


def count_by_kind(observations: Observations, mask: Mask | None = None) -> dict[str, int]:
    codes = observations.kind if mask is None else observations.kind[mask]
    counts = np.bincount(codes, minlength=len(observations.kinds)).tolist()
    return {kind: count for kind, count in zip(observations.kinds, counts, strict=True) if count}


@dataclass
class DropCounts:
    """How many observations were dropped, by reason and then by kind."""

    counts: dict[str, dict[str, int]] = field(default_factory=dict)

    def count(self, reason: str, kind: str, number: int | np.integer) -> None:
        if number:
            row = self.counts.setdefault(reason, {})
            row[kind] = row.get(kind, 0) + int(number)

    def count_rows(self, reason: str, observations: Observations, rows: Array) -> None:
        for kind, number in count_by_kind(observations, rows).items():
            self.count(reason, kind, number)

    def drop(self, observations: Observations, mask: Mask, reason: str) -> Observations:
        """The observations where `mask` is false. The others are counted under `reason`."""
        if not mask.any():
            return observations
        self.count_rows(reason, observations, mask)
        return observations.select(~mask)

    def table(self, kept: Observations) -> str:
        """A column for each kind: how many were read, dropped for each reason, and kept."""
        rows = {**self.counts, "kept": count_by_kind(kept)}
        kinds = sorted({kind for row in rows.values() for kind in row})
        rows = {"read": {kind: sum(row.get(kind, 0) for row in rows.values()) for kind in kinds}, **rows}
        margin = max(map(len, rows))
        widths = {kind: max(len(kind), len(f"{rows['read'][kind]:,}")) + 2 for kind in kinds}
        lines = [" " * margin + "".join(kind.rjust(widths[kind]) for kind in kinds)]
        for label, row in rows.items():
            lines.append(label.ljust(margin) + "".join(f"{row.get(k, 0):{widths[k]},}" for k in kinds))
        return "\n".join(lines)
