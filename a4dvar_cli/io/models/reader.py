"""Reading one variable's records in the grid's layout and units."""

import logging
from functools import cached_property

import numpy as np

from a4dvar_cli.arrays import Array, Mask
from a4dvar_cli.errors import A4dvarError, BlownUp
from a4dvar_cli.io.models.flooding import flooded
from a4dvar_cli.io.models.frame import Frame, another_grid
from a4dvar_cli.io.models.layout import Layout
from a4dvar_cli.io.models.levels import stated_depth
from a4dvar_cli.io.models.model import Model
from a4dvar_cli.io.models.roles import find_role, quantity_of
from a4dvar_cli.io.models.units import role_conversion, thickness_scale
from a4dvar_cli.io.models.variables import HUGE, Sources

log = logging.getLogger(__name__)

_WATER_DENSITY = 1029.0  # kg/m3, ECCO's rhoConst
# No sea reaches these, in our units.
_ABSURD = {"temp": 500.0, "salt": 500.0, "u": 100.0, "v": 100.0, "ssh": 1e4}
_SLAB = 1 << 17


def _extremes(values: Array) -> tuple[float, float]:
    """NaN if any value is. Taken in slabs, the second pass finds its values in the cache."""
    flat = values.ravel()
    slabs = (flat[start : start + _SLAB] for start in range(0, flat.size, _SLAB))
    ends = np.array([(slab.min(), slab.max()) for slab in slabs])
    return float(ends[:, 0].min()), float(ends[:, 1].max())


class FieldReader:
    def __init__(self, role: str, layout: Layout, wet: Mask, frame: Frame) -> None:
        self.role, self.layout, self.variable, self.frame = role, layout, layout.variable, frame
        self.wet = wet[: layout.shape[0]]
        self.units = frame.hints.units.get(role, self.variable.text("units"))

    @cached_property
    def conversion(self) -> tuple[float, float]:
        """Scale and offset from the file's units to ours."""
        return role_conversion(
            self.role, self.units, lambda: self.layout.top_values()[self.wet[0]], self.variable
        )

    @cached_property
    def decoding(self) -> tuple[float, float]:
        """Scale and offset from stored numbers to our units."""
        (scale, offset), (factor, shift) = self.variable.packing, self.conversion
        return scale * factor, offset * factor + shift

    @cached_property
    def _all_wet(self) -> bool:
        return bool(self.wet.all())

    def _stored(self, record: int) -> Array:
        variable, family = self.variable, self.frame.family
        time_level = family.current_level(variable, record) if "leapfrog" in self.layout.axes else 0
        stored = variable.raw(self.layout.index(record, time_level))
        stored = self.layout.wet_to_grid(stored, self.wet, self._all_wet)
        if (tide := variable.file.find(*family.flooding_mask)) and (
            missing := variable.missing(stored)
        ).any():
            dry = self.frame.fit(tide).values(record) < 0.5
            return flooded(stored, missing & ~np.isnan(stored), self.wet, dry, self.role in ("u", "v"))
        return stored

    def read(self, record: int, when: str) -> Array:
        """`when` goes in the message about a bad value, such as ' at 2017-06-09 12:00'."""
        stored = self._stored(record)
        scale, offset = self.decoding
        low, high = _extremes(stored)
        filled = any(low <= fill <= high and (stored == fill).any() for fill in self.variable.fills)
        values = stored
        if (scale, offset) != (1, 0) or stored.dtype.kind != "f":
            # In double precision: kelvin in single precision would be rounded a second time.
            values = (stored * np.float64(scale) + offset) * self.wet
            low, high = _extremes(values)
        if filled or not max(-low, high) < _ABSURD.get(self.role, HUGE):
            self._refuse(stored, values, when)
        return values

    def _refuse(self, stored: Array, values: Array, when: str) -> None:
        missing = self.variable.missing(stored)
        bad = missing | (np.abs(values) >= _ABSURD.get(self.role, HUGE))
        first = np.unravel_index(bad.argmax(), bad.shape)
        what = "NaN" if np.isnan(stored[first]) else "missing" if missing[first] else f"{values[first]:.3g}"
        raise BlownUp(
            f"{self.variable} is {what}{when} ({np.count_nonzero(bad):,} of {np.count_nonzero(self.wet):,} "
            "wet points are bad), so the run blew up or stopped early.\n"
            "Check the model's log, and that its land is that of the history given to make-bec."
        )

    def rounding(self, magnitude: float) -> float:
        """The spacing of stored values around `magnitude`, in our units."""
        (scale, offset), variable = self.decoding, self.variable
        if variable.dtype.kind != "f":
            return abs(scale)
        stored = abs((magnitude - offset) / scale)
        spacing = float(np.spacing(variable.dtype.type(stored)))
        for name, digits in variable.attributes.items():
            if name == "least_significant_digit":
                spacing = max(spacing, 10.0 ** -int(digits))
            elif name.startswith("_Quantize"):
                spacing = max(spacing, stored * (2.0 if name.endswith("Bits") else 10.0) ** -int(digits))
        return spacing * abs(scale)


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
        return [Layout(load, self.layout.axes, self.layout.maps) for load in loads if load]

    def read(self, record: int, when: str) -> Array:
        density = Sources([self.variable.file]).number("rhoConst") or _WATER_DENSITY
        heights = (load.values(record) * thickness_scale(load.variable, density) for load in self._loads)
        return super().read(record, when) + sum(map(np.nan_to_num, heights), np.zeros(1)) * self.wet


def field_reader(role: str, layout: Layout, wet: Mask, frame: Frame) -> FieldReader:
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
            layout = frame.fit(variable, field.stagger, model.landmarks[role])
            _refuse_mismatch(role, layout, model)
            readers[role] = field_reader(role, layout, field.wet, frame)
    return readers
