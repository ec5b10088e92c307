"""EOFs of the user's own ensemble: Yaremchuk et al. (2017), section 2.2."""

from collections.abc import Iterator

import numpy as np

from a4dvar_cli.arrays import Array
from a4dvar_cli.methods.subspace.outer_loop import OuterLoop
from a4dvar_cli.methods.subspace.strategy import SubspaceStrategy


def directions(loop: OuterLoop) -> Iterator[Array]:
    states = map(loop.background.packing.pack, loop.request.ensemble())
    # Deviations from one member lose no digits in single precision, and span the same space.
    first = next(states)
    deviations = [np.zeros(len(first), np.float32), *((state - first).astype(np.float32) for state in states)]
    mean = sum(deviations) / len(deviations)
    centred = (deviation.astype(np.float64) - mean for deviation in deviations)
    convert = loop.background.covariance.approximate_inverse_sqrt
    return loop.leading_eofs(loop.to_rows(convert, centred, len(deviations)))


METHOD = SubspaceStrategy(("ensemble", directions))
