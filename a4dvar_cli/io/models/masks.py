"""Land, from a mask variable, fill values, vanished layers or zeros."""

import logging
from collections.abc import Iterator
from itertools import chain

import numpy as np

from a4dvar_cli.arrays import Mask
from a4dvar_cli.io.models.axes import find_axes
from a4dvar_cli.io.models.columns import Columns
from a4dvar_cli.io.models.layout import Layout
from a4dvar_cli.io.models.native_grid import WATER, NativeGrid, named_coordinate
from a4dvar_cli.io.models.tiles.gaps import refuse_lost_tiles
from a4dvar_cli.io.models.variables import Variable
from a4dvar_cli.io.models.vertical import VANISHED

log = logging.getLogger(__name__)


_COMMON_NAMES = ("mask", "tmask", "wet", "sea_mask", "ocean_mask", "land_mask", "landmask", "land", "lsm")


def _mask_variable(native: NativeGrid) -> Variable | None:
    sources, frame = native.sources, native.frame
    standard = (v for v in sources if v.text("standard_name") in ("sea_binary_mask", "land_binary_mask"))
    found = (
        named_coordinate("mask", sources, frame.hints)
        or sources.find(*frame.family.masks.get("t", ()))
        or next(standard, None)
        or next((v for name in _COMMON_NAMES for v in sources if v.name.lower() == name), None)
    )
    return found if found and len(found.dims) >= 2 else None


def _means_land(variable: Variable, marked: Mask, water: Mask) -> bool:
    """Files call the same mask a land mask and a sea mask, so the fields decide if they can."""
    if water.any() and not water.all():
        return bool(np.mean(marked == water) < 0.5)
    flags = np.ravel(variable.attributes.get("flag_values", [])).tolist()
    meanings = dict(zip(flags, variable.text("flag_meanings").split(), strict=False))
    label = meanings.get(1) or variable.text("standard_name") or variable.name
    return "land" in label.lower()


def _stated_water(variable: Variable, native: NativeGrid) -> tuple[Layout, Mask]:
    layout = native.frame.fit(variable, "t", native.known_points, static=True)
    marked, own = layout.values() > WATER, variable.name in native.frame.family.masks.get("t", ())
    inverted = not own and _means_land(variable, marked[0], native.known_points.water)
    return layout, ~marked if inverted else marked


def holds_values(layout: Layout) -> Mask:
    return np.isfinite(layout.values())


def _above_any(wet: Mask) -> Mask:
    return np.logical_or.accumulate(wet[::-1], axis=0)[::-1]


def _not_zero(tracers: dict[str, Layout], shape: tuple[int, ...]) -> Mask:
    """Where temperature or salinity is ever other than exactly zero."""
    wet = np.zeros(shape, bool)
    for layout in tracers.values():
        for record in {0, layout.count("t") - 1}:
            values = layout.values(record)
            wet[: len(values)] |= np.nan_to_num(values) != 0
    deepest = max(layout.shape[0] for layout in tracers.values())
    wet[deepest:] = wet[deepest - 1]
    # Water can be at 0 degC, but then there is water under it.
    return wet if "salt" in tracers else _above_any(wet)


def _stated_limits(
    native: NativeGrid, columns: Columns, stated: tuple[Layout, Mask] | None
) -> Iterator[tuple[Mask, str]]:
    if stated:
        mask = stated[0].variable
        yield stated[1], f"'{mask.name}' of {mask.file.path}"
    if flooding := native.sources.find(*native.frame.family.flooding_mask):
        layout = native.frame.fit(flooding)
        for record in range(layout.count("t")):
            yield layout.values(record) > WATER, f"cells that fall dry in '{flooding.name}'"
    if native.thickness:
        yield _above_any(columns.thickness > VANISHED), "vanished layers"
    if columns.floor is not None:
        yield columns.floor > 0, "the bathymetry"


def _implied_limits(
    native: NativeGrid, shape: tuple[int, ...], zeros_are_land: bool
) -> Iterator[tuple[Mask, str]]:
    tracers = {role: layout for role, layout in native.centred.items() if role in ("temp", "salt")}
    for layout in list(tracers.values()) or list(native.centred.values())[:1]:
        yield holds_values(layout), "fill values"
    if tracers and zeros_are_land and (nonzero := _not_zero(tracers, shape)).any():
        yield nonzero, f"zeros in {' and '.join(tracers)}"


def find_water(native: NativeGrid, columns: Columns) -> tuple[Mask, str]:
    """The wet cells, and how they were found."""
    frame, mask, reasons = native.frame, _mask_variable(native), []
    wet = np.ones((len(frame.order), frame.y.size, frame.x.size), bool)
    # A 2-D mask does not give the sea bed of z levels.
    flat = len(wet) == 1 or columns.floor is not None
    complete = mask is not None and (flat or "z" in find_axes(mask, frame.dims))
    stated = _stated_water(mask, native) if mask else None
    for water, reason in chain(
        _stated_limits(native, columns, stated), _implied_limits(native, wet.shape, not complete)
    ):
        part = wet if len(water) == 1 else wet[: len(water)]
        if (part & ~water).any():
            part &= water
            reasons.append(reason)
    refuse_lost_tiles(native.sources, frame, wet, stated)
    if not reasons and not mask and "ssh" in native.centred and 0 < native.known_points.water.mean() < 1:
        log.warning("the fields are exactly zero in places. If that is land, add a mask with --grid FILE.")
    return wet, ", ".join(dict.fromkeys(reasons))
