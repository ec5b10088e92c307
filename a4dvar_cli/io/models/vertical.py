"""The model's levels: from its layer thicknesses, its family's conventions or CF, in that order."""

import logging

import numpy as np

from a4dvar_cli.arrays import Array
from a4dvar_cli.core.units import UNSTATED, plain, scale_of
from a4dvar_cli.errors import A4dvarError
from a4dvar_cli.io.models.columns import Columns, from_thickness, halfway_edges, tidied, under_ice
from a4dvar_cli.io.models.hints import setting
from a4dvar_cli.io.models.levels import downwards, stated_depth
from a4dvar_cli.io.models.native_grid import NativeGrid
from a4dvar_cli.io.models.parametric import parametric_columns
from a4dvar_cli.io.models.units import metres_in, thickness_scale
from a4dvar_cli.io.models.variables import Variable

log = logging.getLogger(__name__)

VANISHED = 0.01  # m; MOM6 keeps an empty layer a millimetre thick
_SAMPLED_RECORDS = 8
_SURFACE_LAYER = 30.0  # m
_THINNEST_SHELF = 15.0  # m of draft; no tide, surge or sea ice lowers the surface so far
_ICE_LATITUDE = 55.0  # degrees; nearer the equator, so low a surface is a lake's
_ADVICE = (
    f"Add a file of depths with --grid FILE, or name them with {setting('coordinate', 'z=NAME')} "
    "or --coordinate thickness=NAME."
)


def _ice_draft(native: NativeGrid) -> Array | float:
    """A layered model's surface is the base of any ice shelf, so its sea level gives the draft."""
    if "ssh" not in native.centred:
        return 0.0
    layout = native.centred["ssh"]
    draft = -np.nan_to_num(layout.values()) * (metres_in(layout.variable.text("units")) or 1)
    polar = np.abs(native.positions.y) > _ICE_LATITUDE if native.known_points.spherical else True
    return np.where((draft > _THINNEST_SHELF) & polar, draft, 0)


def _layers(native: NativeGrid, variable: Variable) -> Columns:
    layout = native.frame.fit(variable, "t", native.known_points)
    records = np.unique(np.linspace(0, layout.count("t") - 1, _SAMPLED_RECORDS).astype(int))
    total = sum(np.nan_to_num(layout.values(record)) for record in records)
    thickness = np.asarray(total) / len(records) * thickness_scale(variable)
    if not (thickness > VANISHED).any():
        raise A4dvarError(
            f"{variable} is about zero everywhere, so it gives the layers no depths.\n{_ADVICE}"
        )
    return under_ice(from_thickness(thickness, f"layers summed from '{variable.name}'"), _ice_draft(native))


def _in_metres(values: Array, coordinate: Variable, native: NativeGrid) -> Array:
    units = native.frame.hints.units.get("z", coordinate.text("units"))
    if decibars := scale_of(units, "pressure"):
        import gsw

        latitude = np.nanmedian(native.positions.y) if native.known_points.spherical else 45.0
        return -gsw.z_from_p(np.abs(values) * decibars, latitude)
    if not metres_in(units) and plain(units) not in UNSTATED:
        raise A4dvarError(
            f"{coordinate} is in '{units}', which is not a depth.\n{_ADVICE} --units z=m corrects the units."
        )
    return downwards(values) * (metres_in(units) or 1)


def _z_levels(coordinate: Variable, native: NativeGrid) -> Columns:
    order, description = list(native.frame.order), f"z levels from '{coordinate.name}'"
    if len(coordinate.dims) > 1:
        depth = _in_metres(native.frame.fit(coordinate).values(), coordinate, native)
        return Columns(depth, np.diff(halfway_edges(depth), axis=0), f"depths from '{coordinate.name}'")
    depth = _in_metres(coordinate.values(), coordinate, native)[order].reshape(-1, 1, 1)
    if coordinate.text("positive").lower() == "up" and coordinate.values().min() > 0:
        log.warning(f"{coordinate} is positive and labelled 'up'. It is taken as depth below the surface.")
    if not coordinate.text("units") and len(depth) > 1 and depth.max() <= 1:
        raise A4dvarError(f"{coordinate} looks like sigma, but has no formula_terms.\n{_ADVICE}")
    bounds = coordinate.file.find(coordinate.text("bounds"))
    if bounds and bounds.shape == (coordinate.shape[0], 2):
        thickness = np.ptp(_in_metres(bounds.values(), coordinate, native), axis=1)[order]
        return Columns(depth, thickness.reshape(-1, 1, 1), description)
    return Columns(depth, np.diff(halfway_edges(depth), axis=0), description)


def _one_level(native: NativeGrid) -> Columns:
    depth = max(stated_depth(variable) for variable in native.roles.values())
    return Columns(np.full((1, 1, 1), depth), np.ones((1, 1, 1)), "a single field")


def _find_columns(native: NativeGrid) -> Columns:
    frame, coordinate = native.frame, native.coordinate
    if native.deepest is None:
        return _one_level(native)
    if not (coordinate and coordinate.name == frame.hints.coordinates.get("z")):
        if native.thickness:
            return _layers(native, native.thickness)
        if columns := frame.family.columns(native.sources, native.read, len(frame.order), frame.hints):
            return columns
    if coordinate and coordinate.text("formula_terms"):
        return parametric_columns(coordinate, np.array(frame.order), native.sources, native.read)
    if coordinate:
        return _z_levels(coordinate, native)
    if len(frame.order) == 1:
        return _one_level(native)
    raise A4dvarError(
        f"{native.deepest} has {len(frame.order)} levels whose depths no file gives.\n{_ADVICE}"
    )


def find_columns(native: NativeGrid) -> Columns:
    columns = _find_columns(native)
    if np.isnan(columns.depth).all(axis=(1, 2)).any():
        raise A4dvarError(f"{native.deepest}: the depths of its levels are missing values.\n{_ADVICE}")
    steps, top = np.diff(columns.depth, axis=0), np.nanmin(columns.depth[0])
    if np.count_nonzero(steps < 0) > np.count_nonzero(steps > 0):
        raise A4dvarError(f"{native.deepest}: the levels are not in the order of their depths.\n{_ADVICE}")
    if top > max(_SURFACE_LAYER, np.nanmin(steps[:1], initial=np.inf) if len(steps) else 0):
        log.warning(f"the top level is {top:.4g} m deep. Observations above it are compared with it.")
    return tidied(columns)
