"""From a model's kind of temperature or salinity to the observed kind, by TEOS-10."""

import numpy as np

from a4dvar_cli.arrays import Array, Mask
from a4dvar_cli.core.grid import Grid
from a4dvar_cli.core.units import ABSOLUTE_PER_PRACTICAL
from a4dvar_cli.observe.table import Observations

_STANDARD_SALINITY = 35 * ABSOLUTE_PER_PRACTICAL  # g/kg; stands in where a run has no salinity
_MIDDLE_LATITUDE = 45.0  # for pressure on a Cartesian grid


def _quantity(grid: Grid, role: str) -> str:
    return grid.fields[role].quantity if role in grid.fields else ""


def _pressure(observations: Observations) -> Array:
    import gsw

    depth = np.where(observations.of_kind("sst", "sss"), 0.0, observations.depth.clip(0))
    return gsw.p_from_z(-depth, observations.y if observations.spherical else _MIDDLE_LATITUDE)


def converted_temperatures(observations: Observations, grid: Grid) -> Mask:
    """The observations that measure another temperature than the model's."""
    differing = {"conservative": ("temp", "sst", "temp_insitu"), "insitu": ("temp",)}
    return observations.of_kind(*differing.get(_quantity(grid, "temp"), ("temp_insitu",)))


def _temperature(observations: Observations, grid: Grid, temp: Array, salinity: Array | float) -> Array:
    import gsw

    pressure = _pressure(observations)
    if _quantity(grid, "temp") == "insitu":
        return gsw.pt0_from_t(salinity, temp, pressure)
    if _quantity(grid, "temp") == "conservative":
        temp = gsw.pt_from_CT(salinity, temp)
    # In-situ temperature is potential temperature referred to the parcel's own pressure.
    return gsw.pt_from_t(salinity, temp, 0.0, pressure * observations.of_kind("temp_insitu"))


def _practical_salinity(observations: Observations, absolute: Array) -> Array:
    import gsw

    reference = absolute / ABSOLUTE_PER_PRACTICAL
    if not observations.spherical:
        return reference
    practical = gsw.SP_from_SA(absolute, _pressure(observations), observations.x, observations.y)
    return np.where(np.isfinite(practical), practical, reference)  # the atlas has gaps


def _converted_salinities(observations: Observations, grid: Grid) -> Mask:
    return observations.of_kind("salt", "sss") & (_quantity(grid, "salt") == "absolute")


def to_observed(observations: Observations, grid: Grid, values: Array, salinity: Array | None) -> None:
    """Convert the model's `values` in place. `salinity` is the model's at the same places."""
    if (rows := converted_temperatures(observations, grid)).any():
        scale = 1.0 if _quantity(grid, "salt") == "absolute" else ABSOLUTE_PER_PRACTICAL
        absolute = _STANDARD_SALINITY if salinity is None else scale * salinity[rows].clip(0)
        values[rows] = _temperature(observations.select(rows), grid, values[rows], absolute)
    if (rows := _converted_salinities(observations, grid)).any():
        values[rows] = _practical_salinity(observations.select(rows), values[rows])


def slopes(observations: Observations, grid: Grid) -> Array:
    """The conversion's derivative, at the observed value and standard salinity so that it needs no run."""
    slope = np.ones(len(observations))
    if (rows := converted_temperatures(observations, grid)).any():
        chosen = observations.select(rows)
        about = chosen.value.clip(-2, 40)
        warm, cold = (_temperature(chosen, grid, about + step, _STANDARD_SALINITY) for step in (0.5, -0.5))
        slope[rows] = warm - cold
    slope[_converted_salinities(observations, grid)] = 1 / ABSOLUTE_PER_PRACTICAL
    return slope
