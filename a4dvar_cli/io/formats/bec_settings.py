"""The settings of B as the global attributes of bec.nc."""

from dataclasses import asdict

import netCDF4
import numpy as np

from a4dvar_cli.covariance.settings import CovarianceSettings, Scale, Stated

_LISTS = ("control", "open_edges")  # settings that are kept as words with spaces between
_SCALE_ATTRIBUTES = {
    f"extra_{key}s": key for key in Scale.__dataclass_fields__
}  # each lists the extra scales


def settings_attributes(settings: CovarianceSettings) -> dict[str, object]:
    values = asdict(settings) | {name: " ".join(getattr(settings, name)) for name in _LISTS}
    values["nondivergent"] = np.int32(settings.nondivergent)
    del values["extra_scales"]
    if scales := settings.extra_scales:
        values |= {name: [getattr(scale, key) for scale in scales] for name, key in _SCALE_ATTRIBUTES.items()}
    return {name: value for name, value in values.items() if value is not None}


def read_settings(dataset: netCDF4.Dataset) -> CovarianceSettings:
    """A setting that an older format lacks keeps its default, which gives the B of that format."""
    names = set(CovarianceSettings.__dataclass_fields__) & set(dataset.ncattrs())
    values = {name: np.asarray(dataset.getncattr(name)).item() for name in names}
    extra = (np.atleast_1d(getattr(dataset, name, [])).tolist() for name in _SCALE_ATTRIBUTES)
    values["extra_scales"] = tuple(map(Scale, *extra))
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
