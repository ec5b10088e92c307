"""Cutting a whole file into tiles as each model does, with no use of the code under test.

A cutter takes the whole file and the edges of the tiles, and yields each tile's name, the whole file's
indices along each cut dimension, and its attributes: the file's under "", and the variables' by name.
"""

from itertools import pairwise, product
from pathlib import Path

import netCDF4
import numpy as np


def _boxes(columns, rows, without):
    """Each tile's number, column, row and cell ranges. `without` are the numbers of land tiles."""
    boxes = product(enumerate(pairwise(rows)), enumerate(pairwise(columns)))
    return [(n, i, j, x, y) for n, ((j, y), (i, x)) in enumerate(boxes) if n not in without]


def nemo(nc, stem, columns, rows, without=(), halo=0, origin=1):
    """With a halo as in version 3, every tile is padded to the size of the largest."""
    boxes, whole = _boxes(columns, rows, without), np.array([columns[-1], rows[-1]])
    largest = np.array([max(np.diff(columns)), max(np.diff(rows))]) + 2 * halo
    for number, (_, _, _, *ends) in enumerate(boxes):
        low, high = np.transpose(ends)
        first = np.maximum(low - halo, 0)
        size = largest if halo else high - low
        marks = {"number_total": len(boxes), "number": number, "dimensions_ids": [1, 2], "size_global": whole}
        marks |= {"size_local": size, "position_first": first + origin}
        marks |= {"halo_size_start": low - first, "halo_size_end": first + size - high}
        picks = {dim: first[n] + np.arange(size[n]) for n, dim in enumerate("xy")}
        yield f"{stem}_{number:04d}.nc", picks, {"": {f"DOMAIN_{key}": v for key, v in marks.items()}}


def nemo3(*arguments, **options):
    return nemo(*arguments, **options, halo=1)


def xios(*arguments, **options):
    return nemo(*arguments, **options, origin=0)


def fms(nc, stem, columns, rows, without=()):
    for number, _, _, x, y in _boxes(columns, rows, without):
        picks, marks = {}, {"": {"NumFilesInSet": (len(columns) - 1) * (len(rows) - 1)}}
        for dims, (low, high), cells in (
            ("xh xq lonh lonq", x, columns[-1]),
            ("yh yq lath latq", y, rows[-1]),
        ):
            for dim in set(dims.split()) & set(nc.dimensions):
                symmetric = len(nc.dimensions[dim]) - cells
                picks[dim] = np.arange(low, high + symmetric)
                marks[dim] = {"domain_decomposition": [1, cells + symmetric, low + 1, high + symmetric]}
        yield f"{stem}.nc.{number:04d}", picks, marks


def roms(nc, stem, columns, rows, without=(), croco=False):
    boxes = _boxes(columns, rows, without)
    for number, (_, i, j, x, y) in enumerate(boxes):
        picks = dict.fromkeys(("xi_rho", "xi_v"), np.arange(*x)) | {"xi_u": np.arange(max(x[0], 1), x[1]) - 1}
        picks |= dict.fromkeys(("eta_rho", "eta_u"), np.arange(*y))
        picks |= {"eta_v": np.arange(max(y[0], 1), y[1]) - 1}
        mark = [i, j, len(columns) - 1, len(rows) - 1] if croco else [number, len(boxes), x[0] + 1, y[0] + 1]
        yield f"{stem}.{number}.nc", picks, {"": {"partition": mark}}


def croco(*arguments, **options):
    return roms(*arguments, **options, croco=True)


def mnc(nc, stem, columns, rows, without=(), exch2=False):
    boxes = _boxes(columns, rows, without)
    for number, i, j, x, y in boxes:
        marks = {"tile_number": number + 1, "sNx": columns[1], "sNy": rows[1]}
        marks |= {"Nx": columns[-1], "Ny": rows[-1]}
        if exch2:
            beside = [n + 1 for n, a, b, _, _ in boxes if abs(a - i) + abs(b - j) == 1]
            marks |= {"exch2_myFace": 1, "exch2_tBasex": x[0], "exch2_tBasey": y[0]}
            marks |= {"exch2_neighbourId": beside, "Nx": columns[1] * len(boxes), "Ny": rows[1]}
        picks = {"X": np.arange(*x), "Xp1": np.arange(x[0], x[1] + 1)}
        picks |= {"Y": np.arange(*y), "Yp1": np.arange(y[0], y[1] + 1)}
        yield f"{stem}.t{number + 1:03d}.nc", picks, {"": marks}


def exch2(*arguments, **options):
    return mnc(*arguments, **options, exch2=True)


def _write_tile(nc, path, picks, marks):
    with netCDF4.Dataset(path, "w", format="NETCDF3_64BIT_OFFSET") as tile:
        tile.setncatts(vars(nc) | marks[""])
        for name, dim in nc.dimensions.items():
            tile.createDimension(name, None if dim.isunlimited() else len(picks.get(name, dim)))
        for name, variable in nc.variables.items():
            attributes = vars(variable) | marks.get(name, {})
            fill = attributes.pop("_FillValue", None)
            dtype = "i4" if variable.dtype == "i8" else variable.dtype
            tile.createVariable(name, dtype, variable.dimensions, fill_value=fill).setncatts(attributes)
        tile.set_auto_maskandscale(False)
        for name, variable in nc.variables.items():
            values = variable[...]
            for axis, dim in enumerate(variable.dimensions):
                if dim in picks:  # padding past the domain holds zeros
                    values = np.insert(values, values.shape[axis], 0, axis).take(
                        picks[dim], axis, mode="clip"
                    )
            tile[name][...] = values


def cut(whole, folder, cutter, columns, rows, stem=None, **options):
    """A file, or a folder's files, as tiles in `folder`."""
    Path(folder).mkdir(exist_ok=True)
    for path in sorted(Path(whole).iterdir()) if Path(whole).is_dir() else [Path(whole)]:
        if path.suffix != ".nc":
            Path(folder, path.name).write_bytes(path.read_bytes())
            continue
        with netCDF4.Dataset(path) as nc:
            nc.set_auto_maskandscale(False)
            for name, picks, marks in cutter(
                nc, path.stem if Path(whole).is_dir() else stem or path.stem, columns, rows, **options
            ):
                _write_tile(nc, Path(folder, name), picks, marks)
