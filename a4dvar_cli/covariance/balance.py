"""The balance operator: density, then sea level, then geostrophy (Yaremchuk et al. 2017, B.1 to B.3)."""

from functools import reduce
from operator import iadd

import numpy as np

from a4dvar_cli.arrays import Array, State
from a4dvar_cli.core.grid import GRAVITY, Grid
from a4dvar_cli.covariance.pressure import Faces, PressureSteps, flat
from a4dvar_cli.covariance.sea_level import EllipticLevel, StericLevel
from a4dvar_cli.covariance.settings import Couplings
from a4dvar_cli.covariance.staggering import AXIS, on_points, open_faces
from a4dvar_cli.covariance.stencils import OnLevels, average, diagonal, difference, face_sizes, heading

_EQUATORIAL_CORIOLIS = 7.6e-6  # 1/s, at 3 degrees of latitude


def geostrophic_share(grid: Grid, role: str) -> Array:
    """1 away from the equator, and 0 on it."""
    return -np.expm1(
        -((on_points(grid, grid.coriolis, grid.fields[role].stagger) / _EQUATORIAL_CORIOLIS) ** 2)
    )


def _geostrophy(grid: Grid, role: str, moves: Array) -> dict[str, OnLevels]:
    """For each kind of face, the matrix from its pressure steps to the role's velocity."""
    stagger, direction = grid.fields[role].stagger, heading(grid, role)
    coriolis = on_points(grid, grid.coriolis, stagger)
    speed = moves * GRAVITY * geostrophic_share(grid, role) / np.where(coriolis == 0, 1, coriolis)
    gains = {"u": speed * direction["v"], "v": -speed * direction["u"]}
    return {
        face: OnLevels(
            diagonal(gain) @ average(grid, face, stagger) @ diagonal(1 / face_sizes(grid, face)[0])
        )
        for face, gain in gains.items()
        if gain.any()
    }


class Balance:
    """The balanced parts of velocity and sea level. With no density, ssh leads and the currents follow."""

    def __init__(self, grid: Grid, couplings: Couplings, slopes: State, method: str, tapers: Faces) -> None:
        """The `tapers` are those of the whole grid."""
        self.couplings, self.slopes = couplings, {role: flat(slopes[role]) for role in couplings.density}
        wet = np.any([grid.fields[role].wet for role in couplings.density or ["ssh"]], axis=0)
        self.open = {face: flat(open_faces(grid, wet, face)) for face in AXIS}
        self.difference = {face: OnLevels(difference(grid, face)) for face in AXIS}
        self.currents = {
            role: _geostrophy(grid, role, grid.band.cut(tapers[grid.fields[role].stagger]) > 0)
            for role in couplings.currents
        }
        if couplings.density:
            self.pressure = PressureSteps(grid, wet)
            self.sea_level = (
                StericLevel(grid, wet) if method == "steric" else EllipticLevel(grid, wet, tapers["t"] == 0)
            )

    def add(self, state: State) -> None:
        """Add each follower's balanced part to it, in place. Its values on land then mean nothing."""
        if self.couplings.density:
            first, *others = (slope * flat(state[role]) for role, slope in self.slopes.items())
            density = reduce(iadd, others, first)
            steps = self.pressure.apply(density)
            level = self.sea_level.apply(density, steps)[None].astype(density.dtype)
        else:
            steps = {face: np.zeros(self.open[face].shape, state["ssh"].dtype) for face in AXIS}
            level = flat(state["ssh"])
        if self.couplings.sea_level:
            state["ssh"] += level.reshape(state["ssh"].shape)
        for face in AXIS if self.currents else ():
            np.add(steps[face], self.difference[face].apply(level), out=steps[face], where=self.open[face])
        for role, matrices in self.currents.items():
            current = flat(state[role])
            for face, matrix in matrices.items():
                if self.couplings.density:
                    matrix.apply(steps[face][: len(current)], current)
                else:  # sea level alone drives the same current at every depth
                    current += matrix.apply(steps[face])

    def add_transpose(self, state: State) -> None:
        """Add to each leader what the followers, which must be zero on land, give it."""
        precision = np.result_type(*state.values())
        steps = {face: np.zeros(self.open[face].shape, precision) for face in AXIS}
        for role, matrices in self.currents.items():
            current = flat(state[role]) if self.couplings.density else flat(state[role]).sum(0, keepdims=True)
            for face, matrix in matrices.items():
                matrix.transpose(current, steps[face][: len(current)])
        level = flat(state["ssh"]).copy() if "ssh" in state else np.zeros_like(steps["u"][:1])
        for face in AXIS:
            steps[face] *= self.open[face]
            self.difference[face].transpose(steps[face].sum(0, keepdims=True), level)
        if not self.couplings.density:
            state["ssh"] = level.reshape(state["ssh"].shape)
            return
        density = np.zeros_like(steps["u"])
        self.sea_level.add_transpose(level[0], density, steps)
        self.pressure.add_transpose(steps, density)
        for role, slope in self.slopes.items():
            state[role] += (slope * density).reshape(state[role].shape)
