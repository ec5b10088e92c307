"""C^1/2 of one block of the control: horizontal, then vertical diffusion, each normalised to unit variance.

The levels of the control are independent, so normalising the two steps apart is exact even over topography.
"""

from functools import cached_property

import numpy as np

from a4dvar_cli.arrays import Array
from a4dvar_cli.core.grid import Field, Grid
from a4dvar_cli.covariance.horizontal import ROOTS, Cells, Laplacian
from a4dvar_cli.covariance.levelling import LevelledColumns, fills_columns
from a4dvar_cli.covariance.settings import DYNAMIC, CovarianceSettings, Scale, control_blocks
from a4dvar_cli.covariance.vertical import Columns


class Smoother:
    """Methods take `norm`, the horizontal normalisation, and may overwrite their (level, y, x) `values`.

    The vertical normalisation comes last, so the caller folds it into the standard deviations.
    """

    def __init__(
        self, grid: Grid, field: Field, scale: Scale, correlation: str, depths: tuple[float, ...] = ()
    ) -> None:
        """With `depths`, the levels of the control lie at those, and not on the model's."""
        self.depths = depths
        self.wet, self.stagger, self.scale, self.correlation = field.wet, field.stagger, scale, correlation
        self.mirror = grid.mirror(field.stagger, field.fold_sign)  # the control's own ghosts have no effect
        self.cells = Cells.of(grid, field.stagger, field.wet, scale.length)
        self.laplacian = Laplacian(self.cells, field.wet)
        self.root = self.laplacian.series(ROOTS[correlation])
        # The polynomial inverse, 1 + eigenvalue / 4, is its own Chebyshev series of two terms.
        self.inverse_root = np.array([1 + self.laplacian.bound / 8, -self.laplacian.bound / 8])
        self.columns: Columns | LevelledColumns | None = None
        if len(field.wet) > 1 and (length := scale.vertical_length) > 0:
            self.columns = (
                LevelledColumns(grid, depths, length)
                if depths
                else Columns(grid, field.stagger, field.wet, length)
            )

    @cached_property
    def norms(self) -> tuple[Array, Array]:
        """The horizontal and the vertical normalisation. This is the slow part of make-bec."""
        from a4dvar_cli.covariance.normalisation import horizontal_norm

        variance = self.columns.variance().reshape(self.wet.shape) if self.columns else 1.0
        vertical = (self.wet / np.sqrt(variance)).astype(np.float32)
        return horizontal_norm(self.cells, self.wet, self.correlation), vertical

    def smooth(self, values: Array, norm: Array) -> Array:
        self.laplacian.apply(self.root, self.mirror.fill(values))
        values *= norm
        if self.columns:
            self.columns.smooth(values)
        return values

    def smooth_transpose(self, values: Array, norm: Array) -> Array:
        if self.columns:
            self.columns.smooth_transpose(values)
        values *= norm
        return self.mirror.gather(self.laplacian.apply(self.root, values))

    def sharpen(self, values: Array, norm: Array) -> Array:
        """An approximate inverse of `smooth`."""
        if self.columns:
            self.columns.sharpen(values)
        np.divide(values, norm, out=values, where=self.wet)
        return self.mirror.clear(self.laplacian.apply(self.inverse_root, values))


def build_smoothers(grid: Grid, settings: CovarianceSettings) -> dict[str, Smoother]:
    """One for each block. Roles on the same points, such as temp and salt, share theirs."""
    smoothers: dict[str, Smoother] = {}
    role_of = {block: role for role, blocks in control_blocks(grid, settings).items() for block in blocks}
    for role, blocks in control_blocks(grid, settings).items():
        field, whole = grid.fields[role], grid.whole.fields[role]
        depths = settings.control_depths if role not in DYNAMIC and fills_columns(whole.wet) else ()
        for block, scale in blocks.items():
            alike = (
                other
                for name, other in smoothers.items()
                if (other.stagger, other.scale, other.depths) == (field.stagger, scale, depths)
                and grid.whole.mirror_of(role_of[name]) is grid.whole.mirror_of(role)
                and np.array_equal(grid.whole.fields[role_of[name]].wet, whole.wet)
            )
            smoothers[block] = next(alike, None) or Smoother(grid, field, scale, settings.correlation, depths)
    return smoothers


def smoothing_reach(grid: Grid, field: Field, length: float, correlation: str) -> int:
    """The cells over which C^1/2 spreads a value."""
    water = np.asarray(field.wet.any(0, keepdims=True))
    return len(Laplacian(Cells.of(grid, field.stagger, water, length), water).series(ROOTS[correlation]))
