"""The table of formats, and reading a source in whichever it has."""

import logging
from pathlib import Path

from a4dvar_cli.errors import A4dvarError
from a4dvar_cli.io.formats import own
from a4dvar_cli.io.netcdf.datasets import open_dataset, reading
from a4dvar_cli.io.observations import (  # fmt: skip
    adcp,
    altimetry,
    argo,
    discrete,
    en4,
    ghrsst,
    gtspp,
    mquest,
    oceansites,
    prepared,
    refusals,
    roms,
    surface_maps,
    wod,
)
from a4dvar_cli.io.observations.options import ReadOptions
from a4dvar_cli.io.observations.source import Source
from a4dvar_cli.observe.table import Observations

log = logging.getLogger(__name__)

# Each reader has `recognises(source)` and `read(source)`. The first to recognise a file reads it.
FORMATS = {
    "obs.nc": prepared,
    "ROMS 4D-Var observations": roms,
    "EN4 profiles": en4,
    "Argo profiles": argo,
    "World Ocean Database casts": wod,
    "GTSPP profile": gtspp,
    "MQuest profile": mquest,
    "GHRSST temperatures": ghrsst,
    "altimetry": altimetry,
    "gridded surface observations": surface_maps,
    "moored current profiler": adcp,
    "Copernicus In Situ or OceanSITES": oceansites,
    "CF discrete sampling geometry": discrete,
}

_NETCDF = (b"CDF\x01", b"CDF\x02", b"CDF\x05", b"\x89HDF")
_PACKED = {
    (b"\x1f\x8b", b"BZh9", b"\xfd7zXZ", b"\x1f\x9d"): "is compressed.\nUnpack it first.",
    (
        b"PK\x03\x04",
        b"\xd0\xcf\x11\xe0",
    ): "is a workbook or a zip archive.\nSave the sheet as CSV, or unpack it.",
}


def _read_netcdf(path: Path, options: ReadOptions) -> tuple[str, list[Observations]]:
    with open_dataset(path) as dataset, reading(path):
        source = Source(path, dataset, options)
        refusals.refuse_lookalikes(source)
        if own.kind_of(dataset):
            with own.open_own(path, "obs"):  # refuses a newer format
                pass
        for name, reader in FORMATS.items():
            if reader.recognises(source):
                return name, list(reader.read(source))
        raise refusals.unrecognised(source)


def read_source(path: Path, options: ReadOptions) -> tuple[str, list[Observations]]:
    """The name of the file's format, and its usable observations."""
    with path.open("rb") as stream:
        start = stream.read(8)
    for marks, cause in _PACKED.items():
        if start.startswith(marks):
            raise A4dvarError(f"{path}: the file {cause}")
    if start.startswith(_NETCDF) or path.suffix.lower() in (".nc", ".nc4"):
        name, tables = _read_netcdf(path, options)
    else:
        from a4dvar_cli.io.observations.typed.table import read_table  # pandas is slow to import

        name, tables = "CSV table", read_table(path, options)
    if not tables:
        log.warning("%s: the file (%s) holds no temperature, salinity, current or sea level.", path, name)
    return name, tables
