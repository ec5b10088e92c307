"""What a current needs before it is east and north in the water: a direction, true north and a drogue."""

from datetime import datetime, timedelta

import numpy as np

from a4dvar_cli.arrays import Array, Mask
from a4dvar_cli.core.units import DAY
from a4dvar_cli.io.observations.intake import IMPLAUSIBLE

DROGUE_DEPTH = 15.0  # m, of the Global Drifter Program's drifters
DROGUE_MARKS = ("current_test", "drogue_status", "drogue_lost_date")
NO_DIRECTION = "no direction"
# CODAR's vector flag: deleted, no solution, too fast, invalid, outside the domain, too coarse in angle.
BAD_RADIAL_BITS = 1 | 8 | 32 | 64 | 128 | 256
_YEAR = 365.25 * DAY
_MISFIT = 0.1  # of the radials' size; rounding and the convergence of meridians stay well under it


def components(speed: Array, towards: Array, fastest: float) -> tuple[Array, dict[str, Mask]]:
    """East + i north, from m/s and degrees clockwise from north. Rejected ones are finite, to be counted."""
    rejected = {
        NO_DIRECTION: ~((towards >= -180) & (towards <= 360)) & (speed != 0),
        IMPLAUSIBLE: (speed < 0) | (speed > fastest),
    }
    return speed * np.exp(1j * np.radians(90 - np.nan_to_num(towards, posinf=0, neginf=0))), rejected


def declination(time: Array, lon: Array, lat: Array) -> Array:
    """Degrees from true north clockwise to magnetic north: the IGRF at the nearest year and half degree."""
    import ppigrf  # imports pandas, which is slow

    time, lon, lat = np.broadcast_arrays(time, lon, lat)
    years = np.round(np.nan_to_num(time) / _YEAR).clip(-69, 59)  # the model spans 1900 to 2030
    places = (
        np.round(2 * np.nan_to_num(lon % 360)) / 2 + 1j * np.round(2 * np.nan_to_num(lat)).clip(-179, 179) / 2
    )
    angle = np.empty(time.shape)
    for year in np.unique(years):
        distinct, which = np.unique(places[years == year], return_inverse=True)
        date = datetime(1970, 1, 1) + timedelta(seconds=year * _YEAR)
        east, north, _ = ppigrf.igrf(distinct.real, distinct.imag, 0.0, date)
        angle[years == year] = np.degrees(np.arctan2(east[0], north[0]))[which]
    return angle


def to_true_north(current: Array, time: Array, lon: Array, lat: Array) -> Array:
    """`current` is east + i north by the compass."""
    return current * np.exp(-1j * np.radians(declination(time, lon, lat)))


def without_drogue(marks: dict[str, Array], time: Array) -> dict[str, Mask]:
    """A drifter with no drogue slips with the wind. `marks` has those of DROGUE_MARKS that the source gives.

    Copernicus writes three tests as digits, where 0 is a drogue that is probably missing. The Global Drifter
    Program has a status, and a date of loss that is NaN for none and 0 if the drogue was never certain.
    """
    test, status, date = (marks.get(name, np.array(np.nan)) for name in DROGUE_MARKS)
    failed = (test // 100 == 0) | (test // 10 % 10 == 0) | (test % 10 == 0)
    return {"drogue probably lost": failed | (status == 0) | (time >= date)}


def radial_bearing(radial: Array, directions: list[Array], vector: Array | None) -> Array | None:
    """The direction in which `radial` is positive, or None if none fits.

    Files label headings towards the radar as away from it, so each of `directions` and its opposite is tried
    against `vector`, the radial's own east + i north. Without that, the first is trusted.
    """
    if vector is None or not np.isfinite(vector + radial).any():
        return directions[0]
    for bearing in (direction + turn for direction in directions for turn in (0, 180)):
        misfit = np.abs(radial * np.exp(1j * np.radians(90 - bearing)) - vector)
        if np.isfinite(misfit).any() and np.nanmedian(misfit - _MISFIT * np.abs(radial)) <= 0:
            return bearing % 360
    return None
