"""Retrieval on a sparser grid in space: Yaremchuk, Nechaev and Frolov (2020), end of section 2.2."""

from itertools import product

import numpy as np
from scipy import sparse

from a4dvar_cli.arrays import Array, Mask
from a4dvar_cli.methods.retrieval.stencil import Stencils


def _bracket(index: Array, stride: int) -> list[tuple[Array, Array]]:
    """The nodes on either side of each index, with their linear weights. The last index is a node."""
    low = np.where(index == index.max(), index, index // stride * stride)
    high = np.where(index == low, low, np.minimum(low + stride, index.max()))
    share = (index - low) / np.maximum(high - low, 1)
    return [(low, 1 - share), (high, share)]


def interpolation(stencils: Stencils, active: Mask, stride: int) -> tuple[Array, sparse.csr_array]:
    """The places to fit, and the (place, place) matrix that spreads their weights to all.

    The nodes are every `stride`th place in x and y. Another place is interpolated bilinearly if its four
    nodes have water, and `active` neighbours (place, neighbour), just where it has. By a coast they do
    not, and it is fitted itself.
    """
    level, row, column = stencils.positions
    own = np.arange(len(level))
    numbers = np.full(stencils.positions.max(axis=1) + 1, -1)
    numbers[level, row, column] = own
    corners = list(product(_bracket(row, stride), _bracket(column, stride)))
    nodes = np.array([numbers[level, j, i] for (j, _), (i, _) in corners])
    shares = np.array([along * across for (_, along), (_, across) in corners])
    patterns = np.packbits(np.hstack([stencils.rows >= 0, active]), axis=1)
    alike = ((nodes >= 0) & (patterns[nodes] == patterns).all(axis=2)).all(axis=0)
    nodes = np.where(alike, nodes, own)
    entries = shares.ravel(), (np.tile(own, len(corners)), nodes.ravel())
    return np.flatnonzero(nodes[0] == own), sparse.csr_array(entries, shape=(len(own), len(own)))
