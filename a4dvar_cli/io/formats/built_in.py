"""The files of the built-in models: CF, in double precision, with time unlimited."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import asdict, dataclass, replace
from pathlib import Path

import netCDF4
import numpy as np

from a4dvar_cli.arrays import Array
from a4dvar_cli.core.units import scale_of
from a4dvar_cli.errors import A4dvarError
from a4dvar_cli.io.netcdf.datasets import open_dataset, reading
from a4dvar_cli.models.base import BuiltIn, Fields

_FILL = 1e20


@dataclass(frozen=True)
class Clock:
    """Seconds after a date, which passes from input to output as it was written."""

    seconds: float = 0.0
    since: str = "2000-01-01 00:00:00"
    calendar: str = "proleptic_gregorian"

    def after(self, seconds: float) -> "Clock":
        return replace(self, seconds=self.seconds + seconds)


def _read_clocks(dataset: netCDF4.Dataset, path: Path) -> list[Clock]:
    if "time" not in dataset.variables:
        return [Clock()]
    time = dataset["time"]
    match = re.fullmatch(r"\s*(day|hour|minute|second)s? since (.+)", getattr(time, "units", ""))
    if not match or not time.size:
        raise A4dvarError(
            f"{path}: 'time' holds no date.\nGive it a value, and units such as 'days since 2000-01-01'."
        )
    calendar, step = getattr(time, "calendar", "standard"), scale_of(match[1], "duration") or 1.0
    return [Clock(float(value) * step, match[2], calendar) for value in np.ravel(time[...])]


def _read_field(dataset: netCDF4.Dataset, path: Path, model: BuiltIn, name: str, record: int) -> Array:
    dims = model.state[name].dims
    shape = tuple(len(model.axes[dim]) for dim in dims)
    variable = dataset.variables.get(name)
    if variable is None or variable.shape[-2:] != shape or variable.ndim > 3 or not variable.size:
        raise A4dvarError(
            f"{path}: the {model.title} starts from '{name}' on {shape[0]} x {shape[1]} points, "
            "which this file lacks.\nMake a first state with --spin-up."
        )
    variable.set_auto_maskandscale(True)
    stored = variable[record] if variable.ndim == 3 else variable[...]
    values = np.ma.filled(stored.astype(float), np.nan)
    values = values.T if variable.dimensions[-2:] == dims[::-1] else values
    values = values[1:-1, 1:-1] if model.walled else values
    if not np.isfinite(values).all():
        raise A4dvarError(f"{path}: '{name}' is NaN or missing in the water.\nStart from a whole state.")
    return np.ascontiguousarray(values)


def read_last_state(path: Path, model: BuiltIn) -> tuple[Fields, Clock]:
    with open_dataset(path) as dataset, reading(path):
        state = {name: _read_field(dataset, path, model, name, -1) for name in model.state}
        return state, _read_clocks(dataset, path)[-1]


def read_states_at(path: Path, model: BuiltIn, clocks: Sequence[Clock]) -> list[Fields]:
    with open_dataset(path) as dataset, reading(path):
        records = {
            (round(clock.seconds), clock.since): n for n, clock in enumerate(_read_clocks(dataset, path))
        }
        wanted = [records.get((round(clock.seconds), clock.since), -1) for clock in clocks]
        if -1 in wanted:
            missing = clocks[wanted.index(-1)]
            raise A4dvarError(
                f"{path}: there is no record {missing.seconds:g}s after {missing.since}.\n"
                "Make the central run with the same start, --duration and --every."
            )
        return [{name: _read_field(dataset, path, model, name, n) for name in model.state} for n in wanted]


def _define(dataset: netCDF4.Dataset, model: BuiltIn, names: Iterable[str], clock: Clock) -> None:
    dataset.setncatts({"Conventions": "CF-1.11", "title": model.title})
    dataset.createDimension("time", None)
    time, units = dataset.createVariable("time", "f8", ("time",)), f"seconds since {clock.since}"
    time.setncatts({"standard_name": "time", "units": units, "calendar": clock.calendar, "axis": "T"})
    for dim, metres in model.axes.items():
        dataset.createDimension(dim, len(metres))
        about = {"standard_name": f"projection_{dim[0]}_coordinate", "units": "m", "axis": dim[0].upper()}
        dataset.createVariable(dim, "f8", (dim,)).setncatts(about)
    for name in names:
        about = asdict((model.state | model.extras)[name])
        variable = dataset.createVariable(name, "f8", ("time", *about.pop("dims")), fill_value=_FILL)
        variable.setncatts({key: text for key, text in about.items() if text})


def write_records(path: Path, model: BuiltIn, records: Sequence[Fields], clocks: Sequence[Clock]) -> None:
    # The classic format opens several times faster than HDF5, which tells in runs this short.
    with netCDF4.Dataset(path, "w", format="NETCDF3_64BIT_OFFSET") as dataset:
        _define(dataset, model, records[0], clocks[0])
        dataset.set_auto_maskandscale(False)
        for dim, metres in model.axes.items():
            dataset[dim][:] = metres
        dataset["time"][:] = [clock.seconds for clock in clocks]
        for name in records[0]:
            values, rim = np.stack([record[name] for record in records]), int(model.walled)
            dataset[name][:] = np.pad(values, [(0, 0), (rim, rim), (rim, rim)], constant_values=_FILL)
