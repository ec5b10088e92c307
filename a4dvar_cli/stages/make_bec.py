"""make-bec: from a history of the model to bec.nc, and from innovations to a calibrated one."""

import logging
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from a4dvar_cli.core.grid import Grid
from a4dvar_cli.core.run import Run
from a4dvar_cli.covariance.assembly import build_covariance
from a4dvar_cli.covariance.deviations import floored, smoothed, spatial_spread
from a4dvar_cli.covariance.history import history_moments
from a4dvar_cli.covariance.settings import Stated
from a4dvar_cli.covariance.spread import total_std
from a4dvar_cli.errors import A4dvarError
from a4dvar_cli.io.formats.bec import BecContents, read_bec, write_bec
from a4dvar_cli.io.models.discover import describe_model
from a4dvar_cli.io.models.hints import ModelHints
from a4dvar_cli.io.models.model import Model
from a4dvar_cli.io.models.trajectory import open_trajectory
from a4dvar_cli.io.netcdf.atomic import refuse_overwriting
from a4dvar_cli.io.netcdf.filesets import expand
from a4dvar_cli.stages.bec.defaults import HistoryDefaults
from a4dvar_cli.stages.bec.deviations import choose_control, given_deviations, named_control
from a4dvar_cli.stages.bec.hybrid import STATIC, HybridOptions, with_ensemble
from a4dvar_cli.stages.bec.inputs import describe_inputs
from a4dvar_cli.stages.bec.options import BecOptions
from a4dvar_cli.stages.bec.summary import summarise

log = logging.getLogger(__name__)


def _refuse_partial(grid: Grid, history: Run) -> None:
    for role, field in grid.fields.items():
        if history.levels.get(role) != len(field.wet):
            raise A4dvarError(
                f"{history.name}: some of the files lack {role}, or some of its levels.\n"
                "Give a history whose records all hold the same variables."
            )


def _from_history(
    paths: list[Path], model: Model, options: BecOptions
) -> tuple[BecContents, dict[str, str], list[Path]]:
    """B, where each role's standard deviation comes from, and the files of --std."""
    grid = model.grid
    named = named_control(grid, options.control)
    given, std_files = given_deviations(model, options.std)
    with open_trajectory(paths, model, dated=False) as history:
        _refuse_partial(grid, history)
        moments, constituents = history_moments(grid, history, options.detide)
        if constituents:
            log.info(f"tides and the daily cycle are taken out of the history: {' '.join(constituents)}")
        control = choose_control(grid, history, moments, given, named, options.balance)
        defaults = HistoryDefaults(model, history, moments, control, options)
        settings = defaults.settings()
        model = replace(model, inputs=describe_inputs(options.adjustments, model, settings))
        varying = [role for role, each in moments.items() if role not in given and each.varies]
        smoothing = defaults.std_smoothing(settings.length) if varying else 0.0
        records = len(history.timeline)

    mean = {role: each.mean for role, each in moments.items()}
    found = {
        role: floored(smoothed(grid, role, moments[role].std, smoothing), grid.fields[role].wet)
        for role in varying
    }
    sources = dict.fromkeys(control, "that of its balanced part, as the history gives none")
    sources |= dict.fromkeys(found, f"from {records:,} records") | dict.fromkeys(given, "given")
    del moments, defaults
    covariance = build_covariance(grid, settings, mean, found | given)
    known = covariance.factors.std
    std = {role: known[role] if role in known else spatial_spread(grid, role, mean[role]) for role in mean}
    return BecContents(model, covariance, mean, std, options.stated(tuple(given))), sources, std_files


def make_bec(
    history: Sequence[Path],
    output: Path,
    hints: ModelHints,
    options: BecOptions,
    obs: Path | None = None,
    trajectory: Sequence[Path] = (),
    hybrid: HybridOptions = STATIC,
) -> None:
    """`obs` comes with `trajectory`, the run of the first guess."""
    paths = expand(history)
    inputs = {"history": paths, "grid": expand(hints.grid_files), "trajectory": expand(trajectory)}
    inputs["adjust"] = expand(each.file for each in options.adjustments)
    inputs |= {"obs": [obs] if obs else [], "ensemble": hybrid.files}
    refuse_overwriting([output], [path for files in inputs.values() for path in files])
    model = describe_model(paths, hints)
    for line in model.summary:
        log.info(line)
    contents, sources, inputs["std"] = _from_history(paths, model, options)
    given = contents
    if obs:
        from a4dvar_cli.stages.bec.calibration import calibrated

        before, contents = contents.std, calibrated(contents, obs, trajectory, hybrid.offsets())
        changed = (role for role in sources if (before[role] != contents.std[role]).any())
        sources |= {role: f"{sources[role]}, calibrated" for role in changed}
    if hybrid.wanted:
        contents = with_ensemble(contents, hybrid, trajectory, contents is not given)
    total = total_std(contents.covariance)
    write_bec(output, inputs, contents, total)
    summarise(model.grid, contents.covariance.settings, contents.std, total, sources)


def remake_bec(
    bec: Path, obs: Path | None, trajectory: Sequence[Path], output: Path, hybrid: HybridOptions = STATIC
) -> None:
    """Calibrate a bec.nc that exists, or add an ensemble to it, with no need of its history."""
    from a4dvar_cli.stages.bec.calibration import calibrated

    inputs = {"bec": [bec], "obs": [obs] if obs else [], "trajectory": expand(trajectory)}
    inputs["ensemble"] = hybrid.files
    refuse_overwriting([output], [path for files in inputs.values() for path in files])
    background = read_bec(bec)
    if background.stated is None and hybrid.wanted:  # an older file, all of which may have been stated
        background.stated = Stated(
            weight=True, beta=True, length=True, unbalanced_length=True, vertical_length=True
        )
    given = contents = background.contents()
    if obs:
        contents = calibrated(contents, obs, trajectory, hybrid.offsets())
    if hybrid.wanted:
        contents = with_ensemble(contents, hybrid, trajectory, contents is not given)
    write_bec(output, inputs, contents, total_std(contents.covariance))
