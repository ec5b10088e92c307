"""Typical sizes of the members, and the observations' weight on each level and place."""

from collections.abc import Sequence

import numpy as np

from a4dvar_cli.arrays import Array
from a4dvar_cli.methods.learned.footprint import Footprint
from a4dvar_cli.methods.learned.locality import Region
from a4dvar_cli.methods.learned.nodes import Nodes
from a4dvar_cli.minimise.operator import ByRecord


def _plane_sums(region: Region, values: Array) -> Array:
    return np.array([part.sum(dtype=float) for part in np.split(values, np.cumsum(region.plane_sizes)[:-1])])


def typical_sizes(region: Region, nodes: Sequence[Array]) -> Array:
    """Each plane's root mean square over members and times, kept from vanishing beside its role's."""
    squares = np.sum([_plane_sums(region, np.einsum("kp,kp->p", node, node)) for node in nodes], axis=0)
    sizes = np.sqrt(squares / np.maximum(region.plane_sizes, 1) / (len(nodes) * len(nodes[0])))
    for role in np.split(sizes, np.cumsum(region.levels)[:-1]):
        role[:] = np.maximum(role, 1e-3 * role.max()) if role.max() > 1e-30 else 1.0
    return np.asarray(sizes)


def visibility(
    footprint: Footprint, probe: ByRecord, nodes: Nodes, region: Region, sizes: Array
) -> tuple[Array, Array]:
    """The observations' weight on a point of each (node, plane), and their presence on a (y, x) map."""
    weights, seen = np.zeros((len(nodes), len(region.wet))), np.zeros(region.size, bool)
    for record in footprint.records:
        pull = np.zeros_like(sizes)
        footprint.spread(footprint.gather(probe(record)), sizes, pull)
        seen |= pull != 0
        for node, share in nodes.shares(record):
            weights[node] += share * _plane_sums(region, pull**2) / np.maximum(region.plane_sizes, 1)
    presence = np.zeros(region.wet.shape, bool)
    presence[region.wet] = seen
    return weights / (weights.max() or 1), presence.sum(axis=0)
