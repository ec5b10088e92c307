"""How each variable of a restart changes with an increment. Arrays are the grid's (level, y, x)."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from a4dvar_cli.arrays import Array, State
from a4dvar_cli.core.units import ABSOLUTE_PER_PRACTICAL
from a4dvar_cli.errors import A4dvarError
from a4dvar_cli.io.models.field_reader import FieldReader
from a4dvar_cli.io.models.layout import Layout
from a4dvar_cli.io.models.model import Model
from a4dvar_cli.io.models.readers import on_faces
from a4dvar_cli.io.models.targets import Target
from a4dvar_cli.io.models.units import REFERENCE_DENSITY, is_mass, thickness_scale

_TYPICAL = {"temp": 10.0, "salt": 35.0}  # for the density of a model that lacks one of them


def _ratio(above: Array, below: Array) -> Array:
    return np.where(below > 0, above, 0) / np.where(below > 0, below, 1)


def _summed(values: Array) -> Array:
    return values.sum(axis=0, keepdims=True)


@dataclass(frozen=True, eq=False)
class Edit:
    """An increment, with the state that it is added to."""

    model: Model
    increment: State
    read: Callable[[str], Array | None]  # a role on all its levels, if the restart holds it
    stored: Callable[[Layout], Array]  # a variable in its own units, with zeros on land
    find_thickness: Callable[[], Array]  # of the cells, in metres or in a layered model's own units

    @cached_property
    def thickness(self) -> Array:
        return self.find_thickness()

    def of(self, role: str) -> Array:
        """The role's increment, which is zero on land and if it is not controlled."""
        field = self.model.grid.fields.get(role)
        if not field:
            return np.zeros((1, 1, 1))
        return self.model.grid.mirror_of(role).fill(np.where(field.wet, self.increment.get(role, 0.0), 0.0))

    def at(self, role: str, values: Array) -> Array:
        """Values of the cells, on the role's wet points."""
        field = self.model.grid.fields[role]
        return on_faces(values, field.stagger) * field.wet

    def density(self, pressure: Array | float) -> Array:
        """rho(T + dT, S + dS, p) - rho(T, S, p) in kg/m3 by TEOS-10, with p in dbar.

        The kinds of temperature, and the models' own equations of state, agree well enough for a change.
        """
        import gsw

        ends = {}
        for role, typical in _TYPICAL.items():
            values = self.read(role)
            if values is None or values.shape != self.model.grid.shape:
                ends[role] = np.full((2, 1, 1, 1), typical)
            else:
                ends[role] = np.stack([values, values + self.of(role)])
        before, after = gsw.rho(np.maximum(ends["salt"], 0) * ABSOLUTE_PER_PRACTICAL, ends["temp"], pressure)
        return np.broadcast_to(after - before, self.model.grid.shape)


def _same(edit: Edit, target: Target) -> Array:
    return edit.of(target.role)[: target.layout.shape[0]]


def _layer_transport(edit: Edit, target: Target) -> Array:
    """h du."""
    return edit.at(target.role, edit.thickness) * edit.of(target.role)


def _depth_mean(edit: Edit, target: Target) -> Array:
    """sum(h du) / sum(h)."""
    return _ratio(_summed(_layer_transport(edit, target)), _summed(edit.at(target.role, edit.thickness)))


def _layer_flux(edit: Edit, target: Target) -> Array:
    """h du, times the width of the face."""
    width = edit.model.grid.dy if target.role == "u" else edit.model.grid.dx
    return _layer_transport(edit, target) * edit.at(target.role, width[None])


def _transport(edit: Edit, target: Target) -> Array:
    """h du, or its sum. Where q = h u is the velocity's only store, (h + dh) du + q dh / h."""
    gather = _summed if target.relation == "transport" else np.asarray
    if not edit.model.frame.family.layer_transports:
        return gather(_layer_transport(edit, target))
    before = edit.at(target.role, edit.thickness)
    growth = edit.at(target.role, edit.thickness * _ratio(edit.of("ssh"), _summed(edit.thickness)))
    carried = edit.stored(target.layout) * _ratio(gather(growth), gather(before))
    return gather((before + growth) * edit.of(target.role)) + carried


def _coriolis(edit: Edit, target: Target) -> Array:
    """f dv on the points of u, or -f du on those of v: what balances the increment's pressure gradient."""
    other, axis, sign = ("v", 1, 1) if target.role == "u" else ("u", 2, -1)
    centred = (edit.of(other) + np.roll(edit.of(other), 1, axis)) / 2
    return edit.at(target.role, sign * np.nan_to_num(edit.model.grid.coriolis) * centred)


def _stretch(edit: Edit, thickness: Array, target: Target) -> Array:
    """dh = h dssh / sum(h), so vanished layers stay so. A mass per area also gains h drho / rho."""
    variable, grid = target.layout.variable, edit.model.grid
    deep = [field.wet for field in grid.fields.values() if field.stagger == "t" and len(field.wet) > 1]
    thickness = thickness * (deep[0] if deep else 1)
    share = _ratio(edit.of("ssh"), _summed(thickness) * thickness_scale(variable))
    if (share <= -1).any():
        raise A4dvarError(
            f"{variable} would turn negative: sea level falls by more than the water's depth.\n"
            "Lower --std ssh in make-bec, or leave ssh out of --control."
        )
    # Without this, water that is warmed would rise twice: by its new volume, and by the added mass.
    return thickness * (share + edit.density(grid.depth) / REFERENCE_DENSITY if is_mass(variable) else share)


RELATIONS: dict[str, Callable[[Edit, Target], Array]] = {
    "same": _same,
    "surface": _same,
    "depth mean": _depth_mean,
    "transport": _transport,
    "layer transport": _transport,
    "layer flux": _layer_flux,
    "column flux": lambda edit, target: _summed(_layer_flux(edit, target)),
    "coriolis": _coriolis,
    "thickness": lambda edit, target: _stretch(edit, edit.stored(target.layout), target),
    "column mass": lambda edit, target: _summed(_stretch(edit, edit.thickness, target)),
    "density": lambda edit, target: edit.density(edit.model.grid.depth),
    "potential density": lambda edit, target: edit.density(0.0),
}


def change_of(edit: Edit, target: Target) -> Array:
    """What to add to the variable, in its own units and the order of its own dimensions."""
    layout, frame = target.layout, edit.model.frame
    factor = frame.family.follower_weight(layout.variable)
    if target.relation in ("same", "depth mean"):
        factor /= FieldReader(target.role, layout, edit.model.grid.fields[target.role].wet, frame).conversion[
            0
        ]
    change = RELATIONS[target.relation](edit, target)
    return layout.to_file(change if factor == 1 else change * factor)
