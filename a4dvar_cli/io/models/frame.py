"""Fitting any variable of a model's files to the model's grid."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import product

import numpy as np

from a4dvar_cli.arrays import Array, Mask
from a4dvar_cli.core.fold import NO_MIRROR, Fold, Mirror
from a4dvar_cli.core.grid import Grid
from a4dvar_cli.errors import A4dvarError
from a4dvar_cli.io.models.axes import find_axes
from a4dvar_cli.io.models.families import FAMILIES, Family
from a4dvar_cli.io.models.geometry import Points, offsets
from a4dvar_cli.io.models.hints import ModelHints
from a4dvar_cli.io.models.layout import ONE_LEVEL, AxisMap, Layout, Span
from a4dvar_cli.io.models.levels import level_values
from a4dvar_cli.io.models.positions import Positions, find_positions
from a4dvar_cli.io.models.variables import Sources, Variable

_SAME_POINT = 0.2  # of a cell, which still tells a face from a centre
_SINGLE_PRECISION = 2e-7


@dataclass(frozen=True, eq=False)
class KnownPoints:
    """The grid's positions, against which those of each later file are checked."""

    choices: list[Points]  # a restart may give every variable the tracers' positions
    water: Mask  # (y, x): only these are compared, as land may hold junk
    cell: Array  # (y, x) the smaller side of each cell, in metres
    spherical: bool

    @classmethod
    def on(cls, grid: Grid, points: Points, wet: Mask) -> "KnownPoints":
        water = np.asarray(wet.any(axis=0))
        return cls([points, (grid.x, grid.y)], water, np.minimum(grid.dx, grid.dy), grid.spherical)

    @cached_property
    def tolerance(self) -> Array:
        """In metres. Files round their positions, often to single precision."""
        reach = 2e7 if self.spherical else np.nanmax(np.abs(self.choices[0]))
        return _SAME_POINT * self.cell + _SINGLE_PRECISION * reach


def another_grid(variable: Variable, cause: str) -> A4dvarError:
    return A4dvarError(
        f"{variable} is on another grid: {cause}.\n"
        "Use files of one model set-up, with the grid and levels of the history given to make-bec."
    )


@dataclass(frozen=True)
class Frame:
    """How the model's files index the grid: the direction and halo of each axis, and the order of levels."""

    family_key: str
    hints: ModelHints
    y: Span
    x: Span
    order: tuple[int, ...] = (0,)  # the stored index of each level, from the top
    levels: tuple[float, ...] = ()  # their `level_values`, if these identify them
    dims: dict[str, str] = field(default_factory=dict)  # dimension: axis, as in the history
    rectilinear: bool = True
    ice_load: tuple[str, ...] = ()  # the variables whose load is added to sea level
    fold: Fold | None = None

    @property
    def family(self) -> Family:
        return FAMILIES[self.family_key]

    @property
    def ny(self) -> int:
        """The grid's rows, which go on past the files' where there is a fold."""
        return self.fold.ny if self.fold else self.y.size

    def mirror(self, stagger: str = "t") -> Mirror:
        return self.fold.mirror(stagger) if self.fold else NO_MIRROR

    def crop(self, values: Array) -> Array:
        """Values on the tracer points, from the history's order to the grid's. Lone axes broadcast."""
        for axis, span in ((-2, self.y), (-1, self.x)):
            if values.shape[axis] > 1 and (targets := span.targets(values.shape[axis], False)) is not None:
                values = values.take(AxisMap(targets, span.size).sources, axis)
        if not self.fold or values.shape[-2:] == (1, 1):
            return values
        whole = np.empty((*values.shape[:-2], self.ny, self.x.size), values.dtype)
        whole[..., : self.y.size, :] = values
        return self.mirror().fill(whole)

    def _level_map(self, variable: Variable, dim: str, static: bool) -> AxisMap:
        count, total = variable.file.sizes[dim], len(self.order)
        stored = level_values(variable, dim) if self.levels else None
        if stored is not None:
            order = np.argsort(stored, kind="stable")[:total]
            same = np.allclose(stored[order], self.levels[:count], rtol=0.01, atol=1e-6)
            if not same or (count > total and not static):
                raise another_grid(
                    variable, f"its {count} levels are not the top ones of the model's {total}"
                )
        elif count == total or (count == total + 1 and self.family.water_levels):
            order = np.array(self.order)
        elif count == 1 or (static and total == 1):
            order = np.array([count - 1 if self.family.bottom_first else 0])
        else:
            raise another_grid(variable, f"it has {count} levels, and the model {total}")
        targets = np.full(count, -1)
        targets[order] = np.arange(len(order))
        return AxisMap(targets, len(order))

    def _plane_maps(
        self, variable: Variable, axes: dict[str, str], stagger: str, flips: tuple[bool, ...]
    ) -> tuple[AxisMap, AxisMap]:
        ny, nx = (variable.file.sizes[axes[axis]] for axis in "yx")
        rows, columns = (
            self.y.targets(ny, stagger == "v", flips[0]),
            self.x.targets(nx, stagger == "u", flips[1]),
        )
        if rows is None or columns is None:
            cells = " x ".join(str(span.size + span.lead + span.trail) for span in (self.x, self.y))
            raise another_grid(variable, f"it has {nx} x {ny} points, and the model {cells} cells")
        return AxisMap(rows, self.ny, self.y.periodic), AxisMap(columns, self.x.size, self.x.periodic)

    def fit(
        self, variable: Variable, stagger: str = "t", known: KnownPoints | None = None, static: bool = False
    ) -> Layout:
        """Positions in the variable's own file must agree with the known points, forwards or in reverse.

        A static variable, such as a mask, may go deeper than the model's output does.
        """
        axes = find_axes(variable, self.dims)
        plane = self._plane_maps(variable, axes, stagger, (False, False))
        levels = self._level_map(variable, axes["z"], static) if "z" in axes else ONE_LEVEL
        layout, own = Layout(variable, axes, (levels, *plane), self.mirror(stagger)), Sources([variable.file])
        stated = find_positions(variable, axes, stagger, own, self.family, self.hints) if known else None
        # One-dimensional axes of a curvilinear grid are only nominal, and so are plain indices.
        if not known or not stated or (stated.rectilinear and not self.rectilinear):
            return layout
        for flips in product((False, True), repeat=2):
            turned = replace(layout, maps=(levels, *self._plane_maps(variable, axes, stagger, flips)))
            if _agree(stated, turned, known):
                return turned
        if stated.spherical is None and all((np.diff(v.values()) == 1).all() for v in stated.variables):
            return layout
        names = " and ".join(f"'{coordinate.name}'" for coordinate in stated.variables)
        raise another_grid(variable, f"its positions {names} differ")


def positions_on_grid(stated: Positions, layout: Layout) -> Points:
    """NaN where the file lacks a point."""
    if layout.maps[1].is_identity and layout.maps[2].is_identity:
        return stated.x, stated.y
    rows, columns = layout.maps[1].sources, layout.maps[2].sources
    absent = (rows < 0)[:, None] | (columns < 0)
    x, y = (np.where(absent, np.nan, values[rows][:, columns]) for values in (stated.x, stated.y))
    return x, y


def _agree(stated: Positions, layout: Layout, known: KnownPoints) -> bool:
    if stated.spherical is not None and stated.spherical != known.spherical:
        return False
    points = positions_on_grid(stated, layout)
    compared = layout.mirror.clear(known.water.copy())
    # A face on a periodic edge may be given at either end of the axis.
    compared[-1, :] &= not layout.maps[1].periodic
    compared[:, -1] &= not layout.maps[2].periodic
    for x, y in known.choices:
        # Most files repeat the history's numbers exactly, which spares the trigonometry.
        differ = compared & ((points[0] != x) | (points[1] != y))
        apart = offsets((points[0][differ], points[1][differ]), (x[differ], y[differ]), known.spherical)
        if not differ.any() or not (np.hypot(*apart) > known.tolerance[differ]).any():
            return True
    return False
