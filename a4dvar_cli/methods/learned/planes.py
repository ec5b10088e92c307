"""The weights between levels and roles, as an order of work on horizontal planes.

Products are pooled onto a few nodes in the vertical, mixed between roles and filtered there, and spread back.
"""

import math
from functools import lru_cache

import numpy as np

from a4dvar_cli.arrays import Array
from a4dvar_cli.methods.learned.kernels import FILTER, OUTPUT, POOL, PRODUCT

Terms = list[tuple[int, float]]


def vertical_root(depth: int, radius: float) -> Array:
    """(node, level) A, such that AᵀA is close to the Gaussian weights between levels, with a unit diagonal.

    The nodes are fewer than the levels, so the horizontal sums, which are taken on them, cost less.
    """
    stride = max(1, round(4 * radius / 3))
    apart = np.arange(depth) - np.arange(0, depth - 1 + stride, stride)[:, None]
    root = np.exp(-((apart / radius) ** 2)) * (np.abs(apart) <= stride)
    return np.asarray(root / np.linalg.norm(root, axis=0))


Plane = tuple[int, int, int]  # a kind of task, a role, and a level or a node
_TOTAL = -1  # in place of a role: the sum of all roles over the nodes down to this one


def _recipes(
    levels: tuple[int, ...], vertical: float, coupling: float
) -> dict[Plane, list[tuple[Plane, float]]]:
    """What each plane of work is made from. The outputs come in the order in which they are best made."""
    depth, coupling = max(levels), coupling * (len(levels) > 1)
    deep = [role for role, size in enumerate(levels) if size == depth]
    flat = [role for role, size in enumerate(levels) if size != depth]
    root = vertical_root(depth, vertical)
    # A surface field such as sea level is tied to the whole column.
    tie = coupling / math.sqrt(depth) / float(root.sum(axis=0).mean())
    recipes: dict[Plane, list[tuple[Plane, float]]] = {}
    for node, weights in enumerate(root):
        for role in deep:
            recipes[POOL, role, node] = [
                ((PRODUCT, role, k), weights[k]) for k in np.flatnonzero(weights).tolist()
            ]
            recipes[FILTER, role, node] = [
                *(((POOL, other, node), 1.0 if other == role else coupling) for other in deep),
                *(((PRODUCT, other, 0), tie) for other in flat),
            ]
        above = [((POOL, _TOTAL, node - 1), 1.0)] * (node > 0)
        recipes[POOL, _TOTAL, node] = [*above, *(((POOL, role, node), 1.0) for role in deep)]
    for level, weights in enumerate(root.T):
        for role in deep:
            recipes[OUTPUT, role, level] = [
                ((FILTER, role, n), weights[n]) for n in np.flatnonzero(weights).tolist()
            ]
    for role in flat:
        others = [((PRODUCT, other, 0), 1.0 if other == role else coupling) for other in flat]
        recipes[FILTER, role, 0] = [*others, ((POOL, _TOTAL, len(root) - 1), tie)]
        recipes[OUTPUT, role, 0] = [((FILTER, role, 0), 1.0)]
    return recipes


@lru_cache(maxsize=8)
def plane_schedule(
    levels: tuple[int, ...], vertical: float, coupling: float
) -> list[tuple[Plane, int, Terms]]:
    """(plane, slot, terms by slot), level by level. Slots are reused, so they stay in the cache."""
    recipes, order = _recipes(levels, vertical, coupling), dict[Plane, None]()

    def prepare(plane: Plane) -> None:
        if plane not in order:
            for source, _ in recipes.get(plane, ()):
                prepare(source)
            order[plane] = None
            if plane[0] == FILTER and min(levels) < max(levels):
                prepare((POOL, _TOTAL, plane[2]))  # while its terms are at hand

    for plane in [plane for plane in recipes if plane[0] == OUTPUT]:
        prepare(plane)
    last_use = {source: plane for plane in order for source, _ in recipes.get(plane, ())}
    slots, free, tasks = dict[Plane, int](), list(range(len(order)))[::-1], []
    for plane in order:
        sources = recipes.get(plane, [])
        slots[plane] = 0 if plane[0] == OUTPUT else free.pop()
        tasks.append((plane, slots[plane], [(slots[source], weight) for source, weight in sources]))
        free += [slots[source] for source, _ in sources if last_use[source] == plane]
    return tasks
