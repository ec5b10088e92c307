"""The physical bounds of a state, and the part of an increment that keeps within them."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import cache

import numpy as np

from a4dvar_cli.arrays import Array, State
from a4dvar_cli.core.grid import Grid, Packing
from a4dvar_cli.core.units import ABSOLUTE_PER_PRACTICAL

# By `Field.quantity`: the lowest and the highest value.
_BY_QUANTITY = {
    "practical": (0.0, math.inf),
    "absolute": (0.0, math.inf),
    "concentration": (0.0, math.inf),
    "thickness": (0.0, math.inf),
    "fraction": (0.0, 1.0),
    "percentage": (0.0, 100.0),
}
WATER_KEPT = 0.1  # the least share of the first guess's water depth that a fall in sea level leaves
_NEVER_FREEZES = 0.1  # degC; warmer water needs no freezing point
_MARGIN = 1 - 1e-6  # of the way to a bound, so that rounding to single precision stays inside it

Stated = Mapping[str, Sequence[float | None]]  # by role, a user's low and high. None keeps the default.


class Bounds:
    """About one first guess, whose fields `read` gives, or None for a role that it lacks.

    Where the first guess is out of bounds, it may stay there but go no further.
    """

    def __init__(
        self, grid: Grid, read: Callable[[str], Array | None], stated: Stated, floor: Array | None = None
    ) -> None:
        """`floor` is the water depth at rest, if the grid's thicknesses do not sum to it."""
        self.grid, self.read, self.stated, self.floor = grid, cache(read), stated, floor
        self._room, self._uncached = cache(self._least_room), read

    def on(self, grid: Grid) -> "Bounds":
        """The same bounds on a band of the grid."""

        def read(role: str) -> Array | None:
            return None if (values := self._uncached(role)) is None else grid.band.cut(values)

        return Bounds(grid, read, self.stated, None if self.floor is None else grid.band.cut(self.floor))

    def _water_depth(self) -> Array | None:
        deep = [
            field.wet for field in self.grid.fields.values() if field.stagger == "t" and len(field.wet) > 1
        ]
        return (
            self.floor
            if self.floor is not None or not deep
            else np.sum(self.grid.thickness, axis=0, where=deep[0])
        )

    def _freezing_point(self, temp: Array, change: State) -> Array:
        """TEOS-10's, for air-free water at each cell's pressure. It is left at −inf in warm water."""
        result = np.full(temp.shape, -np.inf)
        cold = self.grid.fields["temp"].wet & (temp + np.minimum(change.get("temp", 0.0), 0) < _NEVER_FREEZES)
        salt = self.read("salt") if cold.any() and "salt" in self.grid.fields else None
        if salt is None or salt.shape != temp.shape:
            return result
        import gsw

        unit = 1.0 if self.grid.fields["salt"].quantity == "absolute" else ABSOLUTE_PER_PRACTICAL
        absolute = np.maximum(unit * (salt + change.get("salt", 0.0))[cold], 0)
        pressure, quantity = self.grid.depth[: len(temp)][cold], self.grid.fields["temp"].quantity
        if quantity == "insitu":
            result[cold] = gsw.t_freezing(absolute, pressure, 0)
        else:
            conservative = gsw.CT_freezing(absolute, pressure, 0)
            result[cold] = (
                conservative if quantity == "conservative" else gsw.pt_from_CT(absolute, conservative)
            )
        return result

    def constant_limits(self, role: str) -> tuple[float, float]:
        low, high = self.stated.get(role, (None, None))
        usual = _BY_QUANTITY.get(self.grid.fields[role].quantity, (-math.inf, math.inf))
        return usual[0] if low is None else low, usual[1] if high is None else high

    def limits(self, role: str, change: State) -> tuple[Array | float, Array | float] | None:
        """The lowest and highest value of a role, once `change` is made. None if it has no bound."""
        lowest: Array | float
        lowest, highest = self.constant_limits(role)
        varies = role in ("temp", "ssh") and self.stated.get(role, (None,))[0] is None
        if not (varies or lowest > -math.inf or highest < math.inf) or (values := self.read(role)) is None:
            return None
        if varies and role == "temp":
            lowest = self._freezing_point(values, change)
        elif varies and (depth := self._water_depth()) is not None:
            lowest = -depth + WATER_KEPT * np.maximum(depth + values, 0)
        return lowest, highest

    def _least_room(self, role: str) -> tuple[float, float]:
        """The fall and the rise that every point of a role can take."""
        wet = self.grid.fields[role].wet
        if (limits := self.limits(role, {})) is None or not wet.any():
            return math.inf, math.inf
        values = np.asarray(self.read(role))
        lowest = np.maximum(limits[0], _NEVER_FREEZES) if role == "temp" else limits[0]
        return float((values - lowest)[wet].min()), float((limits[1] - values)[wet].min())

    def _is_clear(self, role: str, change: Array) -> bool:
        """A quick proof that no bound is near, which is the usual case."""
        fall, rise = self._room(role)
        return (fall == math.inf or -change.min(initial=0) < fall) and (
            rise == math.inf or change.max(initial=0) < rise
        )

    def clip(self, increment: State) -> State:
        """The increment, cut where it would cross a bound. An uncut array is returned as it is."""
        kept = dict(increment)
        for role in sorted(increment, key=lambda role: role == "temp"):  # it freezes by the new salinity
            if self._is_clear(role, increment[role]) or (limits := self.limits(role, kept)) is None:
                continue
            values, wet, change = self.read(role), self.grid.fields[role].wet, increment[role]
            assert values is not None
            down, up = np.minimum(limits[0] - values, 0), np.maximum(limits[1] - values, 0)
            if role == "temp" and self.stated.get(role, (None,))[0] is None and np.isfinite(limits[0]).any():
                # Fresher water freezes sooner, so it may have to be warmed.
                before = self._freezing_point(values, {"temp": change})
                down = limits[0] - np.maximum(values, before)
            if (wet & ((change < down) | (change > up))).any():
                inside = np.where(down < 0, down * _MARGIN, down / _MARGIN)
                kept[role] = np.where(wet, np.clip(change, inside, up * _MARGIN), 0).astype(change.dtype)
        return kept

    def clip_packed(self, packing: Packing, packed: Array) -> Array:
        """The same for a vector that starts with a packed increment."""
        if all(self._is_clear(role, packed[part]) for role, part in packing.slices.items()):
            return packed
        increment = Packing(packing.masks).unpack(packed)  # each worker for itself, so with no halo
        if not (
            cut := {role: new for role, new in self.clip(increment).items() if new is not increment[role]}
        ):
            return packed
        result = packed.copy()
        for role, values in cut.items():
            result[packing.slices[role]] = values[packing.masks[role]]
        return result

    def violations(self, roles: Iterable[str]) -> dict[str, int]:
        """By role, the points at which the first guess itself is out of bounds."""
        counts = {}
        for role in roles:
            if (limits := self.limits(role, {})) is not None:
                values = np.asarray(self.read(role))
                counts[role] = np.count_nonzero(
                    self.grid.fields[role].wet & ((values < limits[0]) | (values > limits[1]))
                )
        return {role: int(count) for role, count in counts.items() if count}
