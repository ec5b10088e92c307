"""Which edges make-bec takes as open, and how wide it makes their taper."""

import logging
from collections.abc import Callable

import numpy as np

from a4dvar_cli.arrays import Mask, State
from a4dvar_cli.core.grid import Grid
from a4dvar_cli.core.quantities import format_length
from a4dvar_cli.covariance.flow import find_open_edges
from a4dvar_cli.covariance.scales import cell_size, rounded
from a4dvar_cli.covariance.settings import DYNAMIC, has_transport
from a4dvar_cli.covariance.taper import EDGES, NO_EDGES, edge_distance, edges_holding, open_cells, water
from a4dvar_cli.errors import A4dvarError
from a4dvar_cli.io.models.model import Model
from a4dvar_cli.stages.bec.options import BecOptions
from a4dvar_cli.stages.bec.summary import say

log = logging.getLogger(__name__)

_TAPER_CELLS = 5  # a common width of a model's own sponge


def _named_edges(grid: Grid, text: str | None) -> tuple[str, ...]:
    named = tuple(dict.fromkeys((text or "").lower().replace(",", " ").split()))
    for name in () if named == NO_EDGES else named:
        if name not in EDGES:
            raise A4dvarError(
                f"--open-edges: '{name}' is not an edge.\nChoose from {', '.join(EDGES)}, or say none."
            )
        if not open_cells(grid, [name]).any():
            raise A4dvarError(
                f"--open-edges: the grid has no {name} edge, being periodic or a section.\nLeave it out."
            )
    return named


def _found_edges(model: Model, flows: Callable[[], list[State]]) -> tuple[str, ...] | None:
    """None where neither the files nor the flow tell walls from open edges."""
    grid, found, reason = model.grid, None, "those that the history's flow crosses"
    if model.open_boundary is not None:
        found, reason = edges_holding(grid, model.open_boundary), "as the model's files say"
    elif has_transport(grid, tuple(grid.fields)):
        found = find_open_edges(grid, flows())
    if found is not None:
        say("open-edges", ",".join(found) or "none", None, reason)
    return found


def _taper_width(grid: Grid, edges: Mask, length: float, given: float | None, is_wanted: bool) -> float:
    width, reason = given, "neither velocity nor sea level is controlled"
    if width is None and is_wanted:
        distance = edge_distance(grid, edges)
        farthest = distance[np.isfinite(distance)].max()
        width = rounded(min(np.clip(_TAPER_CELLS * cell_size(grid), length, 2 * length), farthest / 2))
        reason = "one to two lengths, at most half way to the middle"
    if width and edges[water(grid)].all():
        raise A4dvarError(
            "--boundary-taper: all the water is on the grid's edges, so nothing could change.\nPass 0."
        )
    say("boundary-taper", format_length(width) if width else "none", given, reason)
    return width or 0.0


def choose_boundary(
    model: Model,
    options: BecOptions,
    control: tuple[str, ...],
    length: float,
    flows: Callable[[], list[State]],
) -> tuple[tuple[str, ...], float]:
    """The open edges, where naming none means the wet ones, and the width of the taper in metres."""
    named = _named_edges(model.grid, options.open_edges)
    # A stated taper, with no edges named, means every wet edge.
    found = None if named or options.boundary_taper is not None else _found_edges(model, flows)
    if found == () or named == NO_EDGES:
        return NO_EDGES, 0.0
    if not (edges := open_cells(model.grid, found or named)).any():
        log.info("boundary-taper: none, as the grid has no wet edge; name any behind land with --open-edges")
        return (), 0.0
    is_wanted = bool(named or set(control) & set(DYNAMIC))
    return found or named, _taper_width(model.grid, edges, length, options.boundary_taper, is_wanted)
