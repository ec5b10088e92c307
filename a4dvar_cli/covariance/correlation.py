"""C^1/2 of one role: horizontal, then vertical smoothing, each normalised to unit variance.

The levels of the control vector are independent, so normalising the two steps apart is exact even over
topography.
"""

from functools import cached_property

import numpy as np

from a4dvar_cli.arrays import Array
from a4dvar_cli.core.grid import Grid
from a4dvar_cli.covariance.horizontal import ROOTS, Cells, Laplacian
from a4dvar_cli.covariance.settings import Settings, length_of
from a4dvar_cli.covariance.vertical import Columns


class Smoother:
    """Methods take `norm`, the horizontal normalisation, and may overwrite their `values`.

    The vertical normalisation comes last, so the caller folds it into the standard deviations.
    """

    def __init__(self, grid: Grid, settings: Settings, role: str) -> None:
        field, self.length = grid.fields[role], length_of(grid, settings, role)
        self.wet, self.stagger, self.correlation = field.wet, field.stagger, settings.correlation
        self.cells = Cells.of(grid, field.stagger, field.wet, self.length)
        self.laplacian = Laplacian(self.cells, field.wet)
        self.root = self.laplacian.series(ROOTS[settings.correlation])
        # The polynomial inverse, 1 + eigenvalue / 4, is its own Chebyshev series of two terms.
        self.inverse_root = np.array([1 + self.laplacian.bound / 8, -self.laplacian.bound / 8])
        layered = len(field.wet) > 1 and settings.vertical_length > 0
        self.columns = Columns(grid, field.stagger, field.wet, settings.vertical_length) if layered else None

    @cached_property
    def norms(self) -> tuple[Array, Array]:
        """The horizontal and the vertical normalisation. This is the slow part of make-bec."""
        from a4dvar_cli.covariance.normalisation import horizontal_norm

        variance = self.columns.variance().reshape(self.wet.shape) if self.columns else 1.0
        vertical = (self.wet / np.sqrt(variance)).astype(np.float32)
        return horizontal_norm(self.cells, self.wet, self.correlation), vertical

    def smooth(self, values: Array, norm: Array) -> Array:
        self.laplacian.apply(self.root, values)
        values *= norm
        if self.columns:
            self.columns.smooth(values)
        return values

    def smooth_transpose(self, values: Array, norm: Array) -> Array:
        if self.columns:
            self.columns.smooth(values)
        values *= norm
        return self.laplacian.apply(self.root, values)

    def sharpen(self, values: Array, norm: Array) -> Array:
        if self.columns:
            self.columns.sharpen(values)
        np.divide(values, norm, out=values, where=self.wet)
        return self.laplacian.apply(self.inverse_root, values)


def build_smoothers(grid: Grid, settings: Settings) -> dict[str, Smoother]:
    """One for each controlled role. Roles on the same points, such as temp and salt, share theirs."""
    smoothers: dict[str, Smoother] = {}
    for role in settings.control:
        field, length = grid.fields[role], length_of(grid, settings, role)
        alike = (
            other
            for other in smoothers.values()
            if (other.stagger, other.length) == (field.stagger, length)
            and np.array_equal(other.wet, field.wet)
        )
        smoothers[role] = next(alike, None) or Smoother(grid, settings, role)
    return smoothers
