"""Choosing the radii and the ridge by how well the whole chain predicts members that it has not seen."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cache
from itertools import accumulate

import numpy as np

from a4dvar_cli.arrays import Array
from a4dvar_cli.core.memory import room
from a4dvar_cli.methods.learned.chain import Members, fit_chain
from a4dvar_cli.methods.learned.locality import Localisation, Region

_TRIAL_POINTS = 30_000  # a larger lattice is tuned on a part of this size
_MARGIN = 5  # cells around that part, which feed it but are not scored

# For each setting that is searched: the factor of one move, and its bounds.
_MOVES = {
    "radius": (1.35, 0.35, 6.0),
    "ridge": (6.0, 2e-6, 2.0),
    "coupling": (2.5, 0.01, 1.0),
    "drift": (6.0, 1e-4, 30.0),
    "vertical": (1.7, 0.4, 6.0),
}


@dataclass(frozen=True)
class Validation:
    settings: Localisation
    error: float  # of the prediction, as a share of the size of the true disturbance
    persistence_error: float
    runs: int  # how many there were to learn from
    weight: float = 1.0  # of the members' correction; at 0 the baseline stands alone


def first_settings(cells_per_length: tuple[float, float]) -> Localisation:
    return Localisation(*(max(0.6, 0.28 * cells) for cells in cells_per_length))


def _moved(settings: Localisation, name: str, power: int) -> Localisation | None:
    factor, low, high = _MOVES[name]
    names = ("radius_y", "radius_x") if name == "radius" else (name,)
    values = {key: float(f"{getattr(settings, key) * factor**power:.10g}") for key in names}
    return (
        replace(settings, **values) if low <= min(values.values()) and max(values.values()) <= high else None
    )


def _trial_part(region: Region, interest: Array) -> tuple[Region, Array, Array]:
    """The whole region, or the part of it that the observations see most of."""
    _, height, width = region.wet.shape
    columns = _TRIAL_POINTS * np.count_nonzero(region.wet.any(axis=0)) / region.size
    tall = min(height, max(16, round(max(math.sqrt(columns), columns / width))))
    wide = min(width, max(16, round(columns / tall)))
    if region.size <= _TRIAL_POINTS:
        tall, wide = height, width
    sums = np.pad(interest.cumsum(axis=0).cumsum(axis=1), [(1, 0), (1, 0)])
    boxes = sums[tall:, wide:] - sums[:-tall, wide:] - sums[tall:, :-wide] + sums[:-tall, :-wide]
    row, column = np.unravel_index(np.argmax(boxes), boxes.shape)
    return region.cut(row + np.arange(tall), column + np.arange(wide), (_MARGIN, _MARGIN))


def _taker(region: Region, spans: list[slice] | None, points: Array) -> Callable[[Array], Array]:
    """Takes some `points` of the whole lattice from (member, point) arrays, whichever workers hold them."""
    places, own = points, np.ones(len(points), bool)
    if spans is not None:
        numbers = np.concatenate([*(np.arange(span.start, span.stop) for span in spans), [-1]])
        places = np.searchsorted(numbers[:-1], points)
        own = (numbers[places] == points) & np.append(region.own, False)[places]

    def take(values: Array) -> Array:
        taken = np.zeros((len(values), len(points)), np.float32)
        taken[:, own] = values.take(places[own], axis=1)
        room().release()
        return region.band.sum(taken)

    return take


class Trial:
    """Predicts each of the first `testable` members from the others.

    Errors count by `weights`, (node, plane). The trial is made where `interest`, (y, x), is greatest.
    """

    def __init__(
        self, region: Region, members: Members, weights: Array, interest: Array, testable: int
    ) -> None:
        self.band = band = region.band
        whole = Region(band.join(region.wet), region.levels, region.periodic)
        self.region, points, core = _trial_part(whole, band.join(interest))
        take = _taker(region, band.spans([whole.wet], halo=True), points)
        self.members = Members(
            [*map(take, members.nodes)], [*map(take, members.unexplained)], members.offsets
        )
        self.missed = [*accumulate(self.members.unexplained, initial=np.zeros_like(self.members.nodes[0]))]
        self.weights = np.repeat(weights, self.region.plane_sizes, axis=1) * core
        self.weights[0] = 0  # the start is given
        # Small lattices give noisy scores and are quick to fit, so more of their members take a turn.
        held, folds = (2 if testable > 9 else 1), max(1, min(4, 30_000 // len(points)))
        self.folds = [
            list(range(start, start + held)) for start in range(0, min(testable, held * folds), held)
        ]

    def _product(self, first: Array, second: Array) -> float:
        """Of two arrays of (held-out member, node, point)."""
        return float(np.einsum("np,mnp,mnp->", self.weights, first, second))

    def _held_out(self, nodes: Sequence[Array]) -> Array:
        return np.stack([node[sum(self.folds, [])] for node in nodes], axis=1, dtype=np.float64)

    def _share(self, miss: Array) -> float:
        truth = self._held_out(self.members.nodes)
        wrong, whole = self._product(miss, miss), self._product(truth, truth)
        return math.sqrt(wrong / whole) if whole else float(wrong > 0)

    def persistence_error(self) -> float:
        truth = self._held_out(self.members.nodes)
        return self._share(truth - truth[:, :1])

    def _corrections(self, fold: list[int], settings: Localisation) -> Array:
        """(member, node, point). The workers of a team all hold the trial, and share its work."""
        band, known = self.band, self.members.without(fold)
        own = band.share(len(known.unexplained))
        part = replace(known, nodes=known.nodes[own.start : own.stop + 1], unexplained=known.unexplained[own])
        chain = fit_chain(self.region, part, settings)
        chain = replace(
            chain, members=known.nodes[:-1], coefficients=sum(band.gather(list(chain.coefficients)), [])
        )
        pairs = list(zip(self.members.nodes, self.missed, strict=True))
        found = [
            chain.forward([node[k] - missed[k] for node, missed in pairs])
            for k in fold[band.share(len(fold))]
        ]
        return np.array(sum(band.gather(found), []))

    def score(self, settings: Localisation) -> tuple[float, float]:
        """The error at the best weight of the members' correction, and that weight."""
        with np.errstate(over="ignore", invalid="ignore"):
            correction = np.concatenate(
                [self._corrections(fold, settings) for fold in self.folds], dtype=np.float64
            )
            size = self._product(correction, correction)
        miss = self._held_out(self.missed)
        if not 0 < size < math.inf:
            return self._share(miss), 0.0
        weight = min(max(self._product(correction, miss) / size, 0.0), 1.0)
        return self._share(miss - weight * correction), weight


def tune(trial: Trial, settings: Localisation) -> Validation:
    """Walk from `settings` along each in turn, while the error falls."""
    score, levels = cache(trial.score), trial.region.levels
    matters = {"drift": trial.members.offsets.any(), "coupling": len(levels) > 1, "vertical": max(levels) > 1}
    for name in ("drift", "radius", "ridge", "coupling", "vertical", "radius"):
        for power in (1, -1) if matters.get(name, True) else ():
            before = settings
            while (moved := _moved(settings, name, power)) and score(moved)[0] < 0.99 * score(settings)[0]:
                settings = moved
            if settings != before:
                break
    error, weight = score(settings)
    return Validation(settings, error, trial.persistence_error(), len(trial.members.offsets), weight)
