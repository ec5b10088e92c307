"""Weights in space joined with weights in time, so that a run is read one record after another."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from a4dvar_cli.arrays import Array
from a4dvar_cli.core.run import Run
from a4dvar_cli.observe.spatial_weights import SpatialWeights
from a4dvar_cli.observe.stencil import Stencil
from a4dvar_cli.observe.timing import TimeWeights


@dataclass(frozen=True, eq=False)
class RecordWeights:
    """The observations of `spatial` that one record contributes to, and that record's weight in each."""

    spatial: SpatialWeights
    positions: Array
    time_weight: Array


# A role, the observations that read it at one record, and their weights in space and time.
Term = tuple[str, Array, Stencil]


def sort_by_record(
    spatial: list[SpatialWeights], times: TimeWeights, count: int
) -> dict[int, list[RecordWeights]]:
    by_record: dict[int, list[RecordWeights]] = {}
    for weights in spatial:
        position = np.full(count, -1)
        position[weights.rows] = np.arange(len(weights.rows))
        entries = np.flatnonzero(position[times.row] >= 0)
        records = times.record[entries]
        # NumPy sorts short integers by radix, in linear time.
        entries = entries[np.argsort(records.astype(np.min_scalar_type(records.max())), kind="stable")]
        for record, part in enumerate(np.split(entries, np.cumsum(np.bincount(records)))):
            if len(part):
                share = RecordWeights(weights, position[times.row[part]], times.weight[part])
                by_record.setdefault(record, []).append(share)
    return dict(sorted(by_record.items()))


def moving_depths(by_record: list[RecordWeights], run: Run, record: int) -> Array | None:
    return run.depths(record) if any(share.spatial.columns for share in by_record) else None


def terms_of(by_record: list[RecordWeights], depths: Array | None) -> Iterator[Term]:
    for share in by_record:
        weights = share.spatial
        stencil = weights.stencil(share.positions, depths)
        yield (
            weights.role,
            weights.rows[share.positions],
            Stencil(stencil.index, stencil.weight * share.time_weight),
        )
