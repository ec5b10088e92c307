"""Cells of a model with wetting and drying that are dry in one record, and so hold fill values."""

import numpy as np

from a4dvar_cli.arrays import Array, Mask


def flooded(stored: Array, missing: Mask, wet: Mask, dry: Mask, velocity: bool) -> Array:
    """A dry face carries no flow, and a dry cell takes the value of the nearest water.

    `dry` is (1, y, x). What is missing elsewhere stays so.
    """
    if velocity:
        return np.where(missing & (dry | np.roll(dry, -1, 1) | np.roll(dry, -1, 2)), 0, stored)
    from scipy.ndimage import distance_transform_edt

    rows, columns = distance_transform_edt(dry[0] | ~wet[0], return_distances=False, return_indices=True)
    return np.where(missing & dry, stored[:, rows, columns], stored)
