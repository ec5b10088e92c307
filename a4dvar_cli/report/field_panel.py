"""One field in one panel, in colours, with its observations as dots."""

from dataclasses import dataclass, field

import numpy as np
from cmocean import cm
from matplotlib.axes import Axes
from matplotlib.colors import Normalize
from matplotlib.ticker import MaxNLocator

from a4dvar_cli.arrays import Array, Mask
from a4dvar_cli.report.figures import INK

LAND = "#b9b6ac"
_MAP_DOTS = 800  # more would hide the field


@dataclass(frozen=True, eq=False)
class Dots:
    """Observations on a panel."""

    place: Array = field(default_factory=lambda: np.zeros((2, 0)))
    depth: Array = field(default_factory=lambda: np.zeros(0))
    value: Array = field(default_factory=lambda: np.zeros(0))


@dataclass(frozen=True, eq=False)
class Panel:
    title: str
    values: Array  # (level, y, x)
    wet: Mask
    dots: Dots = field(default_factory=Dots)
    signed: bool = True

    @property
    def strongest_level(self) -> int:
        return int(np.square(self.values).sum(axis=(1, 2)).argmax())

    @property
    def peak(self) -> tuple[int, int]:
        """The row and column of the largest value on the strongest level."""
        level = np.abs(self.values[self.strongest_level])
        return divmod(int(level.argmax()), level.shape[1])


def sample_rows(mask: Mask, most: int = _MAP_DOTS) -> Array:
    """The rows that `mask` picks, or a fixed random choice of `most` of them."""
    rows = np.flatnonzero(mask)
    return rows if len(rows) <= most else np.random.default_rng(0).choice(rows, most, replace=False)


def paint(axes: Axes, panel: Panel, edges: tuple[Array, Array], values: Array, dots: list[Array]) -> None:
    """`values` is masked on land. `dots` are positions and values."""
    in_water = np.ma.compressed(values)
    limit = float(np.quantile(np.abs(in_water), 0.998)) if in_water.size else 0.0
    limit = limit or float(np.abs(panel.values).max()) or 1.0
    colours = {
        "cmap": cm.balance if panel.signed else cm.matter,
        "norm": Normalize(-limit * panel.signed, limit),
    }
    axes.grid(False)
    axes.spines[:].set_visible(True)
    axes.pcolormesh(*edges, np.zeros(values.shape), cmap=cm.gray.with_extremes(under=LAND), vmin=1, vmax=2)
    mesh = axes.pcolormesh(*edges, values, **colours)
    axes.set(xlim=(edges[0].min(), edges[0].max()), ylim=(edges[1].min(), edges[1].max()))
    size = np.clip(5000 / max(len(dots[0]), 1), 7, 26)
    rims = ["white" if abs(value) > 0.6 * limit else INK for value in dots[2]]
    axes.scatter(dots[0], dots[1], size, dots[2], edgecolors=rims, linewidths=0.4, zorder=3, **colours)
    bar = axes.figure.colorbar(
        mesh,
        ax=axes,
        aspect=22,
        pad=0.02,
        ticks=MaxNLocator(6, steps=[1, 2, 5, 10], symmetric=panel.signed),
    )
    bar.outline.set_visible(False)
