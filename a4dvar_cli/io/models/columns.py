"""Depths and thicknesses of cells, top first, on arrays that broadcast to (level, y, x)."""

from dataclasses import dataclass

import numpy as np

from a4dvar_cli.arrays import Array

THINNEST = 1e-3  # m; the floor that keeps vanished layers and land positive


@dataclass(frozen=True, eq=False)
class Columns:
    """The depth of each cell's centre and its thickness, in metres, with the sea at rest."""

    depth: Array
    thickness: Array
    description: str
    floor: Array | None = None  # (1, y, x) water depth, where levels stretch between it and the surface


def from_thickness(thickness: Array, description: str) -> Columns:
    thickness = np.fmax(thickness, THINNEST)
    return Columns(np.cumsum(thickness, axis=0) - thickness / 2, thickness, description)


def halfway_edges(centres: Array) -> Array:
    """Interfaces where none are stated: the surface, halfway between centres, and as far below the last."""
    upper = np.concatenate([np.zeros_like(centres[:1]), (centres[1:] + centres[:-1]) / 2])
    return np.concatenate([upper, np.maximum(2 * centres[-1:] - upper[-1:], upper[-1:] + THINNEST)])


def terrain_following(centres: Array, edges: Array | None, floor: Array, description: str) -> Columns:
    if edges is None:
        edges = halfway_edges(centres)
        # The last cell reaches the sea bed, unless the file holds only the upper levels.
        edges[-1] = np.where(floor[0] - centres[-1] < 2 * (centres[-1] - edges[-2]), floor[0], edges[-1])
    return Columns(centres, np.diff(edges, axis=0), description, floor)


def under_ice(columns: Columns, draft: Array | float) -> Columns:
    """Columns that were laid out from the base of an ice shelf, which is `draft` metres deep."""
    if not np.any(draft):
        return columns
    floor = None if columns.floor is None else np.where(columns.floor > 0, columns.floor + draft, 0)
    return Columns(
        columns.depth + draft, columns.thickness, f"{columns.description}, under an ice shelf", floor
    )


def s_depths(transform: int, s: Array, curve: Array, critical: float, floor: Array) -> Array:
    """CF's ocean_s_coordinate_g1 or g2, under a level sea surface."""
    s, curve = s.reshape(-1, 1, 1), curve.reshape(-1, 1, 1)
    if transform == 1:
        return -(critical * s + (floor - critical) * curve)
    return -floor * (critical * s + floor * curve) / (critical + floor)


def tidied(columns: Columns) -> Columns:
    """Finite, positive and in order, over land too."""
    depth = np.maximum.accumulate(np.fmax(columns.depth, 0), axis=0)
    return Columns(depth, np.fmax(columns.thickness, THINNEST), columns.description, columns.floor)
