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

import numpy as np

from a4dvar_cli.arrays import Array
from a4dvar_cli.core.memory import room
from a4dvar_cli.core.threads import parallel_map, thread_count
from a4dvar_cli.methods.learned.kernels import solve_ridge
from a4dvar_cli.methods.learned.locality import Localisation, Locality, Region, reach

_GRAM_VALUES = 25_000_000  # in a strip of the local Gram matrices, or 4 a point if that is more
_SINGLE_RIDGE = 5e-4  # from here up, the ridge conditions the regression well enough for single precision
_THREADED = 50_000  # points, below which threads cost more than they save
_THREADED_GRAMS = 1_000_000  # likewise, in values of the Gram matrices


@dataclass(frozen=True, eq=False)
class Chain:
    region: Region
    locality: Locality
    members: Sequence[Array]  # (member, point) at the start of each interval
    coefficients: Sequence[Array]

    def _tendency(self, vector: Array, outer: Array, inner: Array) -> Array:
        parts, release = thread_count() if len(vector) > _THREADED else 1, room().release

        def share(part: int) -> Array:
            change = np.zeros_like(vector)
            for member in range(part, len(outer), parts):
                self.locality.add(change, outer[member], inner[member], vector)
                release()
            return change

        self.region.refresh(vector)
        self.region.refresh(total := reduce(iadd, parallel_map(share, range(parts))))
        return total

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
    unexplained: Sequence[Array]  # their change over each interval, less the baseline's
    offsets: Array  # (member, member) mean products of how far from the newest each was taken

    def without(self, some: list[int]) -> "Members":
        others = np.delete(np.arange(len(self.offsets)), some)
        nodes, unexplained = ([node[others] for node in part] for part in (self.nodes, self.unexplained))
        return Members(nodes, unexplained, self.offsets[np.ix_(others, others)])


def _regress(locality: Locality, before: Array, change: Array, drift_factor: Array, ridge: float) -> Array:
    """Threads share one set of Gram matrices, so that more of them take no more memory."""
    first, second = np.tril_indices(len(before))
    grams, points = np.zeros((len(first), before.shape[1]), np.float32), before.shape[1]
    ones, parts = np.ones(points, np.float32), thread_count() if grams.size > _THREADED_GRAMS else 1
    precision = np.float32 if ridge >= _SINGLE_RIDGE else np.float64

    def gather(part: int) -> None:
        for gram, one, other in zip(grams[part::parts], first[part::parts], second[part::parts], strict=True):
            locality.add(gram, ones, before[one], before[other])
            if drift_factor[one, other] != 1:
                gram *= np.float32(drift_factor[one, other])

    def solve(part: int) -> None:
        solve_ridge(grams, change, ridge, precision, points * part // parts, points * (part + 1) // parts)

    for work in (gather, solve):
        parallel_map(work, range(parts))
    return change


def _fit_strip(cut: tuple[Region, Array, Array], members: Members, settings: Localisation) -> None:
    strip, points, core = cut
    locality, kept, release = Locality(strip, settings), np.flatnonzero(core), room().release
    # Members taken about other states obey another linear model, which is allowed for as a further term
    # in the regression that grows with the distance and is left out of the prediction.
    drift_factor = 1 + settings.drift * members.offsets

    for before, change in zip(members.nodes, members.unexplained, strict=False):
        if len(kept) == len(points) == before.shape[1]:
            _regress(locality, before, change, drift_factor, settings.ridge)
        else:
            fitted = _regress(
                locality, before.take(points, 1), change.take(points, 1), drift_factor, settings.ridge
            )
            for row, values in zip(change, fitted, strict=True):
                row[points[kept]] = values[kept]
        release()


def fit_chain(region: Region, members: Members, settings: Localisation) -> Chain:
    """The coefficients are written over what was unexplained."""
    count, (_, height, width) = len(members.offsets), region.wet.shape
    region.band.require(reach(settings.radius_y) + 2)
    strips = min(height, 1 + region.size * count * (count + 1) // (2 * max(_GRAM_VALUES, 4 * region.size)))
    for rows in np.array_split(np.arange(height), strips):
        _fit_strip(region.cut(rows, np.arange(width), (reach(settings.radius_y), 0)), members, settings)
    for coefficients in members.unexplained:
        region.refresh(coefficients)
        room().release()
    return Chain(region, Locality(region, settings), members.nodes[:-1], members.unexplained)
