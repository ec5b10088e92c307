"""From a first guess's run and its observations to a calibrated B, with what was chosen printed."""

import logging
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from a4dvar_cli.arrays import Array
from a4dvar_cli.core.quantities import format_length
from a4dvar_cli.core.units import DAY
from a4dvar_cli.covariance.assembly import build_covariance
from a4dvar_cli.covariance.calibration.calibrate import FEWEST, Calibration, calibrate
from a4dvar_cli.covariance.calibration.sample import Innovations
from a4dvar_cli.covariance.square_root import Covariance
from a4dvar_cli.covariance.taper import boundary_tapers
from a4dvar_cli.io.formats.bec import BecContents
from a4dvar_cli.io.formats.obs import read_observations
from a4dvar_cli.io.models.trajectory import open_trajectory
from a4dvar_cli.observe.drift import WEATHER_SCALE
from a4dvar_cli.observe.offsets import Offsets, without_offsets
from a4dvar_cli.observe.operator import ObsOperator, build_operator, refuse_other_coordinates
from a4dvar_cli.observe.sanity import refuse_absurd_innovations
from a4dvar_cli.observe.screening import nearest_points

log = logging.getLogger(__name__)

_FADED = 0.5  # of the taper; nearer to an open edge than this, B does not try to describe the errors
_BOX_LENGTHS = 4  # a narrower box would take the passing of one eddy for a drift
_MISSTATED = 2.0  # a factor on an observation error, past which it is worth a word


def innovations_by_kind(covariance: Covariance, operator: ObsOperator, values: Array) -> list[Innovations]:
    """Those of the controlled roles, away from open edges."""
    grid, settings, table = covariance.grid, covariance.settings, operator.observations
    taper = boundary_tapers(grid, settings.boundary_taper, settings.open_edges)["t"]
    depth, kinds = np.where(table.of_kind("sst", "sss"), 0.0, table.depth), []
    bearing = np.where(
        table.of_kind("u"), 90.0, 0.0 if table.bearing is None else np.nan_to_num(table.bearing)
    )
    columns = {"value": values, "depth": depth, "bearing": bearing}
    columns |= {name: getattr(table, name) for name in ("error", "x", "y", "time")}
    for role, (rows, points) in nearest_points(operator).items():
        usable = (taper.take(points % taper.size) >= _FADED) & (role in settings.control)
        for code in np.unique(table.kind[rows[usable]]):
            own = usable & (table.kind[rows] == code)
            chosen = {name: column[rows[own]].astype(float) for name, column in columns.items()}
            chosen |= {"point": points[own], "row": rows[own]}
            kinds.append(Innovations(table.kinds[code], role, grid.spherical, **chosen))
    return kinds


def _changes(before: Covariance, after: Calibration) -> str:
    old, new, parts = before.settings, after.settings, []
    for name in ("length", "unbalanced_length", "vertical_length"):
        is_used = name != "unbalanced_length" or bool({"u", "v", "ssh"} & set(old.control))
        if is_used and getattr(old, name) != getattr(new, name):
            lengths = " -> ".join(format_length(getattr(settings, name)) for settings in (old, new))
            parts.append(f"{name.replace('_', '-')} {lengths}")
    for label, scales in (("scale", new.extra_scales), ("inertial scale", new.inertial_scales)):
        parts += [f"{label} {format_length(scale.length)}={scale.share:g}" for scale in scales]
    parts += [
        f"heave {format_length(s.length)}, {after.heave_share:.0%} of sea level" for s in new.heave_scales
    ]
    factors = {
        role: np.linalg.norm(std) / np.linalg.norm(before.factors.std[role])
        for role, std in after.std.items()
    }
    if sizes := ", ".join(f"{role} x{factor:.2g}" for role, factor in factors.items() if factor != 1):
        parts.insert(0, f"std of {sizes}")
    return "; ".join(parts) or "no change"


def _describe(before: Covariance, result: Calibration) -> None:
    if result.count < FEWEST:
        log.info(f"B is not calibrated: {result.count} innovations can tell of it, and {FEWEST} are needed")
    elif result.adopted:
        log.info(f"B calibrated on {result.count:,} innovations: {_changes(before, result)}")
    else:
        log.info("B is not calibrated: that would predict withheld observations worse")
    if scores := ", ".join(f"{kind} {old:.0%} -> {new:.0%}" for kind, (old, new) in result.withheld.items()):
        log.info(f"left of withheld innovations, without and with calibration: {scores}")
    if noisy := [f"{kind} x{factor:.2g}" for kind, factor in result.noise.items() if factor > _MISSTATED]:
        log.info(f"the noise exceeds the stated errors ({', '.join(noisy)}); see prep-obs --error")


def _drift_width(operator: ObsOperator, innovations: Array, length: float) -> float | None:
    """That of the boxes in which the innovations of SST drift, if they do by more than their noise."""
    width = max(WEATHER_SCALE, _BOX_LENGTHS * length)
    drift = operator.without_drift(width).drift
    if not (drift and drift.exceeds_noise(innovations)):
        return None
    log.info(
        f"the sst misfit drifts by {np.sqrt(np.mean(drift.of(innovations) ** 2)):.2g} degC rms over areas of "
        f"{format_length(width)}; that is left to the surface fluxes, which make-bec --adjust can correct"
    )
    return width


def calibrated(contents: BecContents, obs: Path, trajectory: Sequence[Path], offsets: Offsets) -> BecContents:
    """With the settings that the user left open fitted to the innovations of this run."""
    covariance, grid, table = contents.covariance, contents.model.grid, read_observations(obs)
    refuse_other_coordinates(table, grid, obs)
    table = without_offsets(table, offsets)
    with open_trajectory(list(trajectory), contents.model) as run:
        operator = build_operator(table, grid, run, contents.mean.get("ssh"))
        innovations = operator.observations.value - operator.sample(run)
        refuse_absurd_innovations(operator.observations, innovations, run.name)
        window = np.nan_to_num(np.ptp(run.timeline.bounds)) or DAY
    if contents.stated.fixes_all(covariance.settings):
        log.info("B is not calibrated: its sizes and lengths were all stated")
        return contents
    result = calibrate(
        covariance,
        contents.stated,
        innovations_by_kind(covariance, operator, innovations),
        window,
        contents.mean,
    )
    _describe(covariance, result)
    if not result.adopted:
        return contents
    # Adjusted inputs may be what explains a drift.
    width = None if contents.model.inputs else _drift_width(operator, innovations, result.settings.length)
    rebuilt = build_covariance(
        grid, replace(result.settings, drift_width=width), contents.mean, result.std, result.heave
    )
    return replace(contents, covariance=rebuilt, std=contents.std | rebuilt.factors.std)
