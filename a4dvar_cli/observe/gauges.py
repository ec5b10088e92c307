"""Tide gauges: finding them, and correcting them as the Kuroshio paper does (2020, section 2.3)."""

from dataclasses import replace

import numpy as np

from a4dvar_cli.arrays import Array
from a4dvar_cli.core.units import DAY, HOUR
from a4dvar_cli.observe.drop_counts import DropCounts
from a4dvar_cli.observe.duplicates import row_keys
from a4dvar_cli.observe.table import Observations, concatenate

STANDARD_ATMOSPHERE = 10.1325  # dbar
_METRES_PER_DBAR = 1e4 / (1025 * 9.81)

_WANDER = 0.01  # cells; what rounding and averaging do to a fixed position
_HALF_WIDTH = 36  # hours on each side of noon that the tide filter spans
FILTER_REACH = (_HALF_WIDTH + 2) * HOUR
_LONGEST_GAP = 2.1 * HOUR  # a straight line over one missing hour errs by 1 cm in the mean, for a 2 m tide
# Periods in hours: Q1, O1, K1, N2, M2, S2, M3, M4, MS4, M6 and M8.
_TIDES = (26.8684, 25.8193, 23.9345, 12.6583, 12.4206, 12.0, 8.2804, 6.2103, 6.1033, 4.1402, 3.1052)


def _split(rows: Array, keys: Array) -> list[Array]:
    order = np.argsort(keys, kind="stable")
    return np.split(rows[order], np.flatnonzero(np.diff(keys[order])) + 1) if len(rows) else []


def gauge_rows(observations: Observations, place: Array) -> list[Array]:
    """The rows of each named platform that gives `ssh` at one `place` of the grid and several times."""
    named = np.array([bool(name) for name in observations.platforms], bool)
    rows = np.flatnonzero(observations.of_kind("ssh") & named[observations.platform])
    return [
        station
        for station in _split(rows, observations.platform[rows])
        if np.ptp(observations.time[station]) and np.ptp(place[:, station], 1).max() < _WANDER
    ]


def inverse_barometer(air_pressure: Array) -> Array:
    """What air pressure in dbar does to sea level, in m: -(p - p0) / (rho g)."""
    return (STANDARD_ATMOSPHERE - air_pressure) * _METRES_PER_DBAR


def tide_killer() -> Array:
    """The 73 hourly weights w nearest to a 24-hour mean that pass a constant and stop the main tides.

    sum_t w_t cos(2 pi t / T) is 1 for T infinite, and 0 for each tidal period T. Exact zeros are the idea of
    the paper's filter (Hanawa and Mitsudera 1985), which is not the same and needs a longer record.
    """
    hours = np.arange(-_HALF_WIDTH, _HALF_WIDTH + 1)
    daily_mean = np.clip(12.5 - np.abs(hours), 0, 1) / 24
    waves = np.cos(2 * np.pi * hours / np.array([np.inf, *_TIDES])[:, None])
    wanted = np.arange(len(waves)) == 0
    return daily_mean + np.linalg.lstsq(waves, wanted - waves @ daily_mean)[0]


def _filtered(time: Array, level: Array) -> tuple[Array, Array]:
    """The noons (UTC) that a record surrounds with no gap, and its filtered level at each."""
    _, hour, counts = np.unique(np.floor(time / HOUR + 0.5), return_inverse=True, return_counts=True)
    time, level = np.bincount(hour, time) / counts, np.bincount(hour, level) / counts
    noons = (np.unique(np.floor(time / DAY)) + 0.5) * DAY
    hours = noons[:, None] + HOUR * np.arange(-_HALF_WIDTH, _HALF_WIDTH + 1)
    padded = np.concatenate([[-np.inf], time, [np.inf]])
    gap = padded[np.searchsorted(padded, hours - 1)] - padded[np.searchsorted(padded, hours + 1) - 1]
    whole = (gap <= _LONGEST_GAP).all(axis=1)
    return noons[whole], np.interp(hours[whole], time, level) @ tide_killer()


def _daily_values(gauge: Observations, dropped: DropCounts) -> Observations:
    if len(gauge) > 1 and np.diff(np.sort(gauge.time)).min() > DAY - HOUR:
        return replace(gauge, averaging=np.full(len(gauge), DAY))  # they are daily means already
    noons, levels = _filtered(gauge.time, gauge.value)
    merged = np.count_nonzero(np.isin((np.floor(gauge.time / DAY) + 0.5) * DAY, noons))
    dropped.count("merged into daily sea levels", "ssh", merged - len(noons))
    dropped.count("too near a gap to de-tide", "ssh", len(gauge) - merged)
    daily, ones = gauge.select(np.zeros(len(noons), np.intp)), np.ones(len(noons))
    return replace(daily, time=noons, value=levels, error=np.median(gauge.error) * ones, averaging=DAY * ones)


def detided(observations: Observations, dropped: DropCounts) -> Observations:
    """With one value a day, free of the tide, for the `ssh` of each platform and position."""
    is_level = observations.of_kind("ssh")
    rows = np.flatnonzero(is_level)
    keys = row_keys(
        [observations.platform[rows], observations.x[rows].round(3), observations.y[rows].round(3)]
    )
    gauges = [_daily_values(observations.select(station), dropped) for station in _split(rows, keys)]
    return concatenate([observations.select(~is_level), *gauges])
