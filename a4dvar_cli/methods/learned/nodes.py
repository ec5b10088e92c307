"""The times between which the model is learned. Node 0 is the initial state; the others are records."""

from dataclasses import dataclass

import numpy as np

from a4dvar_cli.arrays import Array

MOST_INTERVALS = 16  # shorter ones teach little more


@dataclass(frozen=True, eq=False)
class Nodes:
    records: list[int]  # of nodes 1, 2, ...
    places: Array  # each record up to the last observed, as a fractional node

    @classmethod
    def choose(cls, last_observed: int, starts_with_initial: bool) -> "Nodes":
        initial = 0 if starts_with_initial else -1
        count = min(last_observed - initial, MOST_INTERVALS)
        records = np.linspace(initial, last_observed, count + 1).round().astype(int)
        return cls(
            records[1:].tolist(), np.interp(np.arange(last_observed + 1), records, np.arange(count + 1))
        )

    def __len__(self) -> int:
        return len(self.records) + 1

    def shares(self, record: int) -> list[tuple[int, float]]:
        """The nodes that a record is interpolated from, with their weights. Later ones take the last."""
        before, fraction = divmod(float(self.places[min(record, len(self.places) - 1)]), 1)
        return [(int(before), 1 - fraction), (int(before) + 1, fraction)][: 1 + (fraction > 0)]
