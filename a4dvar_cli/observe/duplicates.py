"""Observations that are there twice, and would count double."""

from collections.abc import Sequence

import numpy as np

from a4dvar_cli.arrays import Array, Mask
from a4dvar_cli.observe.table import Observations

# Two archives round the same cast differently. These are the sizes of the boxes in which casts match.
_MINUTES, _DEGREES, _METRES = 10.0, 0.01, 1.0
_SAME_VALUE = 0.05
_ADIABATIC_WARMING = 1.0  # degC: more than in-situ and potential temperature differ by
_OFF_ROUND = 0.3719  # keeps the edges of the boxes away from the round numbers that archives store
_BLOCK = 8192  # rows that stay in the cache


def row_keys(columns: Sequence[Array], seed: int = 0) -> Array:
    """A 64-bit hash of each row, by the mixing steps of SplitMix64."""
    keys = np.full(len(columns[0]), seed % 2**64, np.uint64)
    for start in range(0, len(keys), _BLOCK):
        block = keys[start : start + _BLOCK]
        for column in columns:
            # Adding 0 turns -0 into 0.
            block ^= np.add(column[start : start + _BLOCK], 0.0, dtype=np.float64).view(np.uint64)
            for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB)):
                block ^= block >> np.uint64(shift)
                block *= np.uint64(factor)
    return keys


def _first_with_same_key(keys: Array) -> Array | None:
    """For each row, the first that has its key. None if all keys differ, which a plain sort shows fastest."""
    ordered = np.sort(keys)
    if not (ordered[1:] == ordered[:-1]).any():
        return None
    _, first, group = np.unique(keys, return_index=True, return_inverse=True)
    return first[group]


def exact_copies(table: Observations) -> Mask:
    """Rows with the kind, time, place and value of an earlier row."""
    x = np.where(table.x < 0, table.x + 360, table.x) if table.spherical else table.x
    columns: tuple[Array, ...] = (table.kind, table.time, x, table.y, table.depth, table.value)
    columns += () if table.bearing is None else (np.nan_to_num(table.bearing),)
    if (first := _first_with_same_key(row_keys(columns))) is None:
        return np.zeros(len(table), bool)
    copies = first != np.arange(len(table))
    for column in columns:
        copies &= column == column[first]
    return copies


def copies_across_sources(table: Observations, source: Array) -> Mask:
    """Temperatures and salinities that an earlier source has too, to within the rounding of archives."""
    copies = np.zeros(len(table), bool)
    salt = table.of_kind("salt")
    rows = np.flatnonzero(salt | table.of_kind("temp", "temp_insitu"))
    if not table.spherical or not rows.size or source[rows[0]] == source[rows[-1]]:
        return copies
    casts = table.select(rows)
    scaled = (
        casts.time / (60 * _MINUTES),
        casts.x % 360 / _DEGREES,
        casts.y / _DEGREES,
        casts.depth / _METRES,
    )
    first = _first_with_same_key(row_keys([salt[rows], *(np.floor(axis + _OFF_ROUND) for axis in scaled)]))
    if first is not None:
        tolerance = np.where(casts.kind == casts.kind[first], _SAME_VALUE, _ADIABATIC_WARMING)
        close = np.abs(casts.value - casts.value[first]) <= tolerance
        copies[rows] = close & (source[rows] != source[rows][first])
    return copies
