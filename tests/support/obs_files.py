"""Writing small source files for prep-obs, and reading what it makes with netCDF4 alone."""

import json
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path

import netCDF4
import numpy as np

from tests.support.cli import a4dvar

DAYS = {"units": "days since 2020-01-01", "standard_name": "time"}
LON, LAT = {"standard_name": "longitude"}, {"standard_name": "latitude"}
DEPTH = {"standard_name": "depth", "units": "m", "positive": "down"}
TEMPERATURE = {"standard_name": "sea_water_temperature", "units": "degree_Celsius"}


def seconds(text):
    return datetime.fromisoformat(text).replace(tzinfo=UTC).timestamp()


def day(number):
    """Seconds since 1970 of times in `DAYS`."""
    return seconds("2020-01-01") + 86400 * np.asarray(number, float)


def letters(*rows):
    """Characters, a row for each text, padded with spaces."""
    width = max(map(len, rows))
    return np.array([list(row.ljust(width)) for row in rows], "S1")


def write_source(path="source.nc", attributes=None, **variables):
    """Each variable is (dimensions, values) or (dimensions, values, attributes), stored as given."""
    with netCDF4.Dataset(path, "w") as dataset:
        dataset.setncatts(attributes or {})
        for name, (dims, values, *rest) in variables.items():
            values, settings = np.asarray(values), dict(*rest)
            for dim, size in zip(dims.split(), values.shape, strict=True):
                if dim not in dataset.dimensions:
                    dataset.createDimension(dim, size)
            is_text = values.dtype.kind == "U"
            variable = dataset.createVariable(
                name, str if is_text else values.dtype, dims.split(), fill_value=settings.pop("fill", None)
            )
            variable.set_auto_maskandscale(False)
            variable.setncatts(settings)
            variable[...] = values.astype(object) if is_text else values
    return Path(path)


@dataclass
class Prepared:
    columns: dict
    dropped: dict
    summary: str = ""

    def __getattr__(self, name):
        return self.columns[name]

    def __len__(self):
        return len(self.value)

    def of(self, kind):
        rows = self.kind == kind
        return Prepared({name: column[rows] for name, column in self.columns.items()}, self.dropped)


def load(path, summary=""):
    with netCDF4.Dataset(path) as dataset:
        dataset.set_auto_mask(False)
        columns = {name: variable[:] for name, variable in dataset.variables.items()}
        columns["kind"] = np.array(dataset["kind"].flag_meanings.split(), str)[columns["kind"]]
        columns["platform"] = np.atleast_1d(dataset["platform"].names)[columns["platform"]]
        return Prepared(columns, json.loads(dataset.a4dvar_dropped), summary)


def prepare(*arguments):
    return load("obs.nc", a4dvar("prep-obs", *arguments, "-o", "obs.nc").stderr)


def table(*lines, path="table.csv", encoding="utf-8"):
    Path(path).write_bytes("".join(line + "\n" for line in lines).encode(encoding))
    return Path(path)


def wide(**columns):
    """A table with these columns, broadcast against one another, with a row a day at 3 E, 40 N."""
    columns = {"lon": 3, "lat": 40} | columns
    rows = zip(*np.broadcast_arrays(*map(np.atleast_1d, columns.values())), strict=True)
    lines = (",".join([str(np.datetime64("2020-01-01") + n), *map(str, row)]) for n, row in enumerate(rows))
    return table(",".join(["time", *columns]), *lines)


def moored(attributes=None, *, lon=3.0, lat=40.0, **series):
    """The same as a NetCDF time series, at 5 m. Each variable is (values, attributes), or None for none."""
    variables = {name: ("time", *item) for name, item in series.items() if item}
    count = len(next(iter(variables.values()))[1])
    scalars = {"lon": (lon, LON), "lat": (lat, LAT), "depth": (None if "depth" in series else 5.0, DEPTH)}
    variables = {name: ("", *item) for name, item in scalars.items() if item[0] is not None} | variables
    time = ("time", np.arange(count, dtype=float), DAYS)
    return write_source(attributes={"featureType": "timeSeries"} | (attributes or {}), time=time, **variables)


def saunders_depth(pressure, latitude):
    """Saunders (1981), good to about a metre, and independent of gsw."""
    return (1 - 5.92e-3 - 5.25e-3 * np.sin(np.radians(latitude)) ** 2) * pressure - 2.21e-6 * pressure**2
