"""Whether a variable's records are snapshots or time means, where files leave it unsaid or say it wrongly."""

import re

import cftime
import numpy as np

from a4dvar_cli.arrays import Array
from a4dvar_cli.core.quantities import TIME_UNITS
from a4dvar_cli.core.units import DAY, HOUR
from a4dvar_cli.io.models.families import Family, nemo
from a4dvar_cli.io.models.hints import setting
from a4dvar_cli.io.models.variables import Variable

_SPANS = {"hourly": HOUR, "daily": DAY, "monthly": np.nan}
_SHORTEST_MONTH = 28 * DAY
# The Copernicus Marine toolbox dates each mean at its start, where the original files date its middle.
_TOOLBOX = ("copernicusmarine_version", "copernicus_marine_client_version")

IF_MEANS = (
    f"If they are time means, give {setting('time-mean', 'DURATION')} and --mean-stamp start|centre|end; "
    "--time-mean 0 confirms snapshots."
)


def time_method(variable: Variable) -> str:
    """From CF's cell_methods. A tool that averages snapshots appends 'mean', and leaves 'point' before it."""
    methods = re.findall(r"time\w*:\s*(?:\w+:\s*)*(\w+)", variable.text("cell_methods").lower())
    return "mean" if "mean" in methods else methods[-1] if methods else ""


def labelled_span(variable: Variable, family: Family) -> float | None:
    """None for snapshots, and NaN where the spacing must tell: a stated nAVG outlives further averaging."""
    if family.mean_span(variable.file) is not None:
        return np.nan
    label = f"{variable.text('long_name')} {variable.file.text('title')}".lower()
    if named := re.search(f"({'|'.join(_SPANS)})[ -](mean|average)", label):
        return _SPANS[named[1]]
    averaged = variable.text("online_operation").startswith("ave") or time_method(variable) == "mean"
    return np.nan if averaged or re.match("time.averaged", label) else None


def xios_time(variable: Variable) -> tuple[Variable | None, str]:
    """The true time of a 3-D mean that XIOS labels 'instant', and any doubt that remains.

    NEMO's stock file_def writes a thickness-weighted mean as an instant of @toce_e3t / @e3t. Its attributes
    are a snapshot's, so the file's surface fields and thicknesses, which are never written so, must tell.
    """
    once = variable.text("interval_operation") == variable.text("interval_write") != ""
    if variable.text("online_operation") != "instant" or not once or len(variable.dims) < 4:
        return None, ""
    witnesses = filter(None, map(variable.file.find, nemo.PLAINLY_WRITTEN))
    operations = {witness.text("online_operation") for witness in witnesses}
    centred = variable.file.find("time_centered")
    if operations == {"instant"} or (centred and operations == {"average"}):
        return (centred if "average" in operations else None), ""
    taken = "means on time_centered" if centred else "snapshots"
    return centred, f"NEMO labels thickness-weighted means 'instant' too, and these are taken as {taken}."


def from_toolbox(variable: Variable) -> bool:
    return any(name in variable.file.attributes for name in _TOOLBOX)


def spans_if_started(times: Array, span: float, calendar: str) -> Array | None:
    """Each mean's length, if every one is dated where an hour, a day or a month begins, as its span asks."""
    step = np.diff(times).min() if np.isnan(span) and len(times) > 1 else span
    if not np.isfinite(times).all() or step <= 0 or (np.round(times) % np.fmin(step, DAY)).any():
        return None
    if step < _SHORTEST_MONTH:
        return np.full(len(times), step)
    dates = cftime.num2date(times, TIME_UNITS, calendar)
    monthly = not step > 31 * DAY and all(date.day == 1 for date in dates)
    return np.array([date.daysinmonth * DAY for date in dates]) if monthly else None


def doubt_of_snapshots(variable: Variable, family: Family, has_bounds: bool) -> str:
    if has_bounds:
        return "the time has bounds, but the records are labelled as snapshots and taken so."
    if from_toolbox(variable):
        return "the records are taken as snapshots, but the toolbox mostly serves means, dated at the start."
    if variable.name in family.may_be_means:
        return f"{family.name} does not label its time means, and these records are taken as snapshots."
    return ""
