"""Weights in space joined with weights in time, so that a run is read one record after another."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from a4dvar_cli.arrays import Array
from a4dvar_cli.core.run import Run
from a4dvar_cli.observe.probes import Probe
from a4dvar_cli.observe.stencil import Stencil
from a4dvar_cli.observe.timing import TimeWeights


@dataclass(frozen=True, eq=False)
class Reading:
    """The part of a probe that falls on one record."""

    probe: Probe
    positions: Array
    time_weight: Array


# A role, the observations that read it at one record, and their weights in space and time.
Term = tuple[str, Array, Stencil]


def sort_by_record(probes: list[Probe], times: TimeWeights, count: int) -> dict[int, list[Reading]]:
    readings: dict[int, list[Reading]] = {}
    for probe in probes:
        position = np.full(count, -1)
        position[probe.rows] = np.arange(len(probe.rows))
        entries = np.flatnonzero(position[times.row] >= 0)
        records = times.record[entries]
        # NumPy sorts short integers by radix, in linear time.
        entries = entries[np.argsort(records.astype(np.min_scalar_type(records.max())), kind="stable")]
        for record, part in enumerate(np.split(entries, np.cumsum(np.bincount(records)))):
            if len(part):
                reading = Reading(probe, position[times.row[part]], times.weight[part])
                readings.setdefault(record, []).append(reading)
    return dict(sorted(readings.items()))


def moving_depths(readings: list[Reading], run: Run, record: int) -> Array | None:
    return run.depths(record) if any(reading.probe.columns for reading in readings) else None


def terms_of(readings: list[Reading], depths: Array | None) -> Iterator[Term]:
    for reading in readings:
        probe = reading.probe
        stencil = probe.stencil(reading.positions, depths)
        yield (
            probe.role,
            probe.rows[reading.positions],
            Stencil(stencil.index, stencil.weight * reading.time_weight),
        )
