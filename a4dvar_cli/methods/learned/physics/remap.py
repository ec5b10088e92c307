"""Linear interpolation between the model's grid and the mesh, one axis at a time."""

from dataclasses import dataclass

import numpy as np

from a4dvar_cli.arrays import Array, Mask
from a4dvar_cli.methods.learned.blocks import Blocks
from a4dvar_cli.methods.learned.physics import kernels


def tents(axis: Blocks, on_faces: tuple[bool, bool]) -> Array:
    """(block, cell) weights along one axis. Each side may be on its faces."""
    blocks = axis.edges[1:] if on_faces[0] else (axis.edges[:-1] + axis.edges[1:]) / 2
    apart = np.abs(blocks[:, None] - np.arange(axis.count) - (1.0 if on_faces[1] else 0.5))
    apart = np.minimum(apart, axis.count - apart) if axis.periodic else apart
    return np.asarray(np.maximum(1 - apart / axis.width, 0), np.float32)


def _taps(weights: Array) -> kernels.Taps:
    terms = max(1, np.count_nonzero(weights, axis=1).max())
    order = np.argsort(weights == 0, axis=1, kind="stable")[:, :terms]
    places, values = (
        np.pad(part.T, [(0, terms % 2), (0, 0)]) for part in (order, np.take_along_axis(weights, order, 1))
    )
    return np.ascontiguousarray(places, np.uint32), np.ascontiguousarray(values)


class Separable:
    """The matrices along y and x, applied to each level."""

    def __init__(self, along_y: Array, along_x: Array) -> None:
        self.taps, self.shape = (_taps(along_y), _taps(along_x)), (len(along_y), len(along_x))
        self.is_identity = all(np.array_equal(each, np.eye(len(each))) for each in (along_y, along_x))

    def __call__(self, values: Array) -> Array:
        """With the identity, this may be the same array."""
        values = np.ascontiguousarray(values, np.float32)
        if self.is_identity:
            return values
        result = np.empty((len(values), *self.shape), np.float32)
        kernels.interpolate(result, values, *self.taps)
        return result

    def norm(self, source: Mask, target: Mask) -> Array:
        """What makes this a weighted mean of the source's wet points."""
        covered = self(source)
        return np.divide(target, covered, out=np.zeros(target.shape, np.float32), where=covered > 0)


@dataclass(frozen=True, eq=False)
class Remap:
    """x ← after · W (before · x), on (level, y, x) arrays."""

    weights: Separable
    turned: Separable  # Wᵀ
    after: Array
    before: Array | None = None

    def apply(self, values: Array) -> Array:
        moved = self.weights(values if self.before is None else self.before * values)
        return np.multiply(moved, self.after, out=None if self.weights.is_identity else moved)

    def transpose(self, values: Array) -> Array:
        moved = self.turned(np.multiply(self.after, values, dtype=np.float32))
        return moved if self.before is None else np.multiply(moved, self.before, out=moved)


def remaps_between(fine: Mask, coarse: Mask, along: list[Array], share: Array) -> tuple[Remap, Remap]:
    """To the mesh and back, for the (y, x) `share` of a field that lies along a direction of the mesh."""
    there, back = Separable(*along), Separable(*(weights.T for weights in along))
    share = share.astype(np.float32)
    return (
        Remap(there, back, there.norm(fine, coarse), None if (share == 1).all() else share),
        Remap(back, there, share * back.norm(coarse, fine)),
    )
