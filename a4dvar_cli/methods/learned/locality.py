"""The weights w_i(x) that make the regression local, as a symmetric sum over packed wet points."""

import math
import threading
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from a4dvar_cli.arrays import Array, Mask
from a4dvar_cli.core.grid import Packing
from a4dvar_cli.methods.learned.kernels import OUTPUT, POOL, PRODUCT, TERMS, WIDE, add_local_sums

Terms = list[tuple[int, float]]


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

    @classmethod
    def of(cls, packing: Packing, periodic: tuple[bool, bool]) -> "Region":
        masks = list(packing.masks.values())
        return cls(np.concatenate(masks), tuple(map(len, masks)), periodic)

    @cached_property
    def plane_sizes(self) -> Array:
        return np.asarray(np.count_nonzero(self.wet, axis=(1, 2)))

    @property
    def size(self) -> int:
        return int(self.plane_sizes.sum())

    @cached_property
    def _numbers(self) -> Array:
        return (np.cumsum(self.wet, dtype=np.int32) - 1).reshape(self.wet.shape)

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
            whole.take(picks[0], axis=1).take(picks[1], axis=2) for whole in (self.wet, self._numbers)
        )
        core = np.broadcast_to(np.outer(*cores), wet.shape)[wet]
        return Region(wet, self.levels, (periodic[0], periodic[1])), numbers[wet], core


def reach(radius: float) -> int:
    """How many cells away a Gaussian weight still counts."""
    return int(3 * radius + 0.4)


def _gaussian(radius: float, centre: int, low: int, high: int) -> Terms:
    places = range(max(low, centre - reach(radius)), min(high, centre + reach(radius) + 1))
    return [(place, math.exp(-0.5 * ((place - centre) / radius) ** 2)) for place in places]


def _mixtures(levels: tuple[int, ...], settings: Localisation) -> list[Terms]:
    """For each plane, those that it draws on. Pools of all roles follow, to keep the lists short."""
    depth, count = max(levels), sum(levels)
    starts = np.cumsum([0, *levels[:-1]]).tolist()
    deep = [start for start, size in zip(starts, levels, strict=True) if size == depth]
    flat = [start for start, size in zip(starts, levels, strict=True) if size != depth]
    coupling = settings.coupling * (len(levels) > 1)
    # A surface field such as sea level is tied to the whole column.
    tie = coupling / math.sqrt(depth)
    columns = [_gaussian(settings.vertical, level, 0, depth) for level in range(depth)]
    pooled, smoothed = count, count + depth
    rows: list[Terms] = []
    for start, size in zip(starts, levels, strict=True):
        if size != depth:
            others = [(other, 1.0 if other == start else coupling) for other in flat]
            rows.append([*others, *((pooled + level, tie) for level in range(depth))])
            continue
        for level, column in enumerate(columns):
            own = [(start + other, (1 - coupling) * weight) for other, weight in column]
            rows.append([*own, (smoothed + level, 1.0)] if coupling else own)
    if coupling:
        rows += [[(start + level, 1.0) for start in deep] for level in range(depth)]
        for column in columns:
            rows.append(
                [
                    *((pooled + other, coupling * weight) for other, weight in column),
                    *((f, tie) for f in flat),
                ]
            )
    return rows


def _schedule(levels: tuple[int, ...], mixtures: list[Terms]) -> list[tuple[int, int, int, Terms]]:
    """(task, plane, slot, terms by slot), level by level. Slots are reused, so they stay in the cache."""
    count = sum(levels)
    depths = [level if size == max(levels) else max(levels) for size in levels for level in range(size)]
    order: list[tuple[int, int]] = []
    made: set[int] = set()

    def prepare(plane: int) -> None:
        for source, _ in mixtures[plane]:
            if source not in made:
                made.add(source)
                if source >= count:
                    prepare(source)
                order.append((PRODUCT if source < count else POOL, source))

    for plane in sorted(range(count), key=depths.__getitem__):
        prepare(plane)
        order.append((OUTPUT, plane))
    terms = [[] if task == PRODUCT else mixtures[plane] for task, plane in order]
    last_use = {source: step for step, own in enumerate(terms) for source, _ in own}
    slots: dict[int, int] = {}
    free, tasks = list(range(len(mixtures)))[::-1], []
    for step, ((task, plane), own) in enumerate(zip(order, terms, strict=True)):
        if task != OUTPUT:
            slots[plane] = free.pop()
        tasks.append((task, plane, slots[plane], [(slots[source], weight) for source, weight in own]))
        free += [slots[source] for source, _ in own if last_use[source] == step]
    return tasks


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
        tasks, mixtures, done = [], [], 0
        for task, plane, slot, terms in _schedule(region.levels, _mixtures(region.levels, settings)):
            mixtures += [_padded(terms, self._area)] if terms else []
            tasks.append((task, plane, slot, done, done := done + (len(mixtures[-1][0]) if terms else 0)))
        self._slots = 1 + max(slot for _, _, slot, _, _ in tasks)
        y_taps, y_weights = _padded(_gaussian(settings.radius_y, 0, -pads[0], pads[0] + 1), padded.shape[2])
        x_taps, x_weights = _padded(_gaussian(settings.radius_x, 0, -pads[1], pads[1] + 1), 1)
        self._plan = (
            np.array(tasks, np.int64),
            *_spans(padded),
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
