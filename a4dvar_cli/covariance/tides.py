"""Tides and the daily cycle in a history: whether it has them, and the harmonics that take them out.

A model repeats both in every run, so they are no part of a first guess's error. The harmonics are fitted
at the records' own times, which serves any output interval: in daily snapshots M2 is a wave of 14.8 days.
"""

import numpy as np

from a4dvar_cli.arrays import Array
from a4dvar_cli.core.units import HOUR

# Periods in hours, the most important first. S1 to S3 also make up the daily cycle of heating.
CONSTITUENTS = {
    "M2": 12.4206012, "S2": 12.0, "S1": 24.0, "K1": 23.9344696, "O1": 25.8193417, "N2": 12.6583482,
    "M4": 6.2103006, "MS4": 6.1033393, "K2": 11.9672348, "P1": 24.0658902, "Q1": 26.8683567,
    "MN4": 6.2691739, "M6": 4.1402004, "S3": 8.0,
}  # fmt: skip
_TELLTALES = ("M2", "S2", "S1", "K1", "O1")
_FEWEST_RECORDS = 12
_NEIGHBOURS = (-4, -3, -2, -1.5, 1.5, 2, 3, 4)  # cycles a history from a line, where its background is taken
_PROMINENCE = 20.0  # of a line over its background; red noise rarely gets there
_NEGLIGIBLE = 0.01  # of the variance of the changes between records
_SLOW = 0.9  # of a wave's variance; one that is this like a parabola would take the ocean's drift with it
_INDEPENDENT = 0.02  # of a wave's amplitude; less than this is already fitted, or hidden by the sampling


def _wave(times: Array, frequency: float) -> Array:
    phase = 2 * np.pi * frequency * (times - times[0])
    return np.column_stack([np.cos(phase), np.sin(phase)])


def _new_directions(columns: Array, basis: Array, least: float) -> Array:
    """Orthonormal columns for what `columns` add to the orthonormal `basis`, if of norm over `least`."""
    directions, norms, _ = np.linalg.svd(columns - basis @ (basis.T @ columns), full_matrices=False)
    return directions[:, norms > least]


def _constant(count: int) -> Array:
    return np.full((count, 1), count**-0.5)


def _is_resolved(times: Array, frequency: float) -> bool:
    """Whether the records show the wave, as aliased, going through about a cycle or more."""
    wave = _wave(times, frequency)
    slow = np.linalg.qr(np.vander((times - times[0]) / np.ptp(times), 3))[0]
    wave -= wave.mean(axis=0)
    variance = np.sum(wave**2)
    return bool(variance > _INDEPENDENT * len(times) and np.sum((slow.T @ wave) ** 2) < _SLOW * variance)


def _is_prominent(times: Array, frequency: float, series: Array) -> bool:
    """Whether a line stands out of the spectrum of the changes between records, which is nearly white."""
    changes, basis = np.diff(series, axis=0), _constant(len(times) - 1)
    changes -= changes.mean(axis=0)

    def fitted(frequency: float, basis: Array) -> Array:
        return _new_directions(np.diff(_wave(times, frequency), axis=0), basis, _INDEPENDENT)

    def power(directions: Array) -> float:
        return float(np.sum((directions.T @ changes) ** 2)) / max(directions.shape[1], 1)

    line = fitted(frequency, basis)
    near = [fitted(frequency + cycles / np.ptp(times), np.hstack([basis, line])) for cycles in _NEIGHBOURS]
    background = sorted(map(power, near))[-3]  # two of the neighbours may be other constituents
    return power(line) > max(_PROMINENCE * background, _NEGLIGIBLE * np.sum(changes**2))


def find_harmonics(times: Array, samples: list[Array]) -> tuple[list[str], Array]:
    """The constituents to take out, and an orthonormal (record, column) basis of them with no mean.

    `samples` holds a (record, point) series for each role. If none shows a line, nothing is taken out.
    At least half of the degrees of freedom are left for the variance.
    """
    names: list[str] = []
    basis = _constant(len(times))
    if len(times) < _FEWEST_RECORDS or not np.ptp(times) > 0:
        return [], basis[:, 1:]
    frequencies = {name: 1 / (period * HOUR) for name, period in CONSTITUENTS.items()}
    resolved = [name for name in CONSTITUENTS if _is_resolved(times, frequencies[name])]
    lines = (frequencies[name] for name in resolved if name in _TELLTALES)
    if any(_is_prominent(times, frequency, series) for frequency in lines for series in samples):
        for name in resolved:
            added = _new_directions(
                _wave(times, frequencies[name]), basis, _INDEPENDENT * (len(times) / 2) ** 0.5
            )
            if added.size and basis.shape[1] + added.shape[1] <= len(times) / 2:
                names, basis = [*names, name], np.hstack([basis, added])
    return names, basis[:, 1:]
