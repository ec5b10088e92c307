"""One outer loop as a source of directions sees it, with what several strategies draw from it."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from a4dvar_cli.arrays import Array
from a4dvar_cli.core import memory
from a4dvar_cli.core.run import Run
from a4dvar_cli.core.threads import streamed_map
from a4dvar_cli.methods.method import DirectionRequest
from a4dvar_cli.methods.problem import BackgroundError
from a4dvar_cli.minimise.basis import gram, recombine
from a4dvar_cli.minimise.operator import Persistence
from a4dvar_cli.observe.operator import ObsOperator

_ROUNDING = 1e-11  # of the first EOF's variance; below it an EOF is the rounding of single precision


@dataclass(frozen=True, eq=False)
class OuterLoop:
    """B, H and the best iterate so far."""

    background: BackgroundError
    obs_operator: ObsOperator
    run: Run  # of the best iterate
    residual: Array
    request: DirectionRequest
    random: np.random.Generator

    @property
    def size(self) -> int:
        return self.request.size

    def blank_rows(self, count: int) -> Array:
        return memory.room().zeros((count, self.background.control.size))

    def to_rows(
        self,
        convert: Callable[[Array], Array],
        states: Iterable[Array],
        count: int,
        room: Array | None = None,
    ) -> Array:
        """`convert` of `count` packed states, side by side. They go at the start of `room`, if given."""
        rows = self.blank_rows(count) if room is None else room[:count]
        for row, converted in zip(rows, streamed_map(convert, states), strict=True):
            row[:] = converted
            memory.room().release()
        return rows

    def anomalies(self, most: int) -> Iterator[Array]:
        """Evenly spaced records of the trajectory, less the horizontal mean of temp and salt, packed."""
        covariance, packing = self.background.covariance, self.background.packing
        whole = [role for role, wet in packing.masks.items() if self.run.levels.get(role) == len(wet)]
        for record in self._spaced_records(most):
            state = packing.pack({role: self.run.read(record, role) for role in whole}, np.float32)
            yield covariance.without_horizontal_mean(state)

    def _spaced_records(self, most: int) -> Array:
        return np.unique(np.linspace(0, len(self.run.timeline) - 1, most).round().astype(int))

    def snapshots(self, most: int, room: Array | None = None) -> Array:
        """The `anomalies` in control space."""
        convert = self.background.covariance.approximate_inverse_sqrt
        return self.to_rows(convert, self.anomalies(most), len(self._spaced_records(most)), room)

    def record_groups(self, most: int) -> list[Array]:
        """The observed records, joined with their neighbours where there are too many."""
        records = np.asarray(self.obs_operator.records)
        return np.array_split(records, min(most, len(records)))

    def forcing(self, residual: Array, records: Sequence[int] | Array) -> Array:
        """HᵀR⁻¹ of the misfits at some records, packed."""
        by_record = self.obs_operator.adjoint(
            (residual / self.obs_operator.observations.error).astype(np.float32)
        )
        return self.background.packing.pack(Persistence(records).backward(by_record), np.float32)

    def misfits(self, most: int, room: Array | None = None) -> Array:
        """B-smoothed misfits by time, in control space."""
        groups = self.record_groups(most)
        states = (self.forcing(self.residual, records) for records in groups)
        return self.to_rows(self.background.covariance.sqrt_transpose, states, len(groups), room)

    def leading_eofs(self, rows: Array) -> Iterator[Array]:
        """The EOFs of (sample, control) rows, largest first, so in the norm of B. Overwrites the rows.

        If a share of the variance is asked for, they end with the fewest that explain it: Yaremchuk et al.
        (2009), section 2c.
        """
        variances, weights = np.linalg.eigh(gram(rows))
        real = np.flatnonzero(variances > _ROUNDING * variances[-1])[::-1]
        if share := self.request.options.explained:
            real = real[: 1 + np.count_nonzero(np.cumsum(variances[real]) < share * variances[real].sum())]
        yield from recombine((weights[:, real] / np.sqrt(variances[real])).T, rows)


def random_directions(loop: OuterLoop) -> Iterator[Array]:
    """White noise in control space, which B^½ makes into draws from B."""
    for _ in range(loop.size + 8):  # some to spare, for a control space that is nearly used up
        yield loop.random.standard_normal(loop.background.control.size, np.float32)
