"""The settings of B as the global attributes of bec.nc."""

from dataclasses import asdict
from operator import itemgetter
from typing import Any

import netCDF4
import numpy as np

from a4dvar_cli.covariance.settings import CovarianceSettings, Scale, Stated

_LISTS = ("control", "open_edges")  # settings that are kept as words with spaces between
_SCALE_GROUPS = ("extra", "inertial", "heave")  # kept as lists: extra_lengths, extra_shares and so on


def settings_attributes(settings: CovarianceSettings) -> dict[str, object]:
    values: dict[str, Any] = asdict(settings) | {name: " ".join(getattr(settings, name)) for name in _LISTS}
    values["nondivergent"] = np.int32(settings.nondivergent)
    values["control_depths"] = list(settings.control_depths) or None
    for group in _SCALE_GROUPS:
        if scales := values.pop(f"{group}_scales"):
            values |= {
                f"{group}_{key}s": list(map(itemgetter(key), scales)) for key in Scale.__dataclass_fields__
            }
    return {name: value for name, value in values.items() if value is not None}


def read_settings(dataset: netCDF4.Dataset) -> CovarianceSettings:
    """A setting that an older format lacks keeps its default, which gives the B of that format."""
    names = set(CovarianceSettings.__dataclass_fields__) & set(dataset.ncattrs())
    values = {name: np.asarray(dataset.getncattr(name)).item() for name in names - {"control_depths"}}
    values["control_depths"] = tuple(np.atleast_1d(getattr(dataset, "control_depths", [])).tolist())
    for group in _SCALE_GROUPS:
        lists = (getattr(dataset, f"{group}_{key}s", []) for key in Scale.__dataclass_fields__)
        values[f"{group}_scales"] = tuple(map(Scale, *(np.atleast_1d(each).tolist() for each in lists)))
    values |= {name: tuple(values[name].split()) for name in _LISTS}
    values["nondivergent"] = bool(values["nondivergent"])
    return CovarianceSettings(**values)


def stated_words(stated: Stated) -> str:
    names = [name for name, value in asdict(stated).items() if value is True]
    return " ".join([*names, *(f"{role}_std" for role in stated.std)])


def read_stated(dataset: netCDF4.Dataset, settings: CovarianceSettings) -> Stated | None:
    """Format 1 does not tell, nor does its command line: a configuration file may have given anything."""
    if "stated" not in dataset.ncattrs():
        return None
    words, flags = dataset.stated.split(), [name for name in Stated.__dataclass_fields__ if name != "std"]
    roles = tuple(role for role in settings.control if f"{role}_std" in words)
    return Stated(roles, **{name: name in words for name in flags})
