"""Misfits that say the analysis should not be trusted, or that no initial state can remove."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from a4dvar_cli.arrays import Array
from a4dvar_cli.core.units import HOUR
from a4dvar_cli.report.fit import Fit, rms

_SEA_LEVEL = ("ssh", "sla")
_TIDAL_KINDS = (*_SEA_LEVEL, "u", "v")
# M2 and K1. A window is too short to tell them from the other constituents of their bands.
_TIDAL_PERIODS = (12.4206 * HOUR, 23.9345 * HOUR)
_SAMPLES_A_TERM = 3  # of a harmonic fit, so that it cannot pass through the noise
_STAGES = 4  # parts of the window whose mean misfits are compared
_FEWEST = 10  # observations in a mean that is judged
_SIGNIFICANT = 3.0  # standard errors
_MOSTLY = 0.5  # share of a misfit that one cause must explain, or that the analysis must leave
_WORSE = 1.05  # RMS ratio below which a withheld misfit counts as unchanged


@dataclass(frozen=True)
class Symptom:
    message: str
    masks: tuple[str, ...] = ()  # kinds whose misfits then say nothing of their errors


def _stations(fit: Fit) -> list[Array]:
    """The rows of each position that has enough of them for a harmonic fit."""
    places = np.round(fit.observations.x, 4) + 1j * np.round(fit.observations.y, 4)
    _, station, counts = np.unique(places, return_inverse=True, return_counts=True)
    order, ends = np.argsort(station, kind="stable"), np.cumsum(counts)
    return [order[ends[n] - counts[n] : ends[n]] for n in np.flatnonzero(counts >= 3 * _SAMPLES_A_TERM)]


def _harmonics(times: Array) -> Array | None:
    """An orthonormal basis, with no mean, of the tidal bands that these times resolve."""
    span, distinct = np.ptp(times), len(np.unique(times))
    periods = [period for period in _TIDAL_PERIODS if span >= 0.9 * period]
    periods = periods[: (distinct // _SAMPLES_A_TERM - 1) // 2] if distinct >= _SAMPLES_A_TERM else []
    if not periods:
        return None
    phases = 2 * np.pi * (times - times.min())[:, None] / periods
    return np.linalg.qr(np.column_stack([np.ones(len(times)), np.cos(phases), np.sin(phases)]))[0][:, 1:]


def wrong_tide(fit: Fit) -> Iterator[Symptom]:
    """Sea level at fixed stations that misfits at tidal periods, as much after the analysis as before.

    The tide is forced at the boundaries, so an initial state changes it only until the waves have left.
    Currents are not judged, since an inertial oscillation would pass for a tide.
    """
    before = after = varying = noise = count = 0.0
    for rows in _stations(fit) if fit.kind in _SEA_LEVEL else []:
        if (basis := _harmonics(fit.observations.time[rows])) is not None:
            before += np.sum((fit.before[rows] @ basis) ** 2)
            after += np.sum((fit.after[rows] @ basis) ** 2)
            varying += len(rows) * np.var(fit.after[rows])
            noise += np.sum(fit.observations.error[rows] ** 2)
            count += len(rows)
    if after > max(noise, _MOSTLY * varying, _MOSTLY**2 * before):
        yield Symptom(
            f"The {fit.kind} misfit looks like a wrong tide: {math.sqrt(after / count):.2g} m RMS of it is "
            f"at tidal periods, against {math.sqrt(before / count):.2g} m before the analysis. No initial "
            "state can mend that. Check the model's tidal forcing and the gauges' clocks, or remove the "
            "tide from the data if the model has none. make-bec --adjust can correct the tide.",
            _TIDAL_KINDS,
        )


def _stage_means(fit: Fit) -> tuple[Array, Array, float] | None:
    """Mean misfits in errors, before and after, in successive parts of the window; and their noise."""
    time, error = fit.observations.time, fit.observations.error
    stage = np.searchsorted(np.linspace(time.min(), time.max(), _STAGES + 1)[1:-1], time, "right")
    groups = [rows for n in range(_STAGES) if np.count_nonzero(rows := stage == n) >= _FEWEST]
    if len(groups) < _STAGES - 1:
        return None
    before, after = ([misfit[rows] / error[rows] for rows in groups] for misfit in (fit.before, fit.after))
    noise = math.hypot(*(part.std() / math.sqrt(len(part)) for part in (after[0], after[-1])))
    return np.array([part.mean() for part in before]), np.array([part.mean() for part in after]), noise


def wrong_forcing(fit: Fit) -> Iterator[Symptom]:
    """A mean misfit that grows through the window by over one error, and that the analysis only shifts."""
    if (means := _stage_means(fit)) is None:
        return
    before, after, noise = means
    drift = after[-1] - after[0]
    steady = (np.diff(after) * drift > 0).all() and abs(drift) > max(1.0, _SIGNIFICANT * noise)
    # An initial error that fades is a drift too, but one that was largest at the start.
    grows = (before[-1] - before[0]) * drift > 0 and abs(before[-1]) > abs(before[0])
    if steady and grows and abs(drift) > _MOSTLY * abs(before[-1] - before[0]):
        yield Symptom(
            f"The {fit.kind} misfit looks like wrong forcing: through the window the model "
            f"{'falls' if drift > 0 else 'rises'} by {abs(drift):.2g} observation errors against the data, "
            "and the analysis has not stopped that. Check the surface fluxes, rivers and open boundaries, "
            "or correct them with make-bec --adjust.",
            (fit.kind,),
        )


def model_faults(fits: list[Fit]) -> list[Symptom]:
    """A wrong tide also makes sea level and currents drift within a short window, so it comes first."""
    tides = [symptom for fit in fits for symptom in wrong_tide(fit)]
    others = [fit for fit in fits if not (tides and fit.kind in _TIDAL_KINDS)]
    return tides + [symptom for fit in others for symptom in wrong_forcing(fit)]


def worse_when_withheld(fit: Fit) -> Iterator[Symptom]:
    """A kind of withheld observation whose weighted misfit has risen by more than chance allows."""
    before, after = fit.before / fit.observations.error, fit.after / fit.observations.error
    rise = after**2 - before**2
    beyond_chance = len(rise) >= _FEWEST and rise.mean() > 2 * rise.std(ddof=1) / math.sqrt(len(rise))
    if beyond_chance and rms(after) > _WORSE * rms(before):
        yield Symptom(
            f"The analysis fits the {len(rise):,} withheld {fit.kind} observations worse than the first "
            f"guess does: the RMSD went from {rms(fit.before):.3g} to {rms(fit.after):.3g} {fit.units}. "
            "The covariance may be too large or too long, or the other observations trusted too much."
        )
