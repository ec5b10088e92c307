"""The northern fold of a tripolar grid (Murray 1996), along which the top row meets itself turned round.

The grid goes on beyond the fold, in ghost rows that repeat the cells on its other side. So an operator
between neighbours crosses the fold without knowing of it, so long as the ghosts are filled first.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np

from a4dvar_cli.arrays import Array, Mask


@dataclass(frozen=True, eq=False)
class Mirror:
    """The points of one stagger that repeat others. Values are (..., y, x), and are changed in place."""

    ghosts: tuple[Array, Array]  # rows and columns
    originals: tuple[Array, Array]
    sign: int = 1  # -1 for a component along the grid's axes, which point the other way across the fold

    def fill(self, values: Array) -> Array:
        if len(self.ghosts[0]):
            repeated = values[..., *self.originals]
            values[..., *self.ghosts] = repeated if self.sign > 0 else -repeated
        return values

    def gather(self, values: Array) -> Array:
        """The transpose of `fill`."""
        if len(self.ghosts[0]):
            values[..., *self.originals] += self.sign * values[..., *self.ghosts]
        return self.clear(values)

    def clear(self, values: Array) -> Array:
        if len(self.ghosts[0]):
            values[..., *self.ghosts] = 0
        return values

    def is_original(self, shape: tuple[int, ...]) -> Mask:
        return self.clear(np.ones(shape, bool))


_NOWHERE = np.zeros(0, np.intp), np.zeros(0, np.intp)
NO_MIRROR = Mirror(_NOWHERE, _NOWHERE)


@dataclass(frozen=True)
class Fold:
    """Cell (j, i) is also cell (row_sum - j, column_sum - i), with columns counted round the globe.

    An even `row_sum` folds through cell centres (NEMO's T-point pivot), and an odd one along faces
    (its F-point pivot, and MOM6).
    """

    row_sum: int
    column_sum: int
    ny: int  # with the ghost rows
    nx: int

    def image(self, rows: Array, columns: Array, stagger: str = "t") -> tuple[Array, Array]:
        return self.row_sum - rows - (stagger == "v"), (
            self.column_sum - columns - (stagger == "u")
        ) % self.nx

    def mirror(self, stagger: str = "t", sign: int = 1) -> Mirror:
        return _mirror(self, stagger, sign)


@cache
def _mirror(fold: Fold, stagger: str, sign: int) -> Mirror:
    """Of two points that are one, the later is the ghost. On the fold itself that is half of a row."""
    rows, columns = np.mgrid[fold.row_sum // 2 : fold.ny, : fold.nx]
    there = fold.image(rows, columns, stagger)
    ghost = rows * fold.nx + columns > there[0] * fold.nx + there[1]
    return Mirror((rows[ghost], columns[ghost]), (there[0][ghost], there[1][ghost]), sign)
