"""Reading one variable's records in the grid's layout and units."""

from functools import cached_property

import numpy as np

from a4dvar_cli.arrays import Array, Mask
from a4dvar_cli.errors import BlownUp
from a4dvar_cli.io.models.flooding import flooded
from a4dvar_cli.io.models.frame import Frame
from a4dvar_cli.io.models.layout import Layout
from a4dvar_cli.io.models.units import role_conversion
from a4dvar_cli.io.models.variables import HUGE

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
    """Reads one role from one file, and refuses values that show a run has blown up."""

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
