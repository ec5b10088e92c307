"""Typical sizes of the members, and the observations' weight on each level and place."""

import numpy as np

from a4dvar_cli.arrays import Array
from a4dvar_cli.methods.learned.footprint import Footprint
from a4dvar_cli.methods.learned.locality import Region
from a4dvar_cli.methods.learned.nodes import Nodes
from a4dvar_cli.minimise.operator import ByRecord


def _plane_means(region: Region, values: Array) -> Array:
    def sums(each: Array) -> Array:
        parts = np.split(each, np.cumsum(region.plane_sizes)[:-1])
        return region.band.sum(np.array([part.sum(dtype=float) for part in parts]))

    return np.asarray(sums(values * region.own) / np.maximum(sums(region.own), 1))


def typical_sizes(region: Region, squares: Array) -> Array:
    """The root of each plane's mean of some mean `squares`, kept from vanishing beside its role's."""
    sizes = np.sqrt(_plane_means(region, squares))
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
        seen, means = seen | (pull != 0), _plane_means(region, pull**2)
        for node, share in nodes.shares(record):
            weights[node] += share * means
    presence = np.zeros(region.wet.shape, bool)
    presence[region.wet] = seen
    return weights / (weights.max() or 1), presence.sum(axis=0)
