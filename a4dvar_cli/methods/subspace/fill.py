"""Filling a subspace with independent directions, from one source after another."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from itertools import chain

import numpy as np

from a4dvar_cli.arrays import Array
from a4dvar_cli.core.memory import room
from a4dvar_cli.minimise.basis import Blocks, independent_part


@dataclass(eq=False)
class Filling:
    rows: Array  # (size, control), single precision
    kept: Blocks
    count: int = 0
    sources: dict[str, int] = field(default_factory=dict)

    @property
    def missing(self) -> int:
        return len(self.rows) - self.count

    def _known(self) -> Iterator[Array]:
        return chain(self.kept(), [self.rows[: self.count]])

    def draw(self, name: str, source: Iterable[Array]) -> int:
        """Take directions until the subspace is full or the source is dry. Returns how many were tried."""
        candidates, tried = iter(source), 0
        while self.missing:
            free, taken = self.rows[self.count :], 0
            for slot, candidate in zip(free, candidates, strict=False):
                np.divide(candidate, np.linalg.norm(candidate) or 1.0, out=slot)
                taken += 1
                room().release()
            if not taken:
                break
            if added := len(independent_part(free[:taken], self._known)):
                self.sources[name] = self.sources.get(name, 0) + added
            self.count, tried = self.count + added, tried + taken
        return tried
