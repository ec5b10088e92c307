"""obs.nc: a CF point file of observations, with the count of those that were dropped."""

import json
from pathlib import Path

import netCDF4
import numpy as np

from a4dvar_cli.arrays import Array
from a4dvar_cli.core import limits, units
from a4dvar_cli.core.quantities import TIME_UNITS
from a4dvar_cli.errors import A4dvarError
from a4dvar_cli.io.formats import own
from a4dvar_cli.io.netcdf import cf_values
from a4dvar_cli.io.netcdf.datasets import open_dataset, reading
from a4dvar_cli.io.netcdf.provenance import Inputs
from a4dvar_cli.observe.drop_counts import DropCounts
from a4dvar_cli.observe.table import Observations

_PREPARE = "Pass the output of a4dvar prep-obs."
_IN_UNITS_OF_KIND = "degC, practical salinity, m or m/s, according to kind"
_ATTRIBUTES = {
    "time": {"standard_name": "time", "units": TIME_UNITS, "calendar": "proleptic_gregorian"},
    "lon": {"standard_name": "longitude", "units": "degrees_east"},
    "lat": {"standard_name": "latitude", "units": "degrees_north"},
    "x": {"standard_name": "projection_x_coordinate", "units": "m"},
    "y": {"standard_name": "projection_y_coordinate", "units": "m"},
    "depth": {"standard_name": "depth", "units": "m", "positive": "down"},
    "value": {"long_name": "observed value", "comment": _IN_UNITS_OF_KIND},
    "error": {"long_name": "standard deviation of the observation's error", "comment": _IN_UNITS_OF_KIND},
    "kind": {"long_name": "what was observed"},
    "platform": {"long_name": "platform, as an index from 0 into the attribute 'names'"},
    "mean_surface": {
        "long_name": "height that sla is measured from; NaN for the history's mean",
        "units": "m",
    },
    "averaging": {"long_name": "span over which the model is averaged about the time", "units": "s"},
    "bearing": {
        "long_name": "direction in which a radial is positive, clockwise from north",
        "units": "degree",
    },
}


def _used_labels(codes: Array, labels: tuple[str, ...]) -> tuple[Array, list[str]]:
    used = np.bincount(codes, minlength=len(labels)) > 0
    if not used.all():
        codes = (np.cumsum(used) - 1)[codes]
    return codes.astype(np.int32, copy=False), [labels[code] for code in np.flatnonzero(used)]


def put_observations(
    dataset: netCDF4.Dataset, observations: Observations, dropped: DropCounts | None
) -> None:
    columns = observations.columns()
    if observations.spherical:
        columns["lon"], columns["lat"] = columns.pop("x"), columns.pop("y")
    columns["kind"], kinds = _used_labels(observations.kind, observations.kinds)
    columns["platform"], platforms = _used_labels(observations.platform, observations.platforms)
    if np.isnan(observations.mean_surface).all():
        del columns["mean_surface"]
    if not observations.averaging.any():
        del columns["averaging"]
    if "radial" not in kinds:
        columns.pop("bearing", None)
    coordinates = ["time", *(("lat", "lon") if observations.spherical else ("y", "x")), "depth"]
    for name in filter(columns.__contains__, _ATTRIBUTES):
        located = {} if name in coordinates else {"coordinates": " ".join(coordinates)}
        values = columns[name] if name in ("kind", "platform") else np.asarray(columns[name], np.float64)
        own.put(dataset, name, ("obs",), values, **_ATTRIBUTES[name], **located)
    dataset["kind"].flag_values = np.arange(len(kinds), dtype=np.int32)
    dataset["kind"].flag_meanings = " ".join(kinds)
    dataset["platform"].setncattr_string("names", platforms or [""])
    dataset.setncatts(
        {"featureType": "point", "a4dvar_dropped": json.dumps(dropped.counts if dropped else {})}
    )


def write_observations(
    path: Path, observations: Observations, inputs: Inputs, dropped: DropCounts | None = None
) -> None:
    with own.create(path, "obs", inputs) as dataset:
        put_observations(dataset, observations, dropped)


def missing_variables(dataset: netCDF4.Dataset) -> list[str]:
    """Those that the file would need in order to be an obs.nc."""
    position = ("x", "y") if "x" in dataset.variables and "lon" not in dataset.variables else ("lon", "lat")
    return [name for name in ("time", *position, "depth", "value", "kind") if name not in dataset.variables]


def _labelled(variable: netCDF4.Variable) -> tuple[Array, tuple[str, ...]]:
    """Codes from 0, and their labels, whether the variable holds CF flags, indices or text."""
    names = cf_values.attribute(variable, "names", None)
    flags = cf_values.numeric_attribute(variable, "flag_values")
    labels = str(cf_values.attribute(variable, "flag_meanings")).split()
    if names is not None:
        labels = [names] if isinstance(names, str) else list(names)
        flags = np.arange(len(labels))
    if not variable.size:
        return np.zeros(0, np.int32), ()
    if cf_values.is_text(variable) or (variable.name == "platform" and not labels):
        found, codes = np.unique(cf_values.strings(variable), return_inverse=True)
        return codes.astype(np.int32), tuple(found.tolist())
    codes = np.asarray(variable[...])
    if len(flags) != len(labels) or not np.isin(codes, flags).all():
        cause = "has values that its flag_values and flag_meanings do not name"
        raise cf_values.variable_error(variable, cause, "See man 5 a4dvar-obs.")
    if not np.array_equal(flags, np.arange(len(flags))):
        codes = np.argsort(flags)[np.searchsorted(np.sort(flags), codes)]
    return codes.astype(np.int32, copy=False), tuple(labels)


def _metres(variable: netCDF4.Variable) -> Array:
    stated = cf_values.text_attribute(variable, "units")
    if (change := units.conversion(stated, "length")) is None:
        raise cf_values.variable_error(variable, f"is in {stated!r}", "Convert it to metres.")
    values = units.convert(cf_values.numbers(variable), change)
    upward = variable.name == "depth" and cf_values.text_attribute(variable, "positive") == "up"
    return -values if upward else values


def get_observations(dataset: netCDF4.Dataset, path: Path) -> Observations:
    """The columns as they stand, with NaN for what is missing."""
    count = dataset["value"].size
    limits.refuse_above(limits.OBSERVATIONS, count, path, "observations", "Split them into shorter windows.")
    for name in filter(dataset.variables.__contains__, _ATTRIBUTES):
        variable = dataset[name]
        if (variable.shape[:1] if cf_values.is_text(variable) else variable.shape) != (count,):
            raise A4dvarError(
                f"{path}: '{name}' does not have one entry an observation.\nSee man 5 a4dvar-obs."
            )

    def column(name: str, default: float = np.nan) -> Array:
        return cf_values.numbers(dataset[name]) if name in dataset.variables else np.full(count, default)

    spherical = "lon" in dataset.variables
    x, y = (column("lon"), column("lat")) if spherical else (_metres(dataset["x"]), _metres(dataset["y"]))
    kind, kinds = _labelled(dataset["kind"])
    platform, platforms = (
        _labelled(dataset["platform"])
        if "platform" in dataset.variables
        else (np.zeros(count, np.int32), ("",))
    )
    return Observations(
        cf_values.seconds(dataset["time"]), x, y, _metres(dataset["depth"]), column("value"), column("error"),
        kind, platform, column("mean_surface"), column("averaging", 0.0), kinds, platforms, spherical,
        column("bearing") if "bearing" in dataset.variables or "radial" in kinds else None,
    )  # fmt: skip


def _refuse_unusable(observations: Observations, path: Path) -> None:
    for name in ("time", "x", "y", "depth", "value", "error", "averaging"):
        values = getattr(observations, name)
        good = np.isfinite(values) & (values > 0) if name == "error" else np.isfinite(values)
        if not good.all():
            row = int(np.argmin(good))
            label = {"x": "lon", "y": "lat"}.get(name, name) if observations.spherical else name
            raise A4dvarError(
                f"{path}: '{label}' is {values[row]:g} at obs {row}, counting from 0.\n"
                "Every entry must be finite and every error positive; a4dvar prep-obs drops what is missing."
            )


def _refuse_no_bearing(observations: Observations, path: Path) -> None:
    if (
        observations.bearing is not None
        and np.isnan(observations.bearing[observations.of_kind("radial")]).any()
    ):
        raise A4dvarError(f"{path}: a radial has no 'bearing'.\nSee man 5 a4dvar-obs.")


def read_observations(path: Path) -> Observations:
    """Our own obs.nc, or any file with its variables."""
    with open_dataset(path) as dataset, reading(path):
        if own.kind_of(dataset):
            with own.open_own(path, "obs"):  # refuses another stage's file, or a newer format
                pass
        if missing := missing_variables(dataset):
            raise A4dvarError(f"{path}: this is not an obs file; it lacks {', '.join(missing)}.\n{_PREPARE}")
        observations = get_observations(dataset, path)
    _refuse_unusable(observations, path)
    _refuse_no_bearing(observations, path)
    return observations


def read_drop_counts(path: Path) -> dict[str, dict[str, int]]:
    """How many observations prep-obs dropped, by reason and kind."""
    with open_dataset(path) as dataset:
        return json.loads(getattr(dataset, "a4dvar_dropped", "{}"))
