"""H B H^T + R of a tile of innovations, as a function of the parameters that calibration may change.

Gaussians in distance and depth stand for the diffusion, and one kind of observation is taken at a time.
Every parameter is the logarithm of a factor. These change B:

    size                  all standard deviations, so that roles that are not observed follow the others
    size ROLE             one role's, apart from that; u and v count as one role
    size ROLE at N        one role's, around the Nth of a few depths
    flatness ROLE         the power by which the history's pattern at each depth is flattened
    length, vertical length, unbalanced length
    extra size, extra length, extra vertical length     of the extra scales

The others only keep what B cannot describe from passing for it: the observations' own noise, which may be
misstated; how long errors last; the error of our estimate of the balance; and sea level that forcing or
tide put there.
"""

from functools import cached_property

import numpy as np

from a4dvar_cli.arrays import Array, State
from a4dvar_cli.core.grid import Grid
from a4dvar_cli.covariance.calibration.likelihood import ENDLESS, LogLinear, Term, Tile
from a4dvar_cli.covariance.calibration.sample import Innovations
from a4dvar_cli.covariance.scales import extent, mean_depths
from a4dvar_cli.covariance.settings import VELOCITY, Scale, Stated, scales_of, unbalanced_roles
from a4dvar_cli.covariance.spread import balanced_std
from a4dvar_cli.covariance.square_root import Covariance
from a4dvar_cli.covariance.staggering import horizontal_mean

DEPTHS = 4  # at which a role's size is fitted, spread as the model's levels are
_LASTING = 2.0  # windows for which an error is expected to last
_FORCED = 0.25  # the same for sea level that is not steric
_THIN = 1e-6  # m, in place of a vertical length of zero
_UNKNOWN_OFFSET = 100.0  # times the stated error, for anomalies whose datum is fitted


def of_scale(number: int, parameter: str) -> str:
    return f"extra {parameter}" if number else parameter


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


class ErrorModel:
    """`trial` is a scale to offer beside those of B, and `window` the length of the run in seconds."""

    def __init__(self, covariance: Covariance, stated: Stated, trial: Scale | None, window: float) -> None:
        self.covariance, self.stated, self.trial, self.window = covariance, stated, trial, window
        self.grid, self.settings, self.couplings = covariance.grid, covariance.settings, covariance.couplings
        self.sized = {role for role in self.settings.control if not stated.fixes_size(role)}
        self.own = {role: covariance.own_std(role) for role in self.settings.control}
        self.extra_scales = [*self.settings.extra_scales, *([trial] if trial else [])]
        self.leaders = self.couplings.density or ("ssh",)

    @cached_property
    def balanced(self) -> State:
        return balanced_std(self.covariance)

    def std_at(self, innovations: Innovations) -> Array:
        role, point = innovations.role, innovations.point
        own = self.own[role].take(point)
        return np.hypot(own, self.balanced[role].take(point)) if role in self.couplings.followers else own

    def scales(self, role: str) -> list[Scale]:
        offered = [self.trial] if self.trial and role not in self.couplings.followers else []
        return [*scales_of(self.grid, self.settings, role), *offered]

    def depth_weights(self, role: str, depth: Array) -> dict[str, Array]:
        """Of linear interpolation between the depths at which the role's size is fitted."""
        levels = mean_depths(self.grid, role)
        if len(levels) < DEPTHS:
            return {}
        knots = np.quantile(levels, np.linspace(0, 1, DEPTHS))
        return {
            f"size {family(role)} at {n}": np.interp(depth, knots, hat)
            for n, hat in enumerate(np.eye(DEPTHS))
        }

    def size_slopes(self, role: str, depth: Array, contrast: Array) -> dict[str, Array | float]:
        if role not in self.sized:
            return {}
        if role in self.couplings.followers and (self.stated.beta or role == "ssh"):
            return {"size": 1.0}
        return {
            "size": 1.0,
            f"size {family(role)}": 1.0,
            f"flatness {family(role)}": -contrast,
            **self.depth_weights(role, depth),
        }

    def _steric_response(
        self, role: str, number: int, scale: Scale
    ) -> tuple[float, dict[str, Array | float]]:
        """A typical column's variance of steric height from one scale of a role, and its root's slopes."""
        if not self.couplings.density:
            return scale.share, self.size_slopes(role, np.zeros(1), np.zeros(1)) | {f"flatness {role}": 0.0}
        grid, wet = self.grid, self.grid.fields[role].wet
        expansion = np.abs(self.covariance.factors.density_slope[role]) * self.own[role] * grid.thickness
        heights = (horizontal_mean(grid, role, expansion).ravel() * wet.sum((1, 2)))[wet.any((1, 2))]
        depths = mean_depths(grid, role)
        apart = ((depths[:, None] - depths) / (scale.vertical_length or _THIN)) ** 2
        shares = np.outer(heights, heights) * np.exp(-apart / 2)
        variance = shares.sum() or 1e-300
        by_level = self.size_slopes(role, depths, np.zeros(len(depths)))
        slopes: dict[str, Array | float] = {
            name: np.sum(slope * shares.sum(0)) / variance for name, slope in by_level.items()
        }
        slopes[of_scale(number, "vertical length")] = np.sum(shares * apart) / variance / 2
        return scale.share * variance, slopes

    @cached_property
    def _steric_responses(self) -> list[list[tuple[float, dict[str, Array | float]]]]:
        """By scale, then by leading role."""
        scales = enumerate(self.scales(self.leaders[0]))
        return [
            [self._steric_response(role, number, scale) for role in self.leaders] for number, scale in scales
        ]

    @cached_property
    def contrasts(self) -> State:
        return {role: _contrast(self.grid, role, std) for role, std in self.own.items()}

    def _balanced_terms(self, tile: Innovations, duration: LogLinear) -> list[Term]:
        """Sea level has the leaders' correlation, and currents that of its slopes."""
        is_current, scales = tile.role in VELOCITY, self.scales(self.leaders[0])
        variances = np.array(
            [[variance for variance, _ in responses] for responses in self._steric_responses]
        )
        variances /= [[scale.length**2 if is_current else 1] for scale in scales]
        shares = variances / variances[: len(scales) - bool(self.trial)].sum()
        std, terms = self.balanced[tile.role].take(tile.point), []
        for number, scale in enumerate(scales):
            stretch = of_scale(number, "length")
            common = {stretch: -float(is_current), "extra size": float(number > 0), "balance": 1.0}
            responses = zip(shares[number], self._steric_responses[number], strict=True)
            stds = [LogLinear(std * share**0.5, slopes | common) for share, (_, slopes) in responses]
            deep = LogLinear(scale.vertical_length or _THIN) if self.couplings.density else ENDLESS
            shape = tile.kind if is_current else self.settings.correlation
            terms.append(Term(stds, LogLinear(scale.length, {stretch: 1}), deep, duration, shape))
        return terms

    def _own_terms(self, tile: Innovations, duration: LogLinear) -> list[Term]:
        role, std, terms = tile.role, self.own[tile.role].take(tile.point), []
        slopes = self.size_slopes(role, tile.depth, self.contrasts[role].take(tile.point))
        for number, scale in enumerate(self.scales(role)):
            stretch = {of_scale(number, "length"): 1}
            if not number and role in unbalanced_roles(self.grid, self.settings):
                stretch = {} if self.stated.unbalanced_length else {"length": 1, "unbalanced length": 1}
            deep = LogLinear(scale.vertical_length or _THIN, {of_scale(number, "vertical length"): 1})
            stds = [LogLinear(std * scale.share**0.5, slopes | {"extra size": float(number > 0)})]
            lengths = LogLinear(scale.length, stretch), deep if len(self.own[role]) > 1 else ENDLESS
            terms.append(Term(stds, *lengths, duration, self.settings.correlation))
        return terms

    def _forced_sea_level(self, tile: Innovations) -> Term:
        """Gravity waves take unbalanced sea level away in hours, so innovations show only what is forced."""
        std = LogLinear(np.full(len(tile), np.median(tile.error)), {"forced sea level": 1})
        duration = LogLinear(_FORCED * self.window, {"duration forced": 1})
        return Term([std], LogLinear(extent(self.grid) / 2), duration=duration)

    def tile(self, tile: Innovations) -> Tile:
        def duration(of: str) -> LogLinear:
            return LogLinear(_LASTING * self.window, {f"duration {of}": 1})

        is_follower = tile.role in self.couplings.followers
        terms = self._balanced_terms(tile, duration("balanced")) if is_follower else []
        if is_follower and tile.role == "ssh":
            terms.append(self._forced_sea_level(tile))
        else:
            terms += self._own_terms(tile, duration(family(tile.role)))
        if tile.kind == "sla":
            terms.append(Term([LogLinear(np.full(len(tile), _UNKNOWN_OFFSET * np.median(tile.error)))]))
        return Tile(tile, terms, LogLinear(tile.error.astype(float), {f"noise {tile.kind}": 1}))
