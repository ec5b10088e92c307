"""A grid cut into bands of rows, each of which one worker of a team holds, with a halo.

All workers run the same code on their own bands, and meet in these methods. Each is therefore collective:
every worker must call it, in the same order. One process alone holds the band `WHOLE`, which does nothing.

A local operator is wrong within its reach of a halo's outer edge, and so is its transpose. `refresh` mends
both, so a transposed pass needs no exchange of its own kind.
"""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property, reduce
from operator import add
from typing import Any, Protocol, TypeVar

import numpy as np

from a4dvar_cli.arrays import Array, Mask

Item = TypeVar("Item")


class Team(Protocol):
    rank: int

    def trade(self, parcels: dict[int, Any], senders: Sequence[int]) -> dict[int, Any]:
        """Send each parcel to the worker of that rank, and return one from each of the senders."""


class NarrowHalo(Exception):  # noqa: N818 (no fault: the team starts again)
    """Raised by every worker at once. Its argument is the factor by which the halo should grow."""


def _overlap(first: range, second: range) -> range:
    return range(max(first.start, second.start), min(first.stop, second.stop))


@dataclass(frozen=True, eq=False)
class Band:
    """Arrays are (..., y, x). `owns` and `holds` give each worker's rows of the whole grid."""

    team: Team | None = None
    owns: Sequence[range] = ()
    holds: Sequence[range] = ()

    @classmethod
    def of(cls, team: Team, cuts: Sequence[int], halo: int) -> "Band":
        owns = [range(start, stop) for start, stop in zip(cuts, cuts[1:], strict=False)]
        return cls(
            team, owns, [range(max(own.start - halo, 0), min(own.stop + halo, cuts[-1])) for own in owns]
        )

    @property
    def rank(self) -> int:
        return self.team.rank if self.team else 0

    @property
    def is_first(self) -> bool:
        return self.rank == 0

    @property
    def held(self) -> slice:
        """Its rows of the whole grid, halo included."""
        return slice(self.holds[self.rank].start, self.holds[self.rank].stop) if self.team else slice(0, None)

    @property
    def own(self) -> slice:
        """The rows of its own arrays that are not halo."""
        return self._local(self.owns[self.rank]) if self.team else slice(None)

    def whole_rows(self, held: int) -> int:
        """Of the whole grid, given how many an array of this band has."""
        return self.owns[-1].stop if self.team else held

    def _local(self, rows: range) -> slice:
        return slice(rows.start - self.held.start, rows.stop - self.held.start)

    def blocks(self, starts: Array) -> "Band":
        """The same band on a grid whose rows are blocks of these. `starts` are rows of the whole grid."""

        def beginning_in(rows: range) -> range:
            return range(*np.searchsorted(starts, [rows.start, rows.stop]).tolist())

        holds = [
            range(int(np.searchsorted(starts, rows.start, "right")) - 1, beginning_in(rows).stop)
            for rows in self.holds
        ]
        return Band(self.team, [*map(beginning_in, self.owns)], holds)

    def require(self, reach: int) -> None:
        """Raise `NarrowHalo` unless every halo has this many rows, or meets the grid's edge."""
        for own, held in zip(self.owns, self.holds, strict=True):
            sides = (
                (own.start - held.start, held.start),
                (held.stop - own.stop, self.owns[-1].stop - held.stop),
            )
            if narrow := [rows for rows, beyond in sides if beyond and rows < reach]:
                raise NarrowHalo((reach + 1) / max(min(narrow), 1))

    def cut(self, whole: Array) -> Array:
        if not self.team:
            return whole
        part = whole[..., self.held, :]
        return part if 0 in part.strides[-2:] else part.copy()  # a broadcast view takes no memory

    def owned(self, mask: Mask) -> Mask:
        """A mask without its halo's points."""
        if not self.team:
            return mask
        kept = np.zeros(mask.shape, bool)
        kept[..., self.own, :] = mask[..., self.own, :]
        return kept

    def share(self, count: int) -> slice:
        """This worker's part of so many tasks."""
        workers = len(self.owns) or 1
        return slice(count * self.rank // workers, count * (self.rank + 1) // workers)

    def gather(self, item: Item) -> list[Item]:
        """Every worker's, from the first row on."""
        if not self.team:
            return [item]
        others = [rank for rank in range(len(self.owns)) if rank != self.rank]
        items = self.team.trade(dict.fromkeys(others, item), others) | {self.rank: item}
        return [items[rank] for rank in range(len(items))]

    def sum(self, share: Item) -> Item:
        """In one order, so that all workers get the same bits, and take the same decisions."""
        return reduce(add, self.gather(share))

    def max(self, share: float) -> float:
        return float(np.max(self.gather(share)))

    def any(self, values: Array) -> bool:
        return any(self.gather(bool(values.any())))

    def dot(self, first: Array, second: Array) -> float:
        """Of two vectors that hold no halo."""
        return self.sum(float(first @ second))

    def join(self, values: Array) -> Array:
        """The whole grid's array."""
        return np.concatenate(self.gather(values[..., self.own, :]), axis=-2) if self.team else values

    @cached_property
    def _routes(self) -> tuple[dict[int, slice], dict[int, slice]]:
        """By rank, the rows that go to other workers and those that come from them."""
        mine, others = self.rank, [rank for rank in range(len(self.owns)) if rank != self.rank]
        out = {rank: _overlap(self.owns[mine], self.holds[rank]) for rank in others}
        back = {rank: _overlap(self.owns[rank], self.holds[mine]) for rank in others}
        sent, received = (
            {rank: self._local(rows) for rank, rows in way.items() if rows} for way in (out, back)
        )
        return sent, received

    def _exchange(self, arrays: Sequence[Array], index: Callable[[slice], Any]) -> None:
        if self.team:
            sent, received = self._routes
            parcels = {rank: [array[index(rows)].copy() for array in arrays] for rank, rows in sent.items()}
            for rank, parts in self.team.trade(parcels, list(received)).items():
                for array, part in zip(arrays, parts, strict=True):
                    array[index(received[rank])] = part

    def refresh(self, *arrays: Array) -> None:
        """Overwrite each array's halo with its owners' values."""
        self._exchange(arrays, lambda rows: (..., rows, slice(None)))

    def spans(self, masks: Iterable[Mask], halo: bool = False) -> list[slice] | None:
        """Where its points lie in the whole grid's packed vector, given the whole masks. None for all."""
        if not self.team:
            return None
        rows, spans, done = (self.holds if halo else self.owns)[self.rank], [], 0
        for level in (level for mask in masks for level in mask):
            start = done + int(np.count_nonzero(level[: rows.start]))
            spans.append(slice(start, start + int(np.count_nonzero(level[rows.start : rows.stop]))))
            done += int(np.count_nonzero(level))
        return [span for span in spans if span.stop > span.start]

    def packed_refresh(self, wet: Mask) -> Callable[[Array], None]:
        """`refresh` for arrays of (..., point) that hold the points of `wet`."""
        places = {}
        for rows in [rows for way in self._routes for rows in way.values()]:
            chosen = np.zeros(wet.shape, bool)
            chosen[:, rows] = True
            places[rows.start, rows.stop] = np.flatnonzero(chosen[wet])
        return lambda packed: self._exchange([packed], lambda rows: (..., places[rows.start, rows.stop]))


WHOLE = Band()
