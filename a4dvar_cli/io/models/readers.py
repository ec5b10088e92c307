"""A reader for each role that some files hold, including those that take several variables."""

import logging
from dataclasses import replace
from functools import cached_property

import numpy as np

from a4dvar_cli.arrays import Array, Mask
from a4dvar_cli.errors import A4dvarError
from a4dvar_cli.io.models.field_reader import FieldReader
from a4dvar_cli.io.models.frame import Frame, another_grid
from a4dvar_cli.io.models.layout import Layout
from a4dvar_cli.io.models.levels import stated_depth
from a4dvar_cli.io.models.model import Model
from a4dvar_cli.io.models.roles import find_role, quantity_of
from a4dvar_cli.io.models.tiles.gaps import refuse_gaps_in_water
from a4dvar_cli.io.models.units import thickness_scale
from a4dvar_cli.io.models.variables import Sources

log = logging.getLogger(__name__)

_WATER_DENSITY = 1029.0  # kg/m3, ECCO's rhoConst


def on_faces(values: Array, stagger: str) -> Array:
    """The mean of the two cells on either side of each point. Values are (level, y, x)."""
    return values if stagger == "t" else (values + np.roll(values, -1, 2 if stagger == "u" else 1)) / 2


class TransportReader(FieldReader):
    """A velocity that the file holds as a transport: times the thickness of its layer."""

    conversion = 1.0, 0.0

    def thickness(self, record: int) -> Array:
        """Of the cells, in metres, with zeros on land."""
        names = self.frame.family.transport_thickness
        if not (held := [variable for name in names if (variable := self.variable.file.find(name))]):
            raise A4dvarError(
                f"{self.variable} is a transport, which gives no velocity without {names[0]}.\n"
                "Add that to the file."
            )
        return np.nan_to_num(np.mean([self.frame.fit(variable).values(record) for variable in held], axis=0))

    def _stored(self, record: int) -> Array:
        stored, thickness = super()._stored(record), on_faces(self.thickness(record), self.role)
        return np.divide(
            stored, thickness, out=stored, where=~self.variable.missing(stored) & (thickness > 0)
        )


class LoadedSeaLevelReader(FieldReader):
    """The sea level in the leads: the surface under the ice, plus the ice's load as a height of water."""

    @cached_property
    def _loads(self) -> list[Layout]:
        loads = [self.variable.file.find(name) for name in self.frame.ice_load]
        if not all(load and load.dims == self.variable.dims for load in loads):
            log.warning(
                f"{self.variable} has no {' and '.join(self.frame.ice_load)} beside it, so it is too low "
                "under ice. Write both in every record of the output, the initial one included."
            )
            return []
        return [replace(self.layout, variable=load) for load in loads if load]

    def read(self, record: int, when: str) -> Array:
        density = Sources([self.variable.file]).number("rhoConst") or _WATER_DENSITY
        heights = (load.values(record) * thickness_scale(load.variable, density) for load in self._loads)
        return super().read(record, when) + sum(map(np.nan_to_num, heights), np.zeros(1)) * self.wet


def reader_for(role: str, layout: Layout, wet: Mask, frame: Frame) -> FieldReader:
    if role == "ssh" and frame.ice_load:
        return LoadedSeaLevelReader(role, layout, wet, frame)
    is_transport = role in ("u", "v") and layout.variable.name in frame.family.layer_transports
    return (TransportReader if is_transport else FieldReader)(role, layout, wet, frame)


def _refuse_mismatch(role: str, layout: Layout, model: Model) -> None:
    grid, field, variable = model.grid, model.grid.fields[role], layout.variable
    if layout.shape[0] > len(field.wet):
        raise another_grid(variable, f"it has {layout.shape[0]} levels, and the history's {role} has one")
    if len(field.wet) > 1 and (depth := stated_depth(variable)) > 1.01 * grid.depth[0].max():
        raise another_grid(variable, f"it is one level, at {depth:g} m, and not the top one")
    if role in ("u", "v") and field.stagger == "t" and variable.name not in model.names_for(role):
        turned = quantity_of(role, variable, model.frame.hints) != field.quantity
        if turned and np.abs(grid.angle).max() > 0.01:
            raise another_grid(variable, f"it points another way than the history's '{model.names[role]}'")


def find_readers(sources: Sources, model: Model) -> dict[str, FieldReader]:
    """The roles that these files hold, each checked to be on the model's grid."""
    readers: dict[str, FieldReader] = {}
    frame = model.frame
    for role, field in model.grid.fields.items():
        if variable := find_role(role, sources, frame.family, model.names_for(role)):
            layout = model.fit(variable, role)
            _refuse_mismatch(role, layout, model)
            refuse_gaps_in_water(layout, field.wet)
            readers[role] = reader_for(role, layout, field.wet, frame)
    return readers
