"""From each --adjust to the statistics of that input, with what was chosen printed."""

import logging
import math
from collections.abc import Iterable
from contextlib import closing
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from a4dvar_cli.arrays import Array
from a4dvar_cli.core.quantities import format_length
from a4dvar_cli.core.units import DAY, HOUR, plain
from a4dvar_cli.covariance.inputs.statistics import Input
from a4dvar_cli.covariance.settings import CovarianceSettings
from a4dvar_cli.errors import A4dvarError
from a4dvar_cli.io.models.inputs.places import Places, find_levels, find_places, vertical_dim
from a4dvar_cli.io.models.inputs.processes import is_tidal, is_wind, recognise
from a4dvar_cli.io.models.inputs.records import editable_variable, find_time_axis, record_times
from a4dvar_cli.io.models.model import Model
from a4dvar_cli.io.models.variables import ModelFile, Variable
from a4dvar_cli.io.netcdf.filesets import is_netcdf_name
from a4dvar_cli.stages.bec.input_scales import correlation_roots, default_length, first_records, own_scale

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Adjustment:
    """One --adjust. None leaves a scale to the data, and infinity makes the correction uniform."""

    file: Path
    variable: str
    std: float | Path
    length: float | None = None  # m, as is the next
    depth: float | None = None
    time: float | None = None  # s
    log: bool = False


def _std(wanted: Adjustment, variable: Variable, present: Array) -> Array:
    if not isinstance(wanted.std, Path):
        return np.asarray(wanted.std * present)
    if not wanted.std.exists():
        raise A4dvarError(
            f"{wanted.std}: this is neither a plain number nor a file.\nGive the standard deviation of "
            f"'{variable.name}' as a bare number, in its own units ({variable.text('units') or 'none'})."
        )
    with closing(ModelFile(wanted.std)) as file:
        if not (given := file.find(variable.name)):
            raise A4dvarError(f"{wanted.std}: there is no '{variable.name}'.\nStore the std under that name.")
        values, units = given.values(), plain(given.text("units"))
    if units and not wanted.log and units != plain(variable.text("units")):
        raise A4dvarError(
            f"{given} is in '{given.text('units')}', not '{variable.text('units')}'.\nConvert it."
        )
    if values.squeeze().shape != present.squeeze().shape or (values < 0).any() or not (values > 0).any():
        raise A4dvarError(
            f"{given} is not one positive field of the shape {present.shape}.\nGive it one record."
        )
    return np.asarray(np.nan_to_num(values).reshape(present.shape) * present)


def _with_time(found: Input, wanted: Adjustment, variable: Variable, sample: Array, model: Model) -> Input:
    if wanted.time == math.inf or (len(sample) == 1 and wanted.time is None):
        return found
    if len(sample) == 1:
        raise A4dvarError(f"{variable} does not have several records in time.\nLeave time= out of --adjust.")
    times = record_times(variable, found.time_axis, model)[0]
    interval = float(np.median(np.diff(times)))
    own = own_scale(sample, 0, interval)
    time = wanted.time if wanted.time is not None else own if math.isfinite(own) else DAY
    if wanted.time is not None and time < interval:
        log.info(
            f"{found.name}: records are {interval / HOUR:.3g}h apart, so nothing quicker can be corrected"
        )
    return replace(found, time=max(time, interval), interval=interval, phase=float(times[0]))


def _placed(found: Input, places: Places, dims: list[str], variable: Variable, model: Model) -> Input:
    along_edge = sum(size > 1 for size in places.x.shape) == 1
    process, strength = recognise(variable, model, along_edge, places.on_model_grid)
    horizontal = tuple(map(dims.index, places.dims))
    found = replace(found, horizontal=horizontal, x=places.x.ravel(), y=places.y.ravel())
    fits = found.is_placed and (along_edge or found.vertical < 0)
    return replace(found, process=process, strength=strength) if fits else found


def _with_space(
    found: Input,
    wanted: Adjustment,
    variable: Variable,
    sample: Array,
    model: Model,
    settings: CovarianceSettings,
) -> tuple[Input, dict[str, float]]:
    """With its levels, positions and correlation, and the depth and length that it was given."""
    dims, scales, chosen = [dim for n, dim in enumerate(variable.dims) if n != found.time_axis], {}, {}
    if level_dim := vertical_dim(variable, [dim for dim in dims if variable.file.sizes[dim] > 1], model):
        depths, levels = find_levels(variable, level_dim, model)
        chosen["depth"] = settings.vertical_length if wanted.depth is None else wanted.depth
        scales[level_dim] = depths, chosen["depth"]
        found = replace(found, vertical=dims.index(level_dim), levels=levels)
    elif wanted.depth is not None:
        raise A4dvarError(f"{variable} has no levels.\nLeave depth= out of --adjust.")
    if places := find_places(variable, [dim for dim in dims if dim != level_dim], model):
        distances = places.distances(model.grid)
        along_axes = {dims.index(dim): along for dim, along in distances.items()}
        chosen["length"] = (
            default_length(sample, along_axes, settings.length) if wanted.length is None else wanted.length
        )
        scales |= {dim: (along, chosen["length"]) for dim, along in distances.items()}
        found = _placed(found, places, dims, variable, model)
    elif wanted.length not in (None, 0, math.inf):
        raise A4dvarError(
            f"{variable} has no positions, and fits neither the model's grid nor a named edge.\n"
            "Give the file longitudes and latitudes, or leave length= out of --adjust."
        )
    roots = correlation_roots(variable, dims, scales, shared=not places and wanted.length == math.inf)
    return replace(found, roots=roots, remaining=np.ones([root.shape[1] for root in roots])), chosen


def _described(wanted: Adjustment, variable: Variable, model: Model, settings: CovarianceSettings) -> Input:
    sample = first_records(variable, axis := find_time_axis(variable))
    counts = np.asarray(np.isfinite(sample).sum(axis=0))
    if not counts.any() or (wanted.log and not np.nan_to_num(sample).any()):
        raise A4dvarError(f"{variable} is missing, or zero with log, everywhere.\nGive it a first estimate.")
    std, mean = (
        _std(wanted, variable, counts > 0),
        np.asarray(np.nansum(sample, axis=0) / np.maximum(counts, 1)),
    )
    names = wanted.file.name, variable.name, variable.text("units")
    found = Input(*names, wanted.log, std, mean, roots=(), remaining=np.ones(()), time_axis=axis)
    found = _with_time(found, wanted, variable, sample, model)
    found, lengths = _with_space(found, wanted, variable, sample, model, settings)
    if not (found.process or found.varies) and is_tidal(variable):
        found = replace(found, process="tide")
    _say(found, lengths, float(np.nanmin(sample)))
    return found


def _say(found: Input, lengths: dict[str, float], lowest: float) -> None:
    size = float(np.sqrt(np.mean(found.std[found.std > 0] ** 2)))
    parts = [f"std {size:.3g} {'in the logarithm' if found.log else found.units}".rstrip()]
    parts += [
        f"{name} {format_length(x) if math.isfinite(x) else 'all'}" for name, x in sorted(lengths.items())
    ]
    parts += [f"time {found.time / HOUR:.3g}h" if found.varies else "fixed in time"]
    process = found.process.replace("stress", "wind") if is_wind(found) else found.process
    parts += [f"taken for {process.replace('_', ' ')}"] * bool(process)
    log.info(f"{found.name} is adjusted: {', '.join(parts)}")
    if not found.log and 0 < lowest < 3 * size and not found.process.startswith(("stress", "edge")):
        log.warning(
            f"{found.name} is positive, and a correction could turn its sign. If it must not, add log."
        )


def describe_inputs(
    wanted: Iterable[Adjustment], model: Model, settings: CovarianceSettings
) -> tuple[Input, ...]:
    found: dict[str, Input] = {}
    for each in wanted:
        with closing(ModelFile(each.file)) as file:
            if not is_netcdf_name(each.file.name):
                raise A4dvarError(f"{each.file}: a folder's NetCDF files are known by name.\nEnd it in .nc.")
            described = _described(each, editable_variable(file, each.variable), model, settings)
        if found.setdefault(described.name, described) is not described:
            raise A4dvarError(f"{described.name}: this is adjusted twice.\nGive one --adjust for it.")
    return tuple(found.values())
