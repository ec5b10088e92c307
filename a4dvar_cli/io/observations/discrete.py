"""CF discrete sampling geometries: points, time series, profiles and trajectories, in any layout.

Copernicus In Situ, OceanSITES, IMOS, NDBC, SeaDataNet, glider and drifter files are all such.
"""

import logging
import re
from collections.abc import Iterator

import gsw
import netCDF4
import numpy as np

from a4dvar_cli.arrays import Array
from a4dvar_cli.io.netcdf.cf_values import text_attribute
from a4dvar_cli.io.observations import flags
from a4dvar_cli.io.observations.axes import is_axis
from a4dvar_cli.io.observations.gather import gather
from a4dvar_cli.io.observations.measured import Measured, measured, measured_kind
from a4dvar_cli.io.observations.parameters import observed_variables, passed_over
from a4dvar_cli.io.observations.place import DepthFinder, Place, at_surface, find_depth, find_place
from a4dvar_cli.io.observations.samples import Samples
from a4dvar_cli.io.observations.source import Source
from a4dvar_cli.io.observations.velocities import velocities
from a4dvar_cli.observe.gauges import inverse_barometer
from a4dvar_cli.observe.kinds import SURFACE_KINDS
from a4dvar_cli.observe.table import Observations

log = logging.getLogger(__name__)

# A model's points, or its unstructured mesh, are laid out just as stations are.
_MODELLED = (
    r"model (output|run|result)|simulation|forecast|hindcast|reanalysis|ugrid|fvcom|schism|adcirc|\bmpas\b"
)
_AIR_PRESSURE = "air_pressure(_at_(mean_)?sea_level)?|surface_air_pressure"


def _is_field(source: Source, variable: netCDF4.Variable) -> bool:
    """Whether its positions spread over two dimensions, as a model's do."""
    positions = [other for other in source.variables if is_axis(other, "lon") or is_axis(other, "lat")]
    positions += [v for v in source.all_variables if source.options.meaning_of(v.name) in ("lon", "lat")]
    spread = {
        dim
        for other in positions
        for dim, size in zip(other.dimensions, other.shape, strict=True)
        if size > 1
    }
    return len(spread & set(variable.dimensions)) > 1 if positions else "lon" not in source.options.fixed


def recognises(source: Source) -> bool:
    if text_attribute(source.dataset, "featureType") not in ("", "grid", "swath"):
        return True
    if source.says("oceansites|copernicus-insitu|insitutac") or "POSITION" in source.dataset.dimensions:
        return True
    found = [] if source.says(_MODELLED) else observed_variables(source)
    return bool(found) and not any(_is_field(source, variable) for variable, _ in found)


def _in_our_terms(samples: Samples, values: Measured, place: Place) -> Measured:
    value, rejected = values
    variable = samples.variable
    if text_attribute(variable, "standard_name") == "sea_water_absolute_salinity":
        pressure = gsw.p_from_z(-np.abs(place.depth), place.y)
        value = np.where(np.isnan(pressure), value, gsw.SP_from_SA(value, pressure, place.x, place.y))
    if re.search(r"(depth|vertically)[- _]?(averaged|mean)", text_attribute(variable, "long_name")):
        rejected = {"a mean over depth": np.array(True), **rejected}
    return value, rejected


def _air_pressure(samples: Samples) -> Array:
    """In dbar. Copernicus stores it at another depth of the same record than the sea level."""
    named = [
        v.name for v in samples.neighbours if re.fullmatch(_AIR_PRESSURE, text_attribute(v, "standard_name"))
    ]
    variable = samples.find(*samples.source.options.names_for("air_pressure"), *named, "atms", "atmp")
    if variable is None:
        raise samples.source.error("the gauge's file has no air pressure", "Pass --air-pressure FILE.")
    pressure, rejected = measured(samples, variable, "pressure")
    for mask in rejected.values():
        pressure = np.where(mask, np.nan, pressure)
    is_slotted = variable.ndim == 2 and variable.dimensions[1].lower() == "depth"
    return np.fmax.reduce(pressure, axis=1, keepdims=True) if is_slotted else pressure


def _gauge(samples: Samples, values: Measured, place: Place) -> Observations:
    options = samples.source.options
    if not options.gauge_margin:
        log.warning(
            f"{samples.source.path}: '{samples.variable.name}' has the gauge's own datum and any tide. To "
            "assimilate it, use --level-gauges, and for a model without tides --detide-gauges."
        )
    correction = -inverse_barometer(_air_pressure(samples)) if options.barometric else None
    return gather(samples, "ssh", values, place, correction=correction)


def read_variable(
    samples: Samples, kind: str, depth_finder: DepthFinder = find_depth
) -> Iterator[Observations]:
    on_top = kind in SURFACE_KINDS or text_attribute(samples.variable, "standard_name").startswith("surface_")
    place = find_place(samples, at_surface if on_top else depth_finder)
    if kind in ("u", "v", "speed"):
        for name, values in velocities(samples, kind, place):
            yield gather(samples, name, _in_our_terms(samples, values, place), place)
        return
    values = _in_our_terms(samples, measured_kind(samples, kind, *flags.record_flag_names(samples)), place)
    yield _gauge(samples, values, place) if kind == "ssh" else gather(samples, kind, values, place)


def read(source: Source, depth_finder: DepthFinder = find_depth) -> Iterator[Observations]:
    for variable, kind in observed_variables(source):
        yield from read_variable(Samples(source, variable), kind, depth_finder)
    for variable, kind in passed_over(source):
        count = np.count_nonzero(np.isfinite(Samples(source, variable).numbers(variable)))
        source.options.dropped.count("given by another variable", "u" if kind == "speed" else kind, count)
