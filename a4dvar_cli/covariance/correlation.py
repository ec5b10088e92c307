"""C^1/2 of one role: horizontal diffusion at each scale, their sum, then vertical diffusion.

    C^1/2 c = N_v V sum_s sqrt(share_s) N_s H_s c_s

Each scale s has its own block c_s of the control, and each N normalises its step to unit variance. The
levels of the control are independent, so normalising the two steps apart is exact even over topography.
"""

from functools import cached_property, reduce
from operator import iadd

import numpy as np

from a4dvar_cli.arrays import Array
from a4dvar_cli.core.grid import Grid
from a4dvar_cli.covariance.horizontal import ROOTS, Cells, Laplacian
from a4dvar_cli.covariance.settings import CovarianceSettings, scales_of
from a4dvar_cli.covariance.vertical import Columns


class Smoother:
    """Methods take `norms`, the N_s, and may overwrite their (level, y, x) arguments.

    N_v comes last, so the caller folds it into the standard deviations.
    """

    def __init__(self, grid: Grid, settings: CovarianceSettings, role: str) -> None:
        field, self.scales = grid.fields[role], scales_of(grid, settings, role)
        self.wet, self.stagger, self.correlation = field.wet, field.stagger, settings.correlation
        self.cells = [Cells.of(grid, field.stagger, field.wet, scale.length) for scale in self.scales]
        self.laplacians = [Laplacian(cells, field.wet) for cells in self.cells]
        self.roots = [
            laplacian.series(ROOTS[settings.correlation]) * scale.share**0.5
            for laplacian, scale in zip(self.laplacians, self.scales, strict=True)
        ]
        layered = len(field.wet) > 1 and settings.vertical_length > 0
        self.columns = Columns(grid, field.stagger, field.wet, settings.vertical_length) if layered else None

    @cached_property
    def horizontal_norms(self) -> list[Array]:
        """N_s for each scale. This is the slow part of make-bec."""
        from a4dvar_cli.covariance.normalisation import horizontal_norm

        return [horizontal_norm(cells, self.wet, self.correlation) for cells in self.cells]

    @cached_property
    def vertical_norm(self) -> Array:
        variance = self.columns.variance().reshape(self.wet.shape) if self.columns else 1.0
        return (self.wet / np.sqrt(variance)).astype(np.float32)

    def smooth(self, blocks: list[Array], norms: list[Array]) -> Array:
        for laplacian, root, block, norm in zip(self.laplacians, self.roots, blocks, norms, strict=True):
            laplacian.apply(root, block)
            block *= norm
        values = reduce(iadd, blocks)
        if self.columns:
            self.columns.smooth(values)
        return values

    def smooth_transpose(self, values: Array, norms: list[Array]) -> list[Array]:
        if self.columns:
            self.columns.smooth(values)
        steps = zip(self.laplacians, self.roots, norms, strict=True)
        return [laplacian.apply(root, values * norm) for laplacian, root, norm in steps]

    def sharpen(self, values: Array, norms: list[Array]) -> Array:
        """An approximate inverse of `smooth`, as a block of the first scale."""
        if self.columns:
            self.columns.sharpen(values)
        np.divide(values, norms[0], out=values, where=self.wet)
        # The polynomial inverse, 1 + eigenvalue / 4, is its own Chebyshev series of two terms.
        laplacian = self.laplacians[0]
        series = np.array([1 + laplacian.bound / 8, -laplacian.bound / 8])
        return laplacian.apply(series / self.scales[0].share ** 0.5, values)


def build_smoothers(grid: Grid, settings: CovarianceSettings) -> dict[str, Smoother]:
    """One for each controlled role. Roles on the same points, such as temp and salt, share theirs."""
    smoothers: dict[str, Smoother] = {}
    for role in settings.control:
        field, scales = grid.fields[role], scales_of(grid, settings, role)
        alike = (
            other
            for other in smoothers.values()
            if (other.stagger, other.scales) == (field.stagger, scales)
            and np.array_equal(other.wet, field.wet)
        )
        smoothers[role] = next(alike, None) or Smoother(grid, settings, role)
    return smoothers
