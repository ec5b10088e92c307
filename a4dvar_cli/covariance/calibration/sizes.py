"""How the parameters of a calibration act on a role's standard deviation, from place to place."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from a4dvar_cli.arrays import Array, State
from a4dvar_cli.core.grid import Grid
from a4dvar_cli.covariance.scales import mean_depths
from a4dvar_cli.covariance.settings import VELOCITY, Stated
from a4dvar_cli.covariance.square_root import Covariance
from a4dvar_cli.covariance.staggering import horizontal_mean

DEPTHS = 4  # at which a role's size is fitted, spread as the model's levels are
THIN = 1e-6  # m, in place of a vertical length of zero

Slopes = dict[str, Array | float]  # of the logarithm of a size, by parameter


def family(role: str) -> str:
    return "currents" if role in VELOCITY else role


def _contrast(grid: Grid, role: str, std: Array) -> Array:
    """The logarithm of a standard deviation over its root mean square at that depth."""
    wet, contrast = grid.fields[role].wet & (std > 0), np.zeros(std.shape)
    if wet.any():
        levels, depth = np.sort(mean_depths(grid, role)), grid.depth[: len(wet)][wet]
        layer = np.searchsorted((levels[1:] + levels[:-1]) / 2, depth)
        counts = np.bincount(layer)
        depths, variances = (
            np.bincount(layer, x)[counts > 0] / counts[counts > 0] for x in (depth, std[wet] ** 2)
        )
        contrast[wet] = np.log(std[wet]) - np.interp(depth, depths, np.log(variances)) / 2
    return contrast


@dataclass(frozen=True, eq=False)
class Sizes:
    covariance: Covariance
    stated: Stated

    @cached_property
    def own(self) -> State:
        """Each role's standard deviation without its balanced part."""
        return {role: self.covariance.own_std(role) for role in self.covariance.settings.control}

    @cached_property
    def contrasts(self) -> State:
        return {role: _contrast(self.covariance.grid, role, std) for role, std in self.own.items()}

    def slopes(self, role: str, depth: Array, contrast: Array | float = 0.0) -> Slopes:
        if self.stated.fixes_size(role):
            return {f"stated {family(role)}": 1.0}  # so that a wrong size does not pass for a wrong length
        if role in self.covariance.couplings.followers and (self.stated.beta or role == "ssh"):
            return {"size": 1.0}
        slopes: Slopes = {"size": 1.0, f"size {family(role)}": 1.0, f"flatness {family(role)}": -contrast}
        if len(levels := mean_depths(self.covariance.grid, role)) >= DEPTHS:
            knots = np.quantile(levels, np.linspace(0, 1, DEPTHS))
            for number, hat in enumerate(np.eye(DEPTHS)):
                slopes[f"size {family(role)} at {number}"] = np.interp(depth, knots, hat)
        return slopes

    def steric(self, role: str, vertical_length: float) -> tuple[float, Slopes]:
        """The variance of a typical column's steric height that a role gives, and the slopes of its root.

        It is h^T C h, for the levels' expansions h and their correlation C.
        """
        grid, wet = self.covariance.grid, self.covariance.grid.fields[role].wet
        expansion = np.abs(self.covariance.factors.density_slope[role]) * self.own[role] * grid.thickness
        heights = (horizontal_mean(grid, role, expansion).ravel() * wet.sum((1, 2)))[wet.any((1, 2))]
        depths = mean_depths(grid, role)
        apart = ((depths[:, None] - depths) / (vertical_length or THIN)) ** 2
        pairs = np.outer(heights, heights) * np.exp(-apart / 2)
        variance = pairs.sum() or 1e-300
        slopes = {name: np.sum(slope * pairs) / variance for name, slope in self.slopes(role, depths).items()}
        return variance, slopes | {"vertical length": np.sum(pairs * apart) / variance / 2}
