"""How NEMO, MOM6, ROMS and MITgcm say where a tile lies.

Joined files often keep their tiles' attributes, so sizes decide what is a tile where they can.
"""

import re
from itertools import accumulate

from a4dvar_cli.errors import A4dvarError
from a4dvar_cli.io.models.tiles.naming import number_in
from a4dvar_cli.io.models.tiles.placement import Convention, Extent, Header, Placement

_ROMS_DIMS = {  # the axis of each, and whether it counts faces
    **{f"xi_{point}": (0, point in ("u", "psi")) for point in ("rho", "u", "v", "psi")},
    **{f"eta_{point}": (1, point in ("v", "psi")) for point in ("rho", "u", "v", "psi")},
}


def _lacking(count: int, numbers: list[int], first: int = 0) -> set[int]:
    return set(range(first, first + count)) - set(numbers)


def _nemo_dims(tile: Header) -> list[str]:
    if tile.sizes.keys() >= {"x", "y"}:
        return ["x", "y"]
    dims = dict(enumerate(tile.sizes, 1))
    return [dims.get(number, "") for number in tile.integers("DOMAIN_dimensions_ids", 2)]


def _is_nemo_tile(file: Header) -> bool:
    if "DOMAIN_position_first" not in file.attributes or file.integer("DOMAIN_number_total") < 2:
        return False
    return [file.sizes.get(dim) for dim in _nemo_dims(file)] != file.integers("DOMAIN_size_global", 2)


def _nemo_origin(tiles: list[Header]) -> int:
    """NEMO counts positions from 1 (iom.F90). XIOS repeats its ibegin, which from version 2 counts from 0."""
    return int(all(min(tile.integers("DOMAIN_position_first", 2)) > 0 for tile in tiles))


def _place_nemo(tiles: list[Header]) -> Placement:
    """Processors that hold only land are never started, and the others are numbered without gaps."""
    origin, extents = _nemo_origin(tiles), []
    names = ("position_first", "size_local", "size_global", "halo_size_start", "halo_size_end")
    for tile in tiles:
        axes = zip(_nemo_dims(tile), *(tile.integers(f"DOMAIN_{name}", 2) for name in names), strict=True)
        extents.append({dim: Extent(at - origin, n, whole, (a, b)) for dim, at, n, whole, a, b in axes})
    count = max(tile.integer("DOMAIN_number_total") for tile in tiles)
    return Placement(extents, missing=_lacking(count, [tile.integer("DOMAIN_number") for tile in tiles]))


def _xios_extents(tile: Header) -> dict[str, Extent]:
    """A file of several grids has only ibegin_grid_T, ni_grid_T and the like (nc4_data_output.cpp)."""
    found = (re.fullmatch(r"([ij])begin(_.+)", name) for name in tile.attributes)
    return {
        dim: Extent(tile.integer(match[0]), tile.integer(f"n{match[1]}{match[2]}"))
        for match in found
        if match and (dim := "xy"[match[1] == "j"] + match[2]) in tile.sizes
    }


def _is_xios_tile(file: Header) -> bool:
    extents = _xios_extents(file)
    return bool(extents) and all(file.sizes[dim] == extent.size for dim, extent in extents.items())


def _place_xios(tiles: list[Header]) -> Placement:
    numbers = [number_in(tile.path) for tile in tiles]
    return Placement([_xios_extents(tile) for tile in tiles], missing=_lacking(max(numbers), numbers))


def _is_fms_tile(file: Header) -> bool:
    return any(file.sizes[dim] <= ends[1] - ends[0] for dim, ends in file.ranges.items())


def _place_fms(tiles: list[Header]) -> Placement:
    """Each axis states the domain's first and last index, then the tile's (fms_netcdf_domain_io.F90).

    In symmetric files neighbours share a face. A tile that the mask table leaves out is counted, but absent.
    """
    extents = [
        {dim: Extent(at - low, to - at + 1, high - low + 1) for dim, (low, high, at, to) in t.ranges.items()}
        for t in tiles
    ]
    numbers = [number_in(tile.path) for tile in tiles]
    stated = tiles[0].integer("NumFilesInSet") if "NumFilesInSet" in tiles[0].attributes else 0
    return Placement(extents, absent=_lacking(stated or max(numbers) + 2, numbers), shared=1)


def _is_roms_tile(file: Header) -> bool:
    if "partition" not in file.attributes or not file.sizes.keys() & _ROMS_DIMS.keys():
        return False
    return file.integers("partition", 4) not in ([0, 0, 1, 1], [0, 1, 1, 1])


def _roms_extents(tile: Header, starts: list[int]) -> dict[str, Extent]:
    """A tile has the face before each of its cells, but the domain's first cell has none (ncjoin.F)."""
    return {
        dim: Extent(max(starts[axis] - faces, 0), tile.sizes[dim])
        for dim, (axis, faces) in _ROMS_DIMS.items()
        if dim in tile.sizes
    }


def _croco_starts(tiles: list[Header], axis: int) -> list[int]:
    """Of each column or row of tiles, from the sizes of those before it."""
    dim, count = ("xi_rho", "eta_rho")[axis], tiles[0].integers("partition", 4)[2 + axis]
    sizes = {tile.integers("partition", 4)[axis]: tile.sizes.get(dim, 0) for tile in tiles}
    return [0, *accumulate(sizes[line] for line in range(count))] if set(sizes) == set(range(count)) else []


def _place_roms(tiles: list[Header]) -> Placement:
    """UCLA's partition is (number, count, first column, first row), from 1 (partit.F).

    CROCO's is (column, row, columns, rows) among the tiles, from 0, and MPI_NOLAND leaves some out.
    """
    marks = [tile.integers("partition", 4) for tile in tiles]
    if not all(mark[0] < mark[2] and mark[1] < mark[3] and mark[2:] == marks[0][2:] for mark in marks):
        extents = [_roms_extents(t, [m[2] - 1, m[3] - 1]) for t, m in zip(tiles, marks, strict=True)]
        return Placement(extents, missing=_lacking(max(m[1] for m in marks), [m[0] for m in marks]))
    lacking = _lacking(marks[0][2] * marks[0][3], [number_in(tile.path) for tile in tiles])
    columns, rows = _croco_starts(tiles, 0), _croco_starts(tiles, 1)
    if not (columns and rows):
        return Placement([{} for _ in tiles], missing=lacking)
    extents = [_roms_extents(t, [columns[m[0]], rows[m[1]]]) for t, m in zip(tiles, marks, strict=True)]
    return Placement(extents, absent=lacking)


def _is_mnc_tile(file: Header) -> bool:
    if not file.attributes.keys() >= {"tile_number", "sNx", "sNy", "Nx", "Ny"}:
        return False
    cells = [(file.integer(f"sN{axis.lower()}"), file.integer(f"N{axis.lower()}")) for axis in "XY"]
    held = [file.sizes.get(axis, file.sizes.get(f"{axis}p1", 0) - 1) for axis in "XY"]
    return any(size == own < whole for size, (own, whole) in zip(held, cells, strict=True))


def _mnc_extents(tile: Header) -> dict[str, Extent]:
    size = {axis: tile.integer(f"sN{axis}") for axis in "xy"}
    if "exch2_tBasex" in tile.attributes:  # whose Nx and Ny only count the tiles that are not blank
        start, whole = {axis: tile.integer(f"exch2_tBase{axis}") for axis in "xy"}, dict.fromkeys("xy", 0)
    else:
        whole = {axis: tile.integer(f"N{axis}") for axis in "xy"}
        row, column = divmod(tile.integer("tile_number") - 1, max(whole["x"] // size["x"], 1))
        start = {"x": column * size["x"], "y": row * size["y"]}
    return {
        dim: Extent(start[axis], size[axis] + extra, whole[axis] and whole[axis] + extra)
        for axis in "xy"
        for extra, dim in enumerate((axis.upper(), f"{axis.upper()}p1"))
        if dim in tile.sizes
    }


def _place_mnc(tiles: list[Header]) -> Placement:
    """Tiles are numbered along the rows. Under exch2 each lists its neighbours, but for blank ones."""
    first, numbers = tiles[0], [tile.integer("tile_number") for tile in tiles]
    if "exch2_tBasex" not in first.attributes:
        count = first.integer("Nx") * first.integer("Ny") // (first.integer("sNx") * first.integer("sNy"))
        missing = _lacking(count, numbers, first=1)
    elif len({tile.integer("exch2_myFace") for tile in tiles}) > 1:
        raise A4dvarError(
            f"{first.path}: the tiles lie on several faces of a cube, which cannot be treated.\n"
            "Use a set-up on one grid of rows and columns."
        )
    else:
        missing = {number for tile in tiles for number in tile.integers("exch2_neighbourId")} - set(numbers)
    return Placement([_mnc_extents(tile) for tile in tiles], missing=missing, shared=1)


CONVENTIONS = (
    Convention(_is_nemo_tile, _place_nemo),
    Convention(_is_xios_tile, _place_xios),
    Convention(_is_fms_tile, _place_fms),
    Convention(_is_roms_tile, _place_roms),
    Convention(_is_mnc_tile, _place_mnc, folder_per_process=True),
)


def convention_of(file: Header) -> Convention | None:
    """None for a whole file."""
    return next((convention for convention in CONVENTIONS if convention.is_tile(file)), None)
