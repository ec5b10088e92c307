"""The weights w_i(x) that make the regression local, as a symmetric sum over packed wet points."""

import math
import threading
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from a4dvar_cli.arrays import Array, Mask
from a4dvar_cli.core.bands import WHOLE, Band
from a4dvar_cli.core.grid import Packing
from a4dvar_cli.methods.learned.kernels import FILTER, OUTPUT, PRODUCT, TERMS, WIDE, add_local_sums
from a4dvar_cli.methods.learned.planes import Terms, plane_schedule


@dataclass(frozen=True)
class Localisation:
    radius_y: float  # of the Gaussian weights, in lattice cells
    radius_x: float
    vertical: float = 1.5  # in levels
    coupling: float = 0.1  # the weight of the other roles
    ridge: float = 1e-3
    drift: float = 0.1  # how fast the true linear model changes with the state that it is taken about


@dataclass(frozen=True, eq=False)
class Region:
    """A stack of planes, role after role, whose wet points are packed in order."""

    wet: Mask  # (plane, y, x)
    levels: tuple[int, ...]  # of each role
    periodic: tuple[bool, bool]  # in y and x
    band: Band = WHOLE

    @classmethod
    def of(cls, packing: Packing, periodic: tuple[bool, bool], band: Band = WHOLE) -> "Region":
        masks = list(packing.masks.values())
        return cls(np.concatenate(masks), tuple(map(len, masks)), periodic, band)

    @cached_property
    def plane_sizes(self) -> Array:
        return np.asarray(np.count_nonzero(self.wet, axis=(1, 2)))

    @property
    def size(self) -> int:
        return int(self.plane_sizes.sum())

    @cached_property
    def refresh(self) -> Callable[[Array], None]:
        """Overwrites the halo's values in arrays of (..., point)."""
        return self.band.packed_refresh(self.wet)

    @cached_property
    def own(self) -> Mask:
        """The points that are not in the halo."""
        return np.asarray(self.band.owned(self.wet)[self.wet])

    def _numbers(self, rows: Array) -> Array:
        """(plane, row, x) each wet point's place in the packing."""
        counts = np.count_nonzero(self.wet, axis=2)
        before = (np.cumsum(counts) - counts.ravel()).reshape(counts.shape)
        return np.asarray(before[:, rows, None] + np.cumsum(self.wet[:, rows], axis=2) - 1)

    def cut(self, rows: Array, columns: Array, margins: tuple[int, int]) -> tuple["Region", Array, Array]:
        """A part with a margin around it, where its points are in the whole, and which are not margin."""
        picks, cores, periodic = [], [], []
        for inner, margin, count, wraps in zip(
            (rows, columns), margins, self.wet.shape[1:], self.periodic, strict=True
        ):
            margin *= len(inner) < count
            wanted = np.arange(inner[0] - margin, inner[-1] + margin + 1)
            wanted = wanted if wraps else wanted[(wanted >= 0) & (wanted < count)]
            picks.append(wanted % count)
            cores.append((wanted >= inner[0]) & (wanted <= inner[-1]))
            periodic.append(wraps and len(inner) == count)
        wet, numbers = (
            part.take(picks[1], axis=2) for part in (self.wet[:, picks[0]], self._numbers(picks[0]))
        )
        core = np.broadcast_to(np.outer(*cores), wet.shape)[wet]
        return Region(wet, self.levels, (periodic[0], periodic[1])), numbers[wet], core


def reach(radius: float) -> int:
    """How many cells away a Gaussian weight still counts."""
    return int(3 * radius + 0.4)


def _gaussian(radius: float, centre: int, low: int, high: int) -> Terms:
    places = range(max(low, centre - reach(radius)), min(high, centre + reach(radius) + 1))
    return [(place, math.exp(-0.5 * ((place - centre) / radius) ** 2)) for place in places]


def _padded(terms: Terms, stride: int) -> tuple[Array, Array]:
    places, weights = zip(
        *terms, *[(terms[0][0], 0.0)] * (0 if len(terms) == WIDE else -len(terms) % TERMS), strict=True
    )
    return np.array(places, np.int64) * stride, np.array(weights, np.float32)


def _spans(padded: Mask) -> tuple[Array, Array]:
    """The wet runs as (place in the plane, place in the packing, length), and each plane's first."""
    area = padded[0].size
    edges = np.flatnonzero(np.diff(padded.ravel(), prepend=False, append=False))
    starts, lengths = edges[::2], edges[1::2] - edges[::2]
    spans = np.column_stack([starts % area, np.cumsum(lengths) - lengths, lengths])
    return spans, np.searchsorted(starts, np.arange(len(padded) + 1) * area)


def _halo(shape: tuple[int, ...], pads: tuple[int, int], periodic: tuple[bool, bool]) -> Array:
    """(target, source) pairs that fill a padded plane's periodic margins."""
    places = np.arange(math.prod(shape)).reshape(shape)
    sources = places
    for axis, (pad, wraps) in enumerate(zip(pads, periodic, strict=True)):
        if wraps:
            sources = sources.take(pad + (np.arange(shape[axis]) - pad) % (shape[axis] - 2 * pad), axis=axis)
    return np.column_stack([places[sources != places], sources[sources != places]])


class Locality:
    """S, where (S v)_i = Σ_x w_i(x) v(x). It is symmetric, so it serves the transposed model too."""

    def __init__(self, region: Region, settings: Localisation) -> None:
        pads = reach(settings.radius_y), max(1, reach(settings.radius_x))
        padded = np.pad(region.wet, [(0, 0), (pads[0],) * 2, (pads[1],) * 2])
        self._area = padded[0].size
        spans, span_starts = _spans(padded)
        firsts, tasks, mixtures, done = np.cumsum([0, *region.levels]), [], [], 0
        schedule = plane_schedule(region.levels, settings.vertical, settings.coupling)
        # Deep levels are mostly dry, so a filter covers only the stretch that its outputs' wet points span.
        stretches: dict[int, tuple[int, int]] = {}
        for (task, role, level), slot, terms in reversed(schedule):
            plane = int(firsts[role]) + level if task in (PRODUCT, OUTPUT) else 0
            if task == OUTPUT and len(own := spans[span_starts[plane] : span_starts[plane + 1]]):
                for source, _ in terms:
                    start, end = stretches.get(source, (self._area, 0))
                    stretches[source] = min(start, own[0, 0]), max(end, own[-1, 0] + own[-1, 2])
            stretch = stretches.pop(slot, (0, 0)) if task == FILTER else (0, 0)
            mixtures += [_padded(terms, self._area)] if terms else []
            tasks.append(
                (task, plane, slot, *stretch, done, done := done + (len(mixtures[-1][0]) if terms else 0))
            )
        self._slots = 1 + max(slot for _, slot, _ in schedule)
        y_taps, y_weights = _padded(_gaussian(settings.radius_y, 0, -pads[0], pads[0] + 1), padded.shape[2])
        x_taps, x_weights = _padded(_gaussian(settings.radius_x, 0, -pads[1], pads[1] + 1), 1)
        self._plan = (
            np.array(tasks[::-1], np.int64), spans, span_starts,
            *(np.concatenate(part) for part in zip(*mixtures, strict=True)),
            _halo(padded.shape[1:], pads, region.periodic),
            y_taps, x_taps, y_weights, x_weights,
        )  # fmt: skip
        self._threads = threading.local()

    def add(self, out: Array, outer: Array, first: Array, second: Array) -> None:
        """out += outer · S(first · second), all in single precision."""
        if not hasattr(self._threads, "scratch"):
            sizes = self._slots * self._area, self._area, self._area
            self._threads.scratch = tuple(np.zeros(size, np.float32) for size in sizes)
        add_local_sums(out, outer, first, second, self._plan, self._threads.scratch)
