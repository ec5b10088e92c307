"""A sparse operator from an ensemble: Yaremchuk, Nechaev and Frolov (2020), appendix A."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from a4dvar_cli.arrays import Array
from a4dvar_cli.core.threads import parallel_map
from a4dvar_cli.methods.retrieval.kernels import assemble, fit_places
from a4dvar_cli.methods.retrieval.sparser import interpolation
from a4dvar_cli.methods.retrieval.stencil import Stencils

_PLACES_A_TASK = 2048


@dataclass(frozen=True, eq=False)
class Retrieval:
    """A fitted operator, and how well the members determine it."""

    matrix: sparse.csr_array  # empty rows on land
    misfit: Array  # (point,) the sum over members of squared residuals
    undetermined: float  # the share of places whose members leave some weight open


def deviations(members: Array) -> Array:
    """(point, member) less the mean, and exactly zero where the members agree."""
    shifted = members - members[:, :1]
    return shifted - shifted.mean(axis=1, keepdims=True)


def largest_stencil(stencils: Stencils, sources: Array) -> int:
    """The most weights that any point needs. Land and points that are always zero need none."""
    active = np.append(sources.any(axis=1), False)
    return int(active[stencils.columns].sum(axis=1).max(initial=0))


def retrieve(
    stencils: Stencils, sources: Array, targets: Array, ridge: float = 0.0, stride: int = 1
) -> Retrieval:
    """The operator on the stencils that best takes sources to targets, both (point, member).

    Row i minimises |Σ_j w_ij s_j − (t_i − s_i)|² + ridge Σ_j w_ij² |s_j|² over the neighbours j of point i.
    It is fitted as a change from the identity, so what the members leave open stays as it was, and a
    ridge draws towards persistence. Each neighbour is scaled to unit length, so units do not matter.
    With a `stride`, rows are fitted only so many points apart, and those between are interpolated.
    """
    sources, targets = (np.ascontiguousarray(members, float) for members in (sources, targets))
    lengths = np.append(np.sqrt(np.einsum("pm,pm->p", sources, sources)), 0.0)
    scales = np.divide(1, lengths, out=np.zeros_like(lengths), where=lengths > 0)
    rows, columns, size = stencils.rows, stencils.columns, len(sources)
    weights, misfit = np.zeros((*rows.shape, columns.shape[1])), np.zeros(size)
    places, spread = np.arange(len(rows)), None
    if stride > 1:
        places, spread = interpolation(stencils, (lengths > 0)[columns], stride)

    def fit(start: int) -> int:
        part = places[start : start + _PLACES_A_TASK]
        return fit_places(part, rows, columns, sources, targets, scales, ridge, weights, misfit)

    undetermined = sum(parallel_map(fit, range(0, len(places), _PLACES_A_TASK)))
    if spread is not None:
        weights = (spread @ weights.reshape(len(rows), -1)).reshape(weights.shape)
    matrix = sparse.csr_array(assemble(rows, columns, weights, size), shape=(size, size))
    if spread is not None:  # the residual must show what the interpolation misses
        residuals, wet = matrix @ sources - targets, rows[rows >= 0]
        misfit[wet] = np.einsum("pm,pm->p", residuals, residuals)[wet]
    return Retrieval(matrix, misfit, undetermined / max(len(places), 1))
