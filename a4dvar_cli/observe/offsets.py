"""Lasting offsets between the platforms of a kind, such as two altimeters or two SST products.

Only places that several platforms see can tell an offset from the model's own error. So the innovations are
averaged by box and platform, and each mean is taken as the box's error plus the platform's offset. A Kalman
filter carries the offsets from window to window. What all platforms share is left to the analysis.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from a4dvar_cli.arrays import Array
from a4dvar_cli.observe.table import Observations

_KINDS = ("sla", "ssh", "sst", "sss")  # at depth, a difference may be one of the levels sampled
_FEWEST = 20  # observations of a platform in a window
_MOST_PLATFORMS = 200  # of a kind, the busiest
_DRIFT = 0.05  # the standard deviation of an offset's change in a window, in observation errors
_UNSHARED = 0.5  # of the innovations' variance, that two platforms in one box do not have in common


@dataclass(frozen=True)
class Offset:
    value: float  # by which the platform reads too high, in its kind's units
    std: float


Offsets = Mapping[tuple[str, str], Offset]  # by kind and platform


def without_offsets(table: Observations, offsets: Offsets) -> Observations:
    if not offsets:
        return table
    value = table.value.astype(float)
    for code, kind in enumerate(table.kinds):
        if any(kind == known for known, _ in offsets):
            rows = table.kind == code
            by_platform = [offsets.get((kind, name), Offset(0, 0)).value for name in table.platforms]
            value[rows] -= np.take(by_platform, table.platform[rows])
    return replace(table, value=value)


def _normal_equations(box: Array, platform: Array, innovation: Array, error: Array) -> tuple[Array, Array]:
    """For the offsets of platforms 0, 1, ..., with each box's own error eliminated."""
    from scipy.sparse import csr_array

    count = int(platform.max()) + 1
    pairs, pair = np.unique(box * count + platform, return_inverse=True)
    precision = np.bincount(pair, error**-2)
    mean = np.bincount(pair, innovation / error**2) / precision
    boxes, platforms = np.unique(pairs // count, return_inverse=True)[1], pairs % count
    about_platform = mean - (np.bincount(platforms, mean) / np.bincount(platforms))[platforms]
    weight = 1 / (1 / precision + _UNSHARED * np.mean(about_platform**2))
    totals = np.bincount(boxes, weight)
    design = csr_array((weight / np.sqrt(totals[boxes]), (boxes, platforms)))
    anomaly = mean - (np.bincount(boxes, weight * mean) / totals)[boxes]
    information = np.diag(np.bincount(platforms, weight)) - (design.T @ design).toarray()
    return information, np.bincount(platforms, weight * anomaly)


def updated_offsets(before: Offsets, table: Observations, innovation: Array, box: Array) -> Offsets:
    """`innovation` is in the observations' units, with `before` already taken out. `box` numbers places."""
    offsets = dict(before)
    for kind in _KINDS:
        counts = np.bincount(table.platform[table.of_kind(kind)], minlength=len(table.platforms))
        counts[[not name for name in table.platforms]] = 0
        busiest = np.argsort(-counts, kind="stable")[:_MOST_PLATFORMS]
        if len(codes := np.sort(busiest[counts[busiest] >= _FEWEST])) < 2:
            continue
        rows = table.of_kind(kind) & np.isin(table.platform, codes)
        error, keys = table.error[rows].astype(float), [(kind, table.platforms[code]) for code in codes]
        information, pull = _normal_equations(
            box[rows], np.searchsorted(codes, table.platform[rows]), innovation[rows], error
        )
        typical = float(np.median(error))
        old = [before.get(key, Offset(0.0, max(typical, float(innovation[rows].std())))) for key in keys]
        variances = np.array([offset.std**2 + (_DRIFT * typical) ** 2 for offset in old])
        changes = np.linalg.solve(information + np.diag(1 / variances), pull)
        # Each one's uncertainty with the others held, since their common part is never observed.
        stds = (np.diag(information) + 1 / variances) ** -0.5
        for key, offset, change, std in zip(keys, old, changes, stds, strict=True):
            offsets[key] = Offset(offset.value + float(change), float(std))
    return offsets
