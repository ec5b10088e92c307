"""A mean sea surface from a file of its own, at the positions of the anomalies."""

from pathlib import Path
from typing import TYPE_CHECKING

import netCDF4
import numpy as np

from a4dvar_cli.arrays import Array
from a4dvar_cli.errors import A4dvarError
from a4dvar_cli.io.netcdf import cf_values
from a4dvar_cli.io.netcdf.datasets import open_dataset, reading
from a4dvar_cli.io.observations.axes import is_axis
from a4dvar_cli.io.observations.options import ReadOptions
from a4dvar_cli.io.observations.samples import Samples
from a4dvar_cli.io.observations.source import Source

if TYPE_CHECKING:
    from a4dvar_cli.io.formats.bec import Background

_NAMES = ("mdt", "mean_dynamic_topography", "mean_topography", "mean_surface", "mean_ssh", "adt", "zos")


def _from_wet_corners(field: Array, rows: Array, columns: Array) -> Array:
    """Bilinear at fractional indices, leaving out NaN. The result is NaN where they are, and over land."""
    from scipy.ndimage import map_coordinates

    place = np.nan_to_num([rows, columns])
    total, weight = (
        map_coordinates(part, place, order=1, mode="nearest")
        for part in (np.nan_to_num(field), np.isfinite(field) * 1.0)
    )
    return total / np.where((weight > 0.25) & np.isfinite(rows + columns), weight, np.nan)


def _along(axis: Array, points: Array) -> Array:
    order = np.argsort(axis)
    return np.interp(points, axis[order], order.astype(float), left=np.nan, right=np.nan)


def _from_map(samples: Samples, lon: netCDF4.Variable, lat: netCDF4.Variable, x: Array, y: Array) -> Array:
    dims = samples.variable.dimensions
    field = np.moveaxis(
        samples.measure(samples.variable, "length"),
        [dims.index(a.dimensions[0]) for a in (lat, lon)],
        [-2, -1],
    )
    field = field.reshape(-1, *field.shape[-2:]).mean(axis=0)
    longitudes = np.unwrap(cf_values.numbers(lon), period=360)
    if np.ptp(longitudes) + 1.5 * abs(longitudes[1] - longitudes[0]) > 360:  # close the seam of a global map
        seam = longitudes[0] + 360 * np.sign(longitudes[1] - longitudes[0])
        longitudes, field = np.append(longitudes, seam), np.hstack([field, field[:, :1]])
    x = (x - longitudes.min()) % 360 + longitudes.min()
    return _from_wet_corners(field, _along(cf_values.numbers(lat), y), _along(longitudes, x))


def _from_model_file(path: Path, background: "Background", x: Array, y: Array) -> Array:
    from a4dvar_cli.io.models.trajectory import open_trajectory
    from a4dvar_cli.observe.locate import locate

    with open_trajectory([path], background.model, dated=False) as run:
        if "ssh" not in run.levels:
            raise A4dvarError(f"{path}: the file holds no sea level.\nPass a map of mean dynamic topography.")
        records = range(len(run.timeline))
        mean = sum((run.read(record, "ssh")[0].astype(np.float64) for record in records), np.zeros(1)) / len(
            records
        )
    return _from_wet_corners(
        np.where(background.grid.fields["ssh"].wet[0], mean, np.nan), *locate(background.grid, x, y)
    )


def mean_surface_at(path: Path, background: "Background | None", x: Array, y: Array) -> Array:
    """From a map in longitude and latitude, or the time mean of a model's file. NaN where it has none."""
    with open_dataset(path) as dataset, reading(path):
        source = Source(path, dataset, ReadOptions())
        variable = source.find(*_NAMES)
        if variable is None:
            variable = next(
                iter(dataset.get_variables_by_attributes(standard_name="sea_surface_height_above_geoid")),
                None,
            )
        if variable is not None:
            axes = [
                v
                for v in source.variables
                if v.ndim == 1 and v.size > 1 and v.dimensions[0] in variable.dimensions
            ]
            lon, lat = ([other for other in axes if is_axis(other, axis)] for axis in ("lon", "lat"))
            if lon and lat and lon[0].dimensions != lat[0].dimensions:
                return _from_map(Samples(source, variable), lon[0], lat[0], x, y)
    if background is None or "ssh" not in background.grid.fields:
        raise A4dvarError(
            f"{path}: there is no variable 'mdt' on axes of longitude and latitude.\n"
            "For a file of the model's own sea level, pass --bec too."
        )
    return _from_model_file(path, background, x, y)
