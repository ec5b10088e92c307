"""The spatial part of H: each observation's interpolation weights, or the reason that it has none."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from a4dvar_cli.arrays import Array, Mask
from a4dvar_cli.core.grid import Grid
from a4dvar_cli.observe.locate import POLAR_LATITUDE, relocate
from a4dvar_cli.observe.stencil import Columns, Stencil, bilinear, blocks
from a4dvar_cli.observe.table import DERIVED_KINDS, Observations

NO_VARIABLE = "variable not in the run"
ON_LAND = "on land"
UNDER_BED = "under the sea bed"
NO_LEVEL = "below the levels in the run"

_CURRENTS = ("u", "v", "radial")
_LAYERED_ROLES = ("temp", "salt", "u", "v")
_SURFACE_LAYER = 15.0  # m that a 2-D field of those roles stands for; drifters' drogues reach it
_DEPTH_ROUNDING = 1e-3  # m
_NO_ROTATION = 1e-6
_MAIN_COMPONENT = 0.499  # of the squared factor; just under a half, so that at 45 degrees both count
_SLIGHT_ROTATION = 0.02  # a share of a current that may be ignored if the run lacks that component

Refusals = dict[str, Array]  # rows of the observations, by reason


@dataclass(frozen=True, eq=False)
class SpatialWeights:
    """Some observations' weights on one role."""

    role: str
    rows: Array
    corners: Stencil
    columns: Columns | None  # None for the top level
    depth: Array

    @cached_property
    def _at_grid_depths(self) -> Stencil:
        return self.columns.stencil(self.corners, self.depth) if self.columns else self.corners

    def stencil(self, positions: Array, centres: Array | None) -> Stencil:
        """For some of its observations, with the cell centres at these depths or else at the grid's."""
        if self.columns is None or centres is None:
            return self._at_grid_depths.select(positions)
        return self.columns.stencil(self.corners.select(positions), self.depth[positions], centres)

    def nearest_points(self) -> Array:
        """The flat index of the wet point that counts most for each observation."""
        points = np.empty(len(self.rows), np.intp)
        for part in blocks(len(points)):
            corner = self.corners.block(part).heaviest()
            cell = self.columns.stencil(corner, self.depth[part]).heaviest() if self.columns else corner
            points[part] = cell.index[0]
        return points

    def renumbered(self, numbers: Array) -> "SpatialWeights":
        """With new row numbers, and without the rows whose number is negative."""
        kept = np.flatnonzero(numbers[self.rows] >= 0)
        if len(kept) == len(self.rows):
            return replace(self, rows=numbers[self.rows])
        return SpatialWeights(
            self.role, numbers[self.rows[kept]], self.corners.select(kept), self.columns, self.depth[kept]
        )


def _directions(observations: Observations, rows: Array) -> Array:
    """The unit vector, as east + i north, along which each of these rows measures the current."""
    direction = np.where(observations.of_kind("v")[rows], 1j, 1.0)
    if observations.bearing is None:
        return direction
    radial = np.exp(1j * np.radians(90 - observations.bearing[rows]))
    return np.where(observations.of_kind("radial")[rows], radial, direction)


def _role_factors(observations: Observations, grid: Grid, place: Array) -> Iterator[tuple[str, Array, Array]]:
    """Each role, the rows that observe it, and its factor in them.

    A current measured along the unit vector d is (d . e_u) u + (d . e_v) v, for the model's axes e_u, e_v.
    """
    usable = np.isfinite(place[0])
    roles = {kind: DERIVED_KINDS.get(kind, kind) for kind in observations.kinds if kind not in _CURRENTS}
    for role in dict.fromkeys(roles.values()):
        rows = np.flatnonzero(usable & observations.of_kind(*(k for k in roles if roles[k] == role)))
        yield role, rows, np.ones(len(rows))
    if not len(rows := np.flatnonzero(usable & observations.of_kind(*_CURRENTS))):
        return
    direction = _directions(observations, rows)
    if any(grid.fields[role].quantity != "earth" for role in ("u", "v") if role in grid.fields):
        around = bilinear(grid, place[:, rows])
        angle = grid.angle.take(around.index)
        if grid.spherical and len(polar := np.flatnonzero(np.abs(observations.y[rows]) > POLAR_LATITUDE)):
            # Each corner's angle is from its own east, which near a pole is not the observation's.
            turn = np.radians(grid.x.take(around.index[:, polar]) - observations.x[rows[polar]])
            angle[:, polar] += np.sign(observations.y[rows[polar]]) * turn
        x_axis = (np.exp(1j * angle) * around.weight).sum(axis=0)
        direction = direction * np.abs(x_axis) / x_axis
    for role, factor in (("u", direction.real), ("v", direction.imag)):
        needed = np.abs(factor) > _NO_ROTATION
        yield role, rows[needed], factor[needed]


def _at_top(grid: Grid, role: str, around: Stencil, depth: Array) -> tuple[Stencil, dict[str, Mask]]:
    corners, afloat = around.over(grid.fields[role].wet[0].take(around.index))
    failures = {ON_LAND: ~afloat}
    if role in _LAYERED_ROLES:
        top_cell = corners.apply(grid.depth[0] + grid.thickness[0] / 2)
        failures[NO_LEVEL] = depth > np.maximum(top_cell, _SURFACE_LAYER)
    return corners, failures


def _in_columns(columns: Columns, around: Stencil, depth: Array) -> tuple[Stencil, dict[str, Mask]]:
    """The weights of `around` are replaced in place, since a copy of a million is costly."""
    bed, lowest = (floor + _DEPTH_ROUNDING for floor in columns.floors())
    failures = {reason: np.zeros(len(depth), bool) for reason in (ON_LAND, UNDER_BED, NO_LEVEL)}
    for part in blocks(len(depth)):
        near = around.block(part)
        slot = columns.slots.take(near.index)
        corners, reached = near.over(lowest.take(slot) >= depth[part])
        lost = np.flatnonzero(~reached)
        floor = bed[slot[:, lost]]
        for reason, wet in ((ON_LAND, np.isfinite(floor)), (UNDER_BED, floor >= depth[part][lost])):
            failures[reason][part][lost] = ~near.select(lost).over(wet)[1]
        around.weight[:, part], failures[NO_LEVEL][part] = corners.weight, ~reached
    return around, failures


def weigh_positions(
    observations: Observations, grid: Grid, levels: dict[str, int], place: Array
) -> tuple[list[SpatialWeights], list[Refusals]]:
    """Weights for the observations whose `place` is finite, in a run that holds these `levels`."""
    spatial, refusals = [], []
    at_surface = observations.of_kind("sst", "sss", "radial")
    depths = np.where(at_surface, 0.0, observations.depth)
    for role, rows, factor in _role_factors(observations, grid, place):
        if role not in grid.fields or role not in levels:
            refusals.append({NO_VARIABLE: rows[np.abs(factor) > _SLIGHT_ROTATION]})
            continue
        field = grid.fields[role]
        layered = ~at_surface[rows] & (len(field.wet) > 1)
        for in_depth in (case for case in (False, True) if (layered == case).any()):
            chosen, share = rows[layered == in_depth], factor[layered == in_depth]
            part = slice(None) if len(chosen) == len(observations) else chosen  # a view, where it can be
            own = relocate(grid, field, observations.x[part], observations.y[part], place[:, part])
            around, depth = bilinear(grid, own), depths[part]
            columns = Columns(grid, field, around.index, levels[role]) if in_depth else None
            corners, failures = (
                _in_columns(columns, around, depth) if columns else _at_top(grid, role, around, depth)
            )
            # A current's lesser component may be walled off, as across a narrow channel. It is then zero.
            is_main = share**2 > _MAIN_COMPONENT
            refusals.append({why: chosen[failed & is_main] for why, failed in failures.items()})
            np.multiply(corners.weight, share, out=corners.weight)
            spatial.append(SpatialWeights(role, chosen, corners, columns, depth))
    return spatial, refusals
