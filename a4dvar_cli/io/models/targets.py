"""Which of a restart's variables an increment reaches: the roles, their time levels and their followers."""

from collections.abc import Collection, Iterator
from dataclasses import dataclass, replace

import numpy as np

from a4dvar_cli.io.models.field_reader import FieldReader
from a4dvar_cli.io.models.layout import Layout
from a4dvar_cli.io.models.model import Model
from a4dvar_cli.io.models.readers import TransportReader
from a4dvar_cli.io.models.tiles.gaps import refuse_gaps_in_water
from a4dvar_cli.io.models.variables import Sources, Variable

_ALIKE = 0.2  # a difference, as a share of the field's spread; neighbouring time levels differ far less
_TWO_DIMENSIONAL = ("surface", "depth mean", "transport", "column flux", "column mass")
_ON_EVERY_LEVEL = ("thickness", "density", "potential density")


@dataclass(frozen=True, eq=False)
class Target:
    """A variable on the points of `role`, which changes by the rule `followers.RELATIONS[relation]`."""

    role: str
    layout: Layout
    relation: str


def _drivers(relation: str, reader: FieldReader) -> set[str]:
    """The roles whose increments change a variable."""
    if relation == "coriolis":
        return {"u", "v"} - {reader.role}
    if relation.endswith("density"):
        return {"temp", "salt"}
    return {reader.role, "ssh"} if isinstance(reader, TransportReader) else {reader.role}


def _relations(reader: FieldReader, model: Model) -> dict[str, str]:
    """The relation to the reader's role of every name that has one."""
    role, family, own = reader.role, model.frame.family, reader.variable.name
    found = {name: relation for relation, table in family.followers.items() for name in table.get(role, ())}
    if role == "ssh":
        found[model.thickness_name] = "thickness"
    levels = [name for group in family.time_levels if own in group for name in group]
    found |= dict.fromkeys([own, *levels, *model.frame.hints.variables.get(role, ())], "same")
    return found | ({own: "layer transport"} if isinstance(reader, TransportReader) else {})


def _fit(variable: Variable, reader: FieldReader, model: Model) -> Layout:
    if variable.file is reader.variable.file and variable.dims == reader.variable.dims:
        return replace(reader.layout, variable=variable)
    return model.fit(variable, reader.role)


def find_targets(
    reader: FieldReader, roles: Collection[str], sources: Sources, model: Model
) -> Iterator[Target]:
    """The variables on the reader's points that an increment of `roles` changes."""
    relations = _relations(reader, model)
    for variable in sources:
        relation = relations.get(variable.name)
        if relation and len(variable.dims) >= 2 and _drivers(relation, reader).intersection(roles):
            layout = _fit(variable, reader, model)
            refuse_gaps_in_water(layout, reader.wet)
            levels = model.grid.shape[0] if relation in _ON_EVERY_LEVEL else reader.layout.shape[0]
            if layout.shape[0] == (1 if relation in _TWO_DIMENSIONAL else levels):
                yield Target(reader.role, layout, relation)


def unreached_copies(reader: FieldReader, sources: Sources, reached: set[str]) -> Iterator[str]:
    """The variables that are so like a role's at the surface that they may be its other time levels."""
    own, wet = reader.variable, reader.wet[0]
    surface = reader.layout.top_values()[wet]
    for other in sources:
        if other.name not in reached and (other.dims, other.shape) == (own.dims, own.shape):
            values = replace(reader.layout, variable=other).top_values()[wet]
            if np.mean((values - surface) ** 2) < _ALIKE**2 * surface.var():
                yield other.name
