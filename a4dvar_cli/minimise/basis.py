"""The directions run so far. They are orthonormal, and are streamed because they outgrow memory."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from a4dvar_cli.arrays import Array
from a4dvar_cli.core.bands import WHOLE, Band
from a4dvar_cli.core.memory import room
from a4dvar_cli.core.threads import parallel_map
from a4dvar_cli.minimise.step import UNLIMITED, Step, Trust, subspace_step

Result = TypeVar("Result")
Blocks = Callable[[], Iterable[Array]]  # each block is (direction, control), in single precision

# A direction is dependent when orthogonalising leaves less than this share of its first length.
DEPENDENT = 1e-3
_STRETCHED = 5.0  # a pass that stretches no row by more than this leaves rounding harmless
_ROWS, _COLUMNS = 16, 32768  # at a time
_SLICES = 32  # of those columns, that are in memory at once


@dataclass(frozen=True, eq=False)
class Basis:
    blocks: Blocks
    state_blocks: Blocks  # B^½ of each
    responses: Array  # (direction, observation), in units of the errors
    band: Band = WHOLE

    def hessian(self) -> Array:
        return np.eye(len(self.responses)) + self.responses @ self.responses.T

    def descent(self, residual: Array, control: Array) -> Array:
        """Minus the gradient of the cost along each direction."""
        descent = self.responses @ residual
        if self.band.any(control) and len(descent):
            single = control.astype(np.float32)
            descent -= self.band.sum(np.concatenate([block @ single for block in self.blocks()]))
        return descent

    def step(self, descent: Array, size: int, trust: Trust) -> Step:
        coefficients, gain = subspace_step(self.hessian(), descent, trust)
        if not len(coefficients):
            return Step(np.zeros(size), 0.0)
        change, state_change = (
            _combination(coefficients, blocks()) for blocks in (self.blocks, self.state_blocks)
        )
        return Step(change, gain, state_change, subspace_step(self.hessian(), descent, UNLIMITED)[1])


def _combination(coefficients: Array, blocks: Iterable[Array]) -> Array:
    total, done = np.zeros(1), 0
    for block in blocks:
        total = total + coefficients[done : done + len(block)].astype(np.float32) @ block
        done += len(block)
    return total


def _by_columns(work: Callable[[slice], Result], rows: Array) -> list[Result]:
    """Side by side, on slices that keep the temporaries of a product with long rows in the cache."""
    results, starts = [], range(0, rows.shape[1], _COLUMNS)
    for first in range(0, len(starts), _SLICES):
        results += parallel_map(
            work, (slice(start, start + _COLUMNS) for start in starts[first : first + _SLICES])
        )
        room().release()
    return results


def gram(rows: Array) -> Array:
    """The rows' inner products, summed in double precision."""

    def products(part: slice) -> Array:
        piece = rows[:, part].astype(np.float64)
        return piece @ piece.T

    return np.sum(_by_columns(products, rows), axis=0)


def recombine(weights: Array, rows: Array) -> Array:
    """`weights @ rows`, written over the first of the rows."""
    weights, result = weights.astype(rows.dtype), rows[: len(weights)]
    _by_columns(lambda part: np.copyto(result[:, part], weights @ rows[:, part]), rows)
    return result


def _regrouped(blocks: Iterable[Array], buffer: Array) -> Iterator[Array]:
    """The blocks' rows, a buffer at a time. A projection costs much the same for one row as for many."""
    count = 0
    for row in (row for block in blocks for row in block):
        buffer[count], count = row, count + 1
        room().release()
        if count == len(buffer):
            yield buffer
            count = 0
    if count:
        yield buffer[:count]


def _remove_projections(rows: Array, block: Array) -> None:
    overlaps = np.sum(_by_columns(lambda part: rows[:, part] @ block[:, part].T, rows), axis=0)
    _by_columns(lambda part: np.subtract(rows[:, part], overlaps @ block[:, part], out=rows[:, part]), rows)


def _orthonormalising_weights(rows: Array) -> Array:
    """Gram-Schmidt in order, done on the Gram matrix. Drops rows that it leaves too short."""
    products = gram(rows)
    weights = np.zeros((0, len(rows)))
    for index, weight in enumerate(np.eye(len(rows))):
        weight = weight - (weights @ products[:, index]) @ weights
        left = weight @ products @ weight
        if left > DEPENDENT**2:
            weights = np.vstack([weights, weight / np.sqrt(left)])
    return weights


def independent_part(rows: Array, kept: Blocks) -> Array:
    """The unit directions that unit `rows` add to the kept ones, written over the first of them."""
    buffer = room().zeros((_ROWS, rows.shape[1]))
    for _ in range(2):  # a second pass removes what cancellation left behind
        for block in _regrouped(kept(), buffer):
            _remove_projections(rows, block)
        weights = _orthonormalising_weights(rows)
        rows = recombine(weights, rows)
        if np.abs(weights).max(initial=0) < _STRETCHED:
            break
    return rows
