"""What an increment changes in a restart: the roles, their other time levels and their followers."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from a4dvar_cli.arrays import Array, State
from a4dvar_cli.errors import A4dvarError
from a4dvar_cli.io.models.layout import Layout
from a4dvar_cli.io.models.model import Model
from a4dvar_cli.io.models.reader import FieldReader, on_faces
from a4dvar_cli.io.models.units import thickness_scale
from a4dvar_cli.io.models.variables import Sources, Variable

_ALIKE = 0.2  # a difference, as a share of the field's spread


@dataclass(frozen=True, eq=False)
class Target:
    """A variable that a role's increment reaches, and how."""

    role: str
    layout: Layout
    relation: str  # same, depth mean, transport, layer transport, flux or stretched


def _fit(variable: Variable, reader: FieldReader, model: Model) -> Layout:
    if variable.file is reader.variable.file and variable.dims == reader.variable.dims:
        return Layout(variable, reader.layout.axes, reader.layout.maps)
    return model.frame.fit(variable, model.grid.fields[reader.role].stagger, model.landmarks[reader.role])


def find_targets(reader: FieldReader, sources: Sources, model: Model) -> list[Target]:
    role, family, name = reader.role, model.frame.family, reader.variable.name
    levels = [other for group in family.time_levels if name in group for other in group]
    relations = {
        "depth mean": family.depth_means.get(role, ()),
        "transport": family.transports.get(role, ()),
        "flux": family.fluxes.get(role, ()),
        "stretched": (*family.stretched, model.thickness_name) if role == "ssh" else (),
        "same": (name, *levels, *model.frame.hints.variables.get(role, ())),
        "layer transport": [name] if name in family.layer_transports else [],
    }
    relation_of = {other: relation for relation, names in relations.items() for other in names}
    targets = []
    for variable in sources:
        if variable.name in relation_of and len(variable.dims) >= 2:
            target = Target(role, _fit(variable, reader, model), relation_of[variable.name])
            flat = target.relation in ("depth mean", "transport")
            deep = model.grid.shape[0] if target.relation == "stretched" else reader.layout.shape[0]
            expected = 1 if flat else deep
            if target.layout.shape[0] == expected:
                targets.append(target)
    return targets


def unreached_copies(reader: FieldReader, sources: Sources, reached: set[str]) -> Iterator[str]:
    """The variables that are so like a role's at the surface that they may be its other time levels."""
    own, wet = reader.variable, reader.wet[0]
    surface = reader.layout.top_values()[wet]
    for other in sources:
        if other.name not in reached and (other.dims, other.shape) == (own.dims, own.shape):
            values = Layout(other, reader.layout.axes, reader.layout.maps).top_values()[wet]
            if np.mean((values - surface) ** 2) < _ALIKE**2 * surface.var():
                yield other.name


def _face_thickness(thickness: Array, role: str, model: Model) -> Array:
    field = model.grid.fields[role]
    return on_faces(thickness, field.stagger) * field.wet


def _transport(target: Target, increment: State, record: int, thickness: Array, model: Model) -> Array:
    """The change of q = h u, where q is the velocity's only store: (h + dh) du + q dh / h."""
    column = thickness.sum(axis=0)
    rise = np.where(model.grid.fields["ssh"].wet, increment["ssh"], 0) if "ssh" in increment else 0
    before = _face_thickness(thickness, target.role, model)
    after = _face_thickness(thickness * (1 + rise / np.where(column > 0, column, 1)), target.role, model)
    change = np.where(before > 0, after * increment[target.role], 0)
    if target.relation == "transport":
        before, after, change = (values.sum(axis=0, keepdims=True) for values in (before, after, change))
    return change + np.nan_to_num(target.layout.values(record)) * (after - before) / np.where(
        before > 0, before, 1
    )


def _stretch(target: Target, rise: Array, record: int, model: Model) -> Array:
    """Each layer takes its share of the column, so vanished ones stay vanished."""
    variable = target.layout.variable
    deep = [field.wet for field in model.grid.fields.values() if field.stagger == "t" and len(field.wet) > 1]
    thickness = np.nan_to_num(target.layout.values(record)) * (deep[0] if deep else 1)
    column = thickness.sum(axis=0) * thickness_scale(variable.text("units"))
    if ((column > 0) & (rise[0] <= -column)).any():
        raise A4dvarError(
            f"{variable} would turn negative: sea level falls by more than the water's depth.\n"
            "Lower --std ssh in make-bec, or leave ssh out of --control."
        )
    return thickness * np.divide(rise[0], column, out=np.zeros_like(column), where=column > 0)


def changes(
    targets: list[Target], increment: State, records: dict[Variable, int], thickness: Array, model: Model
) -> Iterator[tuple[Layout, Array]]:
    """What to add to each variable, in its own units and the order of its own dimensions."""
    for target in targets:
        role, layout = target.role, target.layout
        wet = model.grid.fields[role].wet
        change = np.where(wet, increment[role], 0.0)
        if target.relation == "stretched":
            change = _stretch(target, change, records[layout.variable], model)
        elif target.relation.endswith("transport") and model.frame.family.layer_transports:
            change = _transport(target, increment, records[layout.variable], thickness, model)
        elif target.relation == "flux":
            change *= _face_thickness(thickness, role, model) * (
                model.grid.dy if role == "u" else model.grid.dx
            )
        elif target.relation != "same":
            weights = _face_thickness(thickness, role, model)
            change = (change * weights).sum(axis=0, keepdims=True)
            if target.relation == "depth mean":
                change /= np.maximum(weights.sum(axis=0), np.finfo(float).tiny)
        if target.relation in ("same", "depth mean"):
            scale = FieldReader(role, layout, wet, model.frame).conversion[0]
            change = change if scale == 1 else change / scale
        yield layout, layout.to_file(change)
