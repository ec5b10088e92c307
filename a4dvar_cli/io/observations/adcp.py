"""Moored current profilers, whose bins are heights above the sensor or the sea bed.

A profiler that states each bin's depth, as a ship's does, is an ordinary discrete sampling geometry.
"""

import re
from collections.abc import Iterator

import netCDF4
import numpy as np

from a4dvar_cli.arrays import Array
from a4dvar_cli.io.netcdf.cf_values import text_attribute
from a4dvar_cli.io.observations import discrete
from a4dvar_cli.io.observations.axes import is_axis
from a4dvar_cli.io.observations.place import (
    Coordinate,
    candidates,
    find_depth,
    merged,
    read_depth,
    stated_depth,
)
from a4dvar_cli.io.observations.samples import Samples
from a4dvar_cli.io.observations.source import Source
from a4dvar_cli.observe.table import Observations

_ABOVE_SENSOR = "height_above_(sensor|instrument|transducer)"
_ABOVE_BED = "height_above_(sea_floor|sea_?bed|bottom)"


def _described(variable: netCDF4.Variable, pattern: str) -> bool:
    words = (
        variable.name.lower(),
        *(text_attribute(variable, name) for name in ("standard_name", "long_name")),
    )
    return any(re.fullmatch(pattern, text.replace(" ", "_")) for text in words)


def recognises(source: Source) -> bool:
    return any(_described(variable, f"{_ABOVE_SENSOR}|{_ABOVE_BED}") for variable in source.variables)


def _spans(variable: netCDF4.Variable, other: netCDF4.Variable) -> bool:
    return all(
        dim in variable.dimensions or size == 1
        for dim, size in zip(other.dimensions, other.shape, strict=True)
    )


def _depth(samples: Samples, latitude: Array) -> Coordinate:
    near = sorted(filter(samples.reaches, samples.neighbours), key=lambda other: -other.size)
    heights = [other for other in near if _described(other, f"{_ABOVE_SENSOR}|{_ABOVE_BED}")]
    own = candidates(samples, "depth") + candidates(samples, "pressure")
    # Where the depth changes wherever the height does, that is an altimeter's reading and not a bin's.
    if not heights or (
        _described(heights[0], _ABOVE_BED) and any(_spans(other, heights[0]) for other in own)
    ):
        return find_depth(samples, latitude)
    if _described(heights[0], _ABOVE_BED):
        bases = [other for other in near if _described(other, r"sea_floor_depth\w*|water_depth")]
    else:
        bases = [other for other in near if is_axis(other, "depth") and other not in heights]
        if any(base.size >= samples.variable.size for base in bases):
            return merged(samples, bases[:1], lambda base: samples.measure(base, "length"))
        bases += [other for other in near if is_axis(other, "pressure")]

    def read(base: netCDF4.Variable) -> Array:
        if is_axis(base, "pressure"):
            return read_depth(samples, base, "pressure", latitude)[0]
        return samples.measure(base, "length")

    base, bad = merged(samples, bases, read)
    if _described(heights[0], _ABOVE_SENSOR):
        base = np.where(np.isnan(base), stated_depth(samples), base)
    return base - samples.measure(heights[0], "length"), bad


def read(source: Source) -> Iterator[Observations]:
    return discrete.read(source, _depth)
