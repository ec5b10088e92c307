"""The one layout in which the mathematics sees every model.

Arrays are (level, y, x). Level 0 is the top, and a 2-D field has one level. The axes are right-handed:
y points to the left of x. Every role has the same ny and nx. On a C grid, u[k, j, i] lies on the face
between cells i and i + 1, and v[k, j, i] between j and j + 1. A face that the model lacks is dry, and a
periodic model's halo copies are left out. A tripolar grid has ghost rows beyond its fold.
Values are in degC, practical salinity, m and m/s.
"""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Literal

import numpy as np

from a4dvar_cli.arrays import Array, Mask, State
from a4dvar_cli.core.bands import WHOLE, Band
from a4dvar_cli.core.fold import NO_MIRROR, Fold, Mirror

OCEAN_ROLES = ("temp", "salt", "u", "v", "ssh")
EARTH_RADIUS = 6_371_000.0  # m
GRAVITY = 9.81  # m/s2


@dataclass(frozen=True, eq=False)
class Field:
    """Where one role lives, and what exactly it measures."""

    wet: Mask  # (1 or nz, ny, nx)
    x: Array  # (ny, nx) longitudes or metres of its own points, finite over land too
    y: Array
    stagger: Literal["t", "u", "v"] = "t"
    # temp: potential, conservative or insitu. salt: practical or absolute (then in g/kg).
    # u and v: grid (along the axes) or earth (east and north).
    # Any other role: concentration, fraction, percentage or thickness, if its standard name says so.
    quantity: str = ""
    units: str = ""

    @property
    def fold_sign(self) -> int:
        return -1 if self.quantity == "grid" else 1


@dataclass(frozen=True, eq=False)
class Grid:
    x: Array  # (ny, nx) cell centres: degrees east if spherical, else metres
    y: Array
    spherical: bool
    dx: Array  # (ny, nx) cell sizes in metres
    dy: Array
    angle: Array  # (ny, nx) radians anticlockwise from east to the x axis
    coriolis: Array  # (ny, nx) 1/s, NaN where a Cartesian model does not state it
    depth: Array  # (nz, ny, nx) metres down to cell centres; finite and never decreasing, on land too
    thickness: Array  # (nz, ny, nx) metres, positive; these two may be broadcast views
    fields: dict[str, Field]
    periodic_x: bool = False
    periodic_y: bool = False
    fold: Fold | None = None
    band: Band = WHOLE  # the rows of a larger grid that it is,
    cut_from: "Grid | None" = None  # and that grid, unless it is one of blocks

    @property
    def shape(self) -> tuple[int, int, int]:
        nz, ny, nx = self.depth.shape
        return nz, ny, nx

    def mirror(self, stagger: str = "t", sign: int = 1) -> Mirror:
        return self.fold.mirror(stagger, sign) if self.fold else NO_MIRROR

    def mirror_of(self, role: str) -> Mirror:
        return self.mirror(self.fields[role].stagger, self.fields[role].fold_sign)

    def originals(self, stagger: str = "t") -> Mask:
        """The (y, x) points that are not ghosts."""
        return self.mirror(stagger).is_original(self.dx.shape)

    def packing(self, roles: Iterable[str]) -> "Packing":
        return Packing({role: self.fields[role].wet for role in roles})

    def own_packing(self, roles: Iterable[str]) -> "Packing":
        """Without a band's halo, which unpacking fills."""
        return Packing({role: self.band.owned(self.fields[role].wet) for role in roles}, self.band)

    @property
    def whole(self) -> "Grid":
        return self.cut_from or self

    def cut(self, band: Band) -> "Grid":
        """The rows that a band holds. The last band must hold all that a fold repeats."""
        arrays = ("x", "y", "dx", "dy", "angle", "coriolis", "depth", "thickness")
        planes: dict[str, Any] = {name: band.cut(getattr(self, name)) for name in arrays}
        fields = {
            role: replace(whole, wet=band.cut(whole.wet), x=band.cut(whole.x), y=band.cut(whole.y))
            for role, whole in self.fields.items()
        }
        fold, rows = self.fold, band.held
        if fold:
            shifted = replace(fold, row_sum=fold.row_sum - 2 * rows.start, ny=fold.ny - rows.start)
            fold = shifted if rows.stop == fold.ny else None
        return replace(self, **planes, fields=fields, fold=fold, band=band, cut_from=self)


@dataclass(frozen=True, eq=False)
class Packing:
    """The wet points of some roles as one flat vector, role after role."""

    masks: dict[str, Mask] = field(default_factory=dict)
    band: Band = WHOLE

    @cached_property
    def slices(self) -> dict[str, slice]:
        ends = np.cumsum([0, *(np.count_nonzero(mask) for mask in self.masks.values())]).tolist()
        return {role: slice(start, end) for role, start, end in zip(self.masks, ends, ends[1:], strict=False)}

    @property
    def size(self) -> int:
        return max((part.stop for part in self.slices.values()), default=0)

    def pack(self, state: State, dtype: type = np.float64) -> Array:
        """A role that the state lacks counts as zero."""
        vector: Array = np.zeros(self.size, dtype)
        for role, part in self.slices.items():
            if role in state:
                vector[part] = state[role][self.masks[role]]
        return vector

    def unpack(self, vector: Array) -> State:
        state = {role: np.zeros(mask.shape, vector.dtype) for role, mask in self.masks.items()}
        for role, part in self.slices.items():
            state[role][self.masks[role]] = vector[part]
        self.band.refresh(*state.values())
        return state
