"""The buddy check: a large misfit that its neighbours bear out is a feature, and no gross error."""

import numpy as np

from a4dvar_cli.arrays import Array, Mask

_NEIGHBOURS = 8
_WITNESSES = 2
_SHARE = 0.5  # of a misfit, that a witness must have too


def borne_out(places: Array, misfits: Array, suspect: Mask) -> Mask:
    """The suspects whose trusted neighbours have a like misfit. `places` is (observation, axis).

    Neighbours lie within a distance of 1, and not at the same first two coordinates, where one faulty
    instrument would vouch for itself. A spike has no witnesses, and nor has a patch with a sharp edge.
    """
    from scipy.spatial import KDTree

    rows, trusted = np.flatnonzero(suspect), np.append(~suspect, False)
    _, near = KDTree(places).query(places[rows], _NEIGHBOURS + 1, distance_upper_bound=1.0)
    elsewhere = (places.take(near, 0, mode="clip")[..., :2] != places[rows, None, :2]).any(axis=-1)
    alike = elsewhere & (misfits.take(near, mode="clip") / misfits[rows, None] >= _SHARE)
    while (cleared := ~trusted[rows] & ((alike & trusted[near]).sum(axis=1) >= _WITNESSES)).any():
        trusted[rows[cleared]] = True
    return np.asarray(suspect & trusted[:-1])
