"""Tiles' names, which differ only in their last number.

As in restart_0003.nc (NEMO), MOM.res.nc.0003, ocean_rst.3.nc (ROMS) and pickup.ckptA.t003.nc (MITgcm).
"""

import re
from collections.abc import Iterable
from pathlib import Path

_NUMBERED = re.compile(r"(.*?)(\d+)(\D*|\.nc[34])", re.DOTALL)
_LISTED = 3


def _split(path: Path) -> tuple[str, str, str]:
    match = _NUMBERED.fullmatch(path.name)
    return (match[1], match[2], match[3]) if match else (path.name, "", "")


def number_in(path: Path) -> int:
    return int(_split(path)[1] or -1)


def pattern_of(path: Path) -> Path:
    """The name that stands for a tile's whole set."""
    before, digits, after = _split(path)
    return path.with_name(f"{before}*{after}") if digits else path


def same_set(tile: Path, namesakes: list[Path], folder_per_process: bool) -> list[Path]:
    """Those in the tile's folder. Or in the folders beside it too, if no name comes twice there."""
    nearby = [path for path in namesakes if path.parent.parent == tile.parent.parent]
    if folder_per_process and len({path.name for path in nearby}) == len(nearby):
        return nearby
    return [path for path in nearby if path.parent == tile.parent]


def names_like(tile: Path, numbers: Iterable[int]) -> str:
    """The first few of the names that these tiles would have."""
    before, digits, after = _split(tile)
    names = [f"{before}{n:0{len(digits)}d}{after}" if digits else f"tile {n}" for n in sorted(numbers)]
    return ", ".join(names[:_LISTED]) + (f" and {len(names) - _LISTED} more" if names[_LISTED:] else "")
