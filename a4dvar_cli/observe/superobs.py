"""Averaging observations that the model cannot tell apart."""

from dataclasses import replace

import numpy as np

from a4dvar_cli.arrays import Array
from a4dvar_cli.observe.cell_search import wrap_longitude
from a4dvar_cli.observe.table import Observations

# Errors within one cell are mostly what the grid cannot resolve, which neighbours share.
_ERROR_CORRELATION = 0.5
_AVERAGED = ("time", "x", "y", "depth", "value", "mean_surface", "bearing")


def number_groups(keys: list[Array]) -> tuple[Array, Array]:
    """The first row of each set that agrees in all these non-negative integers, and each row's set."""
    combined = np.zeros(len(keys[0]), np.int64)
    for key in keys:
        if (base := int(key.max()) + 1) == 1:
            continue
        if int(combined.max()) * base > 2**62:
            combined = np.unique(combined, return_inverse=True)[1]
        combined *= base
        combined += key
    # With each row's number in its key's low bits, one plain sort does the work of a slower stable argsort.
    bits = len(combined).bit_length()
    if int(combined.max()) >> (63 - bits):
        combined = np.unique(combined, return_inverse=True)[1]
    packed = np.sort(combined << bits | np.arange(len(combined)))
    order, starts = packed & ((1 << bits) - 1), np.flatnonzero(np.diff(packed >> bits, prepend=-1))
    leader = np.empty(len(order), np.intp)
    leader[order] = np.repeat(order[starts], np.diff(starts, append=len(order)))
    leads = leader == np.arange(len(order))
    return np.flatnonzero(leads), (np.cumsum(leads) - 1)[leader]


def average(observations: Observations, first: Array, group: Array) -> Observations:
    """One observation a group, weighted by precision. A group of one is unchanged.

    With weights w that sum to 1, errors e and their correlation c, its variance is
    c (sum w e)^2 + (1 - c) / sum e^-2.
    """
    merged = observations.select(first)
    several = np.bincount(group) > 1
    rows, changed = np.flatnonzero(several[group]), np.flatnonzero(several)
    group = (np.cumsum(several) - 1)[group[rows]]
    error = observations.error[rows].astype(np.float64)
    weight = 1 / (error * error)
    precision = np.bincount(group, weight)
    weight /= precision[group]
    names = [name for name in _AVERAGED if getattr(merged, name) is not None]
    columns = {name: getattr(merged, name).astype(np.float64, copy=False) for name in (*names, "error")}
    for name in names:
        departure = getattr(observations, name)[rows] - columns[name][changed][group]
        if name == "bearing" or (name == "x" and observations.spherical):
            departure = wrap_longitude(departure)
        columns[name][changed] += np.bincount(group, weight * departure)
    shared = np.bincount(group, weight * error) ** 2
    columns["error"][changed] = np.sqrt(_ERROR_CORRELATION * shared + (1 - _ERROR_CORRELATION) / precision)
    return replace(merged, **columns)
