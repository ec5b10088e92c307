"""The direction of each horizontal axis, and what happens at its ends."""

from dataclasses import replace

import numpy as np

from a4dvar_cli.arrays import Array, Mask
from a4dvar_cli.errors import A4dvarError
from a4dvar_cli.io.models.geometry import Points, cell_steps, distance
from a4dvar_cli.io.models.layout import Span
from a4dvar_cli.io.models.native_grid import NativeGrid

_MOST_COPIES = 8


def _flips(points: Points, native: NativeGrid) -> tuple[bool, bool]:
    """Whether y and x must be reversed to make the axes right-handed."""
    (east, north), (y_east, y_north) = cell_steps(points, native.known_points.spherical)
    southward, westward = bool(np.median(y_north) < 0), bool(np.median(east) < 0)
    if native.frame.rectilinear:
        return southward, westward
    if np.median(east * y_north - north * y_east) >= 0:
        return False, False
    return not westward, westward


def _column(points: Points, index: int) -> Points:
    return points[0][:, index], points[1][:, index]


def _copies_round_the_globe(points: Points) -> int | None:
    """How many columns repeat others, or None if the grid does not close."""
    if points[0].shape[1] < 4 or np.median(np.abs(points[0][:, -1] - points[0][:, 0])) < 180:
        return None
    step = distance(_column(points, 0), _column(points, 1), True)
    for copies in range(1, min(_MOST_COPIES, points[0].shape[1] // 2) + 1):
        if np.median(distance(_column(points, 0), _column(points, -copies), True) - 0.1 * step) < 0:
            return copies
    return 0 if np.median(distance(_column(points, 0), _column(points, -1), True) - 1.4 * step) < 0 else None


def _copies_in(values: Array) -> int | None:
    """How many cells at the end of the last axis repeat those at its start. None if it cannot be told."""
    values = np.nan_to_num(values)
    if (values == values[..., :1]).all():
        return None
    for copies in range(min(_MOST_COPIES, values.shape[-1] // 2), 0, -1):
        ends = values[..., :copies]
        varied = np.ptp(ends) > 0 and not np.array_equal(ends, values[..., 1 : copies + 1])
        if varied and np.array_equal(ends, values[..., -copies:]):
            return copies
    return 0


def _seam_roll(longitudes: Array) -> int:
    """Where a region starts that was cut across a global grid's seam, and kept in that grid's order."""
    steps = np.diff(longitudes) % 360
    if len(steps) < 3 or steps.max() < 10 * np.median(steps):
        return 0
    return int(steps.argmax()) + 1 if (longitudes[0] - longitudes[-1]) % 360 < 2 * np.median(steps) else 0


def _periodic(span: Span, axis: int, by_position: int | None, native: NativeGrid, wet: Mask) -> Span:
    """Where positions do not show the periodic copies, the family's convention or the values do."""
    copies = native.frame.hints.periodic_copies
    copies = next(
        (n for n in (copies, by_position, native.frame.family.periodic_copies) if n is not None), None
    )
    if copies is None:
        samples = (np.where(wet[: layout.shape[0]], layout.values(), 0) for layout in native.centred.values())
        seen = (_copies_in(np.moveaxis(sample, axis, -1)) for sample in samples)
        copies = next((count for count in seen if count is not None), 0)
    if copies >= span.size:
        raise A4dvarError(f"--periodic-copies: the axis has only {span.size} cells.\nGive fewer.")
    return replace(span, size=span.size - copies, periodic=True, lead=copies // 2, trail=copies - copies // 2)


def find_spans(native: NativeGrid, points: Points, wet: Mask) -> tuple[Span, Span]:
    """y and x."""
    frame, spherical = native.frame, native.known_points.spherical
    flip_y, flip_x = _flips(points, native)
    roll = _seam_roll(points[0][0, :: -1 if flip_x else 1]) if spherical and frame.rectilinear else 0
    closing = _copies_round_the_globe(points) if spherical and not roll else None
    periodic = frame.hints.periodic or frame.family.periodic(native.sources) + "x" * (closing is not None)
    y = replace(frame.y, flipped=flip_y, side=frame.family.side)
    x = replace(frame.x, flipped=flip_x, side=frame.family.side, roll=roll)
    return (
        _periodic(y, 1, None, native, wet) if "y" in periodic else y,
        _periodic(x, 2, closing, native, wet) if "x" in periodic else x,
    )
