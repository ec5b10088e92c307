"""The last guard on a model's levels: they must agree with the bathymetry, if the files hold one."""

import numpy as np

from a4dvar_cli.arrays import Array, Mask
from a4dvar_cli.errors import A4dvarError
from a4dvar_cli.io.models.columns import Columns
from a4dvar_cli.io.models.hints import setting
from a4dvar_cli.io.models.native_grid import NativeGrid, named_coordinate
from a4dvar_cli.io.models.units import metres_in
from a4dvar_cli.io.models.variables import Variable

_COMMON_NAMES = ("bathymetry", "bathy", "deptho", "bathy_metry", "bathy_meter", "depth_ocean", "bottom_depth")
# Models round their bed to whole levels, smooth it and give it a least depth, so only gross faults count.
_TOO_DEEP, _TOO_SHALLOW, _SLACK = 1.1, 0.5, 2.0  # shares of the bed's depth, and metres
_MANY_COLUMNS = 0.25
_ROUNDING = 1e-3  # of the bed's depth


def _bathymetry(native: NativeGrid) -> Variable | None:
    sources, frame = native.sources, native.frame
    common = (v for v in sources if v.name.lower() in _COMMON_NAMES)
    standard = (v for v in sources if v.text("standard_name").startswith("sea_floor_depth"))
    found = named_coordinate("bathymetry", sources, frame.hints) or sources.find(*frame.family.bathymetry)
    return found or next(standard, None) or next(common, None)


def _refusal(
    native: NativeGrid, columns: Columns, reach: Array, bed: Array, bad: Mask, cause: str
) -> A4dvarError:
    worst = np.argmax(np.where(bad, np.abs(reach - bed), -1))
    return A4dvarError(
        f"{native.deepest}: its {columns.description} disagree with the bathymetry in {bad.sum():,} columns. "
        f"They reach {reach.flat[worst]:.4g} m where the bed is at {bed.flat[worst]:.4g} m.\n{cause} "
        f"If the bathymetry is at fault, give {setting('coordinate', 'bathymetry=none')}."
    )


def _check_terrain_following(native: NativeGrid, columns: Columns, bed: Array, water: Mask) -> None:
    """These were made from the bed, so any column that passes it shows a wrong formula."""
    reach = np.broadcast_to(columns.depth[-1], bed.shape)
    if (bad := water & (reach > bed * (1 + _ROUNDING))).any():
        cause = "The vertical transform is likely mistaken: check hc, and for ROMS give --vtransform 1|2."
        raise _refusal(native, columns, reach, bed, bad, cause)


def _check_levels(native: NativeGrid, columns: Columns, bed: Array, wet: Mask) -> None:
    water = wet.any(axis=0) & (bed > 0)
    tops = np.where(wet, columns.depth - columns.thickness / 2, 0).max(axis=0)
    bottoms = np.where(wet, columns.depth + columns.thickness / 2, 0).max(axis=0)
    units = "The units of the levels are likely mistaken (--units z=m|cm|km)"
    if (bad := water & (tops > _TOO_DEEP * bed + _SLACK)).sum() > _MANY_COLUMNS * water.sum():
        cause = f"{units}, or the cells under the bed are not masked (--grid FILE)."
        raise _refusal(native, columns, bottoms, bed, bad, cause)
    ended = water & ~wet[-1]  # a column that is wet to the last level may have been cut short
    bad = ended & (bottoms < _TOO_SHALLOW * bed - _SLACK)
    if bad.sum() > max(ended.sum() / 2, _MANY_COLUMNS * water.sum()):
        raise _refusal(native, columns, bottoms, bed, bad, f"{units}, or the mask is another grid's.")


def check_against_bathymetry(native: NativeGrid, columns: Columns, wet: Mask) -> None:
    """`wet` is (level, y, x) in the files' horizontal order."""
    if len(wet) == 1 or native.frame.hints.coordinates.get("bathymetry") == "none":
        return
    if columns.floor is not None:
        _check_terrain_following(native, columns, columns.floor[0], np.asarray(wet.any(axis=0)))
    elif (variable := _bathymetry(native)) and variable.shape[-2:] in (wet.shape[1:], wet.shape[:0:-1]):
        bed = np.abs(native.frame.fit(variable, "t", native.known_points, static=True).values()[0])
        _check_levels(native, columns, bed * (metres_in(variable.text("units")) or 1), wet)
