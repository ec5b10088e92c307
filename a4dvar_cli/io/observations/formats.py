"""The table of formats, and reading a source in whichever it has."""

import logging
from collections.abc import Iterator
from pathlib import Path

from a4dvar_cli.errors import A4dvarError
from a4dvar_cli.io.formats import own
from a4dvar_cli.io.netcdf.datasets import open_dataset, reading
from a4dvar_cli.io.observations import (
    adcp,
    altimetry,
    argo,
    discrete,
    en4,
    feedback,
    ghrsst,
    gtspp,
    ioda,
    mquest,
    prepared,
    radials,
    refusals,
    roms,
    salinity,
    surface_maps,
    wod,
)
from a4dvar_cli.io.observations.options import ReadOptions
from a4dvar_cli.io.observations.samples import Samples
from a4dvar_cli.io.observations.source import Source
from a4dvar_cli.observe.table import Observations

log = logging.getLogger(__name__)

# Each reader has `recognises(source)` and `read(source)`. The first to recognise a file reads it.
# The formats of text files are in typed/table.py.
FORMATS = {
    "obs.nc": prepared,
    "ROMS 4D-Var observations": roms,
    "JEDI IODA": ioda,
    "NEMO feedback": feedback,
    "EN4 profiles": en4,
    "Argo profiles": argo,
    "World Ocean Database casts": wod,
    "GTSPP profile": gtspp,
    "MQuest profile": mquest,
    "radar radials": radials,
    "satellite salinity": salinity,
    "GHRSST temperatures": ghrsst,
    "altimetry": altimetry,
    "gridded surface observations": surface_maps,
    "heights above a sensor or the bed": adcp,
    "CF discrete sampling geometry": discrete,
}

_NETCDF = (b"CDF\x01", b"CDF\x02", b"CDF\x05", b"\x89HDF")
_COMPRESSED = (b"\x1f\x8b", b"BZh9", b"\xfd7zXZ", b"\x1f\x9d")
_ARCHIVES = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")


def _named_by_user(source: Source) -> Iterator[Observations]:
    """The variables to which --column gives a kind, unless the format's reader has taken them."""
    for variable in source.all_variables:
        if (kind := source.options.kind_of(variable.name)) and variable.name not in source.used:
            samples = Samples(source, variable)
            yield from (
                [radials.read_radials(samples)] if kind == "radial" else discrete.read_variable(samples, kind)
            )


def _read_netcdf(path: Path, options: ReadOptions) -> tuple[str, list[Observations]]:
    with open_dataset(path) as dataset, reading(path):
        source = Source(path, dataset, options)
        refusals.refuse_lookalikes(source)
        if own.kind_of(dataset):
            with own.open_own(path, "obs"):  # refuses a newer format
                pass
        name = next((name for name, reader in FORMATS.items() if reader.recognises(source)), "")
        tables = list(FORMATS[name].read(source)) if name else []
        tables += _named_by_user(source)
        if not tables and not name:
            raise refusals.unrecognised(source)
        if not tables:
            advice = refusals.column_advice(refusals.data_names(source))
            log.warning(
                f"{path}: the file ({name}) holds no temperature, salinity, current or sea level.\n{advice}"
            )
        elif source.used and (unread := refusals.data_names(source)):
            log.log(options.listing, f"{path}: variables not read: {refusals.listed(unread)}")
        return name or "variables named by --column", tables


def read_source(path: Path, options: ReadOptions) -> tuple[str, list[Observations]]:
    """The name of the file's format, and its usable observations."""
    with path.open("rb") as stream:
        start = stream.read(8)
    if start.startswith(_COMPRESSED):
        raise A4dvarError(f"{path}: the file is compressed.\nUnpack it first.")
    if start.startswith(_ARCHIVES):
        raise A4dvarError(
            f"{path}: the file is a workbook or a zip archive.\nSave the sheet as CSV, or unpack it."
        )
    if start.startswith(_NETCDF) or path.suffix.lower() in (".nc", ".nc4"):
        return _read_netcdf(path, options)
    from a4dvar_cli.io.observations.typed.table import read_text_source  # pandas is slow to import

    return read_text_source(path, options)
