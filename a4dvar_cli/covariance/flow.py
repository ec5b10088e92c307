"""What a history's currents tell: which edges are open, and how much of the flow is not in balance."""

from collections.abc import Iterable

import numpy as np

from a4dvar_cli.arrays import Array, Mask, State
from a4dvar_cli.core.grid import Grid
from a4dvar_cli.covariance.balance import Balance
from a4dvar_cli.covariance.settings import VELOCITY, Couplings
from a4dvar_cli.covariance.staggering import AXIS, face_thickness, on_points, open_faces
from a4dvar_cli.covariance.stencils import heading
from a4dvar_cli.covariance.taper import EDGES, open_cells, water

USUAL_BETA = 0.2  # of Miyazawa et al. (2020)
_BETA_RANGE = (USUAL_BETA, 0.5)  # not lower, as the unbalanced part also holds the barotropic eddies
_CLOSED_BUDGET = 0.2  # of a column's gross flow; with more than this left over, the budget tells nothing
_LEAK = 3.0  # times the net flow of the next column inwards, which is the tide's storage and our own error
_LEAKY_SHARE = 0.25  # of an edge's cells; a river mouth does not open it
_SHORTEST_EDGE = 3  # cells


def _across(grid: Grid, flow: State, face: str) -> Array:
    """The velocity across each face."""
    if grid.fields[face].stagger == face:
        return flow[face]
    return on_points(
        grid, np.sum([heading(grid, role)[face] * flow[role] for role in VELOCITY], axis=0), face
    )


def _widths(grid: Grid, face: str) -> Array:
    return on_points(grid, grid.dy if face == "u" else grid.dx, face)


def divergent_share(grid: Grid, length: float, flows: list[State]) -> float:
    """r |div u| / |u|, within bounds (Yaremchuk et al. 2017, equation 16)."""
    wet = grid.fields["u"].wet & grid.fields["v"].wet
    inside = wet & np.roll(wet, 1, -1) & np.roll(wet, 1, -2) & np.roll(wet, -1, -1) & np.roll(wet, -1, -2)
    inside[:, [0, -1]] = inside[:, :, [0, -1]] = False
    divergence = speed = 0.0
    for flow in flows:
        fluxes = {face: _across(grid, flow, face) * _widths(grid, face) for face in AXIS}
        outflow = sum(flux - np.roll(flux, 1, AXIS[face]) for face, flux in fluxes.items())
        divergence += np.sum(np.abs(outflow) / np.maximum(grid.dx * grid.dy, 1e-12), where=inside)
        speed += np.sum(np.hypot(flow["u"], flow["v"]), where=inside)
    return float(np.clip(length * divergence / speed, *_BETA_RANGE)) if speed else USUAL_BETA


def ageostrophic_share(couplings: Couplings, balance: Balance, anomalies: Iterable[State]) -> float:
    """sqrt(1 - r^2), for the correlation r of the currents' anomalies with those that the balance gives.

    Inertial, wind-driven and barotropic currents all count.
    """
    products = np.zeros((2, 2))
    for anomaly in anomalies:
        state = {role: values * float(role not in couplings.followers) for role, values in anomaly.items()}
        balance.add(state)
        for role in couplings.currents:
            pair = np.array([anomaly[role], state[role]])[:, (anomaly[role] != 0) & (state[role] != 0)]
            products += pair @ pair.T
    explained = max(products[0, 1], 0) ** 2 / max(products[0, 0] * products[1, 1], 1e-300)
    return float(np.sqrt(max(1 - explained, 0)))


def _budget(grid: Grid, flows: list[State]) -> tuple[Array, Array]:
    """Each column's net and gross flow through its faces to other wet columns, summed over the records."""
    net, gross, wet = np.zeros(grid.dx.shape), np.zeros(grid.dx.shape), water(grid)
    for flow in flows:
        outflow = np.zeros(wet.shape)
        for face, axis in AXIS.items():
            transport = np.sum(_across(grid, flow, face) * face_thickness(grid, face), axis=0)
            transport *= _widths(grid, face) * open_faces(grid, wet, face)
            outflow += transport - np.roll(transport, 1, axis)
            gross += np.abs(transport) + np.abs(np.roll(transport, 1, axis))
        net += np.abs(outflow)
    return net, gross


def find_open_edges(grid: Grid, flows: list[State]) -> tuple[str, ...] | None:
    """The edges through which water passes, or None if these whole-depth flows cannot tell.

    By a wall, as in the open sea, what flows into a column flows out again. On an open edge, part of it
    leaves through a face that the grid does not hold. An edge is the outermost line with water in it.
    """
    net, gross = _budget(grid, flows)
    moving: Mask = water(grid) & (gross > 0)
    if not moving.any() or np.median(net[moving] / gross[moving]) > _CLOSED_BUDGET:
        return None
    found = []
    for name, (face, end) in EDGES.items():
        cells = open_cells(grid, [name])
        inner = np.roll(net, 1 if end else -1, AXIS[face])
        leaks = net > np.maximum(_LEAK * inner, _CLOSED_BUDGET / 2 * gross)
        if cells.sum() >= _SHORTEST_EDGE and leaks[cells].mean() > _LEAKY_SHARE:
            found.append(name)
    return tuple(found)
