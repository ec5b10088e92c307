"""make-bec: from a history of the model to bec.nc."""

import logging
from pathlib import Path

from a4dvar_cli.core.grid import Grid
from a4dvar_cli.core.run import Run
from a4dvar_cli.covariance.assembly import build_covariance
from a4dvar_cli.covariance.spread import total_std
from a4dvar_cli.covariance.statistics import floored, history_moments, smoothed, spatial_spread, varies
from a4dvar_cli.errors import A4dvarError
from a4dvar_cli.io.formats.bec import write_bec
from a4dvar_cli.io.models.discover import describe_model
from a4dvar_cli.io.models.hints import ModelHints
from a4dvar_cli.io.models.trajectory import open_trajectory
from a4dvar_cli.io.netcdf.atomic import refuse_overwriting
from a4dvar_cli.io.netcdf.filesets import expand
from a4dvar_cli.stages.bec_choices import Chooser, Request
from a4dvar_cli.stages.bec_deviations import choose_control, given_deviations, named_control
from a4dvar_cli.stages.bec_summary import summarise

log = logging.getLogger(__name__)


def _refuse_partial(grid: Grid, history: Run) -> None:
    for role, field in grid.fields.items():
        if history.levels.get(role) != len(field.wet):
            raise A4dvarError(
                f"{history.name}: some of the files lack {role}, or some of its levels.\n"
                "Give a history whose records all hold the same variables."
            )


def make_bec(arguments: list[Path], output: Path, hints: ModelHints, request: Request) -> None:
    paths = expand(arguments)
    refuse_overwriting([output], [*paths, *hints.grid_files])
    model = describe_model(paths, hints)
    grid = model.grid
    for line in model.summary:
        log.info(line)
    named = named_control(grid, request.control)
    given, std_files = given_deviations(model, request.std)
    with open_trajectory(paths, model, dated=False) as history:
        _refuse_partial(grid, history)
        moments = {role: history_moments(grid, history, role) for role in grid.fields}
        control = choose_control(grid, history, moments, given, named, request.balance)
        chooser = Chooser(grid, history, moments, control, request)
        settings = chooser.settings()
        varying = [role for role, each in moments.items() if role not in given and varies(each)]
        smoothing = chooser.std_smoothing(settings.length) if varying else 0.0
        records = len(history.timeline)

    mean = {role: each.mean for role, each in moments.items()}
    found = {
        role: floored(smoothed(grid, role, moments[role].std, smoothing), grid.fields[role].wet)
        for role in varying
    }
    sources = dict.fromkeys(control, "that of its balanced part, as the history gives none")
    sources |= dict.fromkeys(found, f"from {records:,} records") | dict.fromkeys(given, "given")
    del moments, chooser
    covariance = build_covariance(grid, settings, mean, found | given)
    factors, total = covariance.factors, total_std(covariance)
    std = {
        role: factors.std[role] if role in factors.std else spatial_spread(grid, role, mean[role])
        for role in mean
    }
    fields = vars(factors) | {"mean": mean, "std": std, "total_std": total}
    inputs = {"history": paths, "grid": expand(hints.grid_files), "std": std_files}
    write_bec(output, inputs, model, settings, fields)
    summarise(grid, settings, std, total, sources)
