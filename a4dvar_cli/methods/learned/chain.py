"""Fitting one local regression an interval, and running the chain of them forward and back.

With f the members at the start of an interval, G_i[k, l] = Σ_x w_i(x) f^k(x) f^l(x), and the coefficients
are a_i = (G_i + λ tr(G_i)/K I)⁻¹ (change of the members at i). A disturbance d then gains
Σ_k a_ik Σ_x w_i(x) f^k(x) d(x). This is the local ensemble tangent-linear model of Frolov and Bishop (2016),
solved in the space of the members, where the stencil may be larger than the ensemble. The change that is
fitted is what a baseline, the physics or persistence, leaves unexplained (Payne 2021).
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import reduce
from operator import iadd
from typing import TypeVar

import numpy as np

from a4dvar_cli.arrays import Array
from a4dvar_cli.core.threads import parallel_map, thread_count
from a4dvar_cli.methods.learned.kernels import solve_ridge
from a4dvar_cli.methods.learned.locality import Localisation, Locality, Region, reach

_GRAM_VALUES = 25_000_000  # the local Gram matrices are made in bands of rows that hold about this many
_THREADED = 50_000  # points, below which threads cost more than they save

Result = TypeVar("Result")


def _each(function: Callable[[int], Result], count: int, points: int) -> list[Result]:
    return parallel_map(function, range(count)) if points > _THREADED else [*map(function, range(count))]


@dataclass(frozen=True, eq=False)
class Chain:
    locality: Locality
    members: Sequence[Array]  # (member, point) at the start of each interval
    coefficients: Sequence[Array]

    def _tendency(self, vector: Array, outer: Array, inner: Array) -> Array:
        parts = thread_count() if len(vector) > _THREADED else 1

        def share(part: int) -> Array:
            change = np.zeros_like(vector)
            for member in range(part, len(outer), parts):
                self.locality.add(change, outer[member], inner[member], vector)
            return change

        return reduce(iadd, _each(share, parts, len(vector)))

    def forward(self, baseline: Sequence[Array]) -> list[Array]:
        """The correction e at every node, given the baseline's prediction p there: e' = e + L (p + e)."""
        nodes = [np.zeros_like(self.members[0][0])]
        for members, coefficients, predicted in zip(self.members, self.coefficients, baseline, strict=False):
            nodes.append(nodes[-1] + self._tendency(predicted + nodes[-1], coefficients, members))
        return nodes

    def backward(self, force: Callable[[int, Array], None]) -> list[Array]:
        """The transpose of `forward`, but for the last node. `force` adds a node's forcing to a vector."""
        adjoint, pulls = np.zeros_like(self.members[0][0]), []
        for node in reversed(range(len(self.members))):
            force(node + 1, adjoint)
            pulls.append(self._tendency(adjoint, self.members[node], self.coefficients[node]))
            adjoint += pulls[-1]
        return pulls[::-1]


@dataclass(frozen=True, eq=False)
class Members:
    nodes: Sequence[Array]  # (member, point) at each node, in single precision and units of typical size
    baseline: Sequence[Array]  # the same, as the baseline predicts them
    offsets: Array  # (member, member) mean products of how far from the newest each was taken

    def without(self, some: list[int]) -> "Members":
        others = np.delete(np.arange(len(self.offsets)), some)
        nodes, baseline = ([node[others] for node in part] for part in (self.nodes, self.baseline))
        return Members(nodes, baseline, self.offsets[np.ix_(others, others)])

    def at(self, points: Array) -> "Members":
        nodes, baseline = (
            [node.take(points, axis=1) for node in part] for part in (self.nodes, self.baseline)
        )
        return Members(nodes, baseline, self.offsets)

    def unexplained(self, node: int, points: Array | slice) -> Array:
        """The members' change from this node to the next, less the baseline's."""
        change = self.nodes[node + 1][:, points] - self.nodes[node][:, points]
        change -= self.baseline[node + 1][:, points] - self.baseline[node][:, points]
        return np.ascontiguousarray(change)


def _regress(locality: Locality, before: Array, change: Array, drift_factor: Array, ridge: float) -> Array:
    first, second = np.tril_indices(len(before))
    grams = np.zeros((len(first), before.shape[1]), np.float32)
    ones = np.ones_like(grams[0])
    for gram, one, other in zip(grams, first, second, strict=True):
        locality.add(gram, ones, before[one], before[other])
        if drift_factor[one, other] != 1:
            gram *= np.float32(drift_factor[one, other])
    solve_ridge(grams, change, ridge)
    return change


def _fit_band(
    cut: tuple[Region, Array, Array], members: Members, settings: Localisation, out: list[Array]
) -> None:
    band, points, core = cut
    locality, nodes, kept = Locality(band, settings), members.nodes, np.flatnonzero(core)
    # Members taken about other states obey another linear model, which is allowed for as a further term
    # in the regression that grows with the distance and is left out of the prediction.
    drift_factor = 1 + settings.drift * members.offsets

    def fit(node: int) -> None:
        if len(kept) == len(points) == nodes[node].shape[1]:
            out[node] = _regress(
                locality, nodes[node], members.unexplained(node, slice(None)), drift_factor, settings.ridge
            )
            return
        before, change = nodes[node].take(points, axis=1), members.unexplained(node, points)
        for row, values in zip(
            out[node], _regress(locality, before, change, drift_factor, settings.ridge), strict=True
        ):
            row[points[kept]] = values[kept]

    _each(fit, len(out), len(points) * len(drift_factor))


def fit_chain(region: Region, members: Members, settings: Localisation) -> Chain:
    count, (_, height, width) = len(members.offsets), region.wet.shape
    bands = min(height, 1 + region.size * count * (count + 1) // (2 * _GRAM_VALUES))
    coefficients = [np.empty_like(before) for before in members.nodes[:-1]]
    for rows in np.array_split(np.arange(height), bands):
        _fit_band(
            region.cut(rows, np.arange(width), (reach(settings.radius_y), 0)), members, settings, coefficients
        )
    return Chain(Locality(region, settings), members.nodes[:-1], coefficients)
