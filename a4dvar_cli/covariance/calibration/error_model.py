"""H B H^T + R of a tile of innovations, as a function of the parameters of a calibration.

The correlations' formulas stand for the diffusion, and one kind of observation is taken at a time. Every
parameter is the logarithm of a factor. These change B:

    size                  all standard deviations, so that roles that are not observed follow the others
    size ROLE             one role's, apart from that; u and v count as one role
    size ROLE at N        one role's, around the Nth of a few depths
    flatness ROLE         the power by which the history's pattern at each depth is flattened
    length, vertical length, unbalanced length
    extra size, extra length          of a second scale
    inertial size, inertial length    of a second scale of the currents, which turns with the Earth
    heave size, heave length          of the density surfaces' rise and fall

These only keep what B cannot or may not describe from passing for what it can:

    noise KIND            the observations' errors, which may be misstated
    duration ...          how long errors last
    balance               the error of our estimate of the balanced parts
    forced sea level      what a wrong tide or wind puts there
    stated ROLE           a size that the user gave
"""

from dataclasses import replace
from functools import cached_property

import numpy as np

from a4dvar_cli.arrays import Array, State
from a4dvar_cli.covariance.calibration.heave_trial import HeaveTrial
from a4dvar_cli.covariance.calibration.likelihood import ENDLESS, LogLinear, Term, Tile, Values
from a4dvar_cli.covariance.calibration.sample import Innovations
from a4dvar_cli.covariance.calibration.sizes import THIN, Sizes, Slopes, family
from a4dvar_cli.covariance.scales import longest_length
from a4dvar_cli.covariance.settings import (
    VELOCITY,
    Scale,
    Stated,
    further_scales,
    scale_group,
    scales_of,
    unbalanced_roles,
)
from a4dvar_cli.covariance.spread import balanced_std
from a4dvar_cli.covariance.square_root import Covariance

_LASTING = 2.0  # windows for which an error is expected to last
_FORCED = 0.25  # the same for sea level that is not steric
_UNKNOWN_OFFSET = 100.0  # times the stated error, for anomalies whose datum is fitted


class ErrorModel:
    """`trials` are scales to offer beside those of B, by group. `window` is the run's length in seconds."""

    def __init__(
        self, covariance: Covariance, stated: Stated, trials: dict[str, Scale], window: float
    ) -> None:
        self.covariance, self.stated, self.window = covariance, stated, window
        self.grid, self.settings, self.couplings = covariance.grid, covariance.settings, covariance.couplings
        self.sizes, self.trials = Sizes(covariance, stated), trials
        self.heave: HeaveTrial | None = None

    def further_scales(self, group: str) -> list[Scale]:
        return [
            *further_scales(self.settings, group),
            *([self.trials[group]] if group in self.trials else []),
        ]

    @cached_property
    def _balanced(self) -> State:
        return balanced_std(self.covariance)

    def std_at(self, innovations: Innovations) -> Array:
        """B's, as it is now."""
        role, point = innovations.role, innovations.point
        own = self.sizes.own[role].take(point)
        return np.hypot(own, self._balanced[role].take(point)) if role in self.couplings.followers else own

    def _scales(self, role: str) -> list[Scale]:
        group = scale_group(self.grid, self.settings, role)
        return [scales_of(self.grid, self.settings, role)[0], *self.further_scales(group)]

    @cached_property
    def _sea_level_sources(self) -> dict[Scale, list[tuple[float, Slopes]]]:
        """By scale, the relative variance of balanced sea level from each leading role, and its slopes."""
        density = self.couplings.density
        return {
            scale: [self.sizes.steric(role, scale.vertical_length) for role in density]
            or [(1.0, self.sizes.slopes("ssh", np.zeros(1)))]
            for scale in self._scales(density[0] if density else "ssh")
        }

    def _balanced_terms(self, tile: Innovations, duration: LogLinear) -> list[Term]:
        """Sea level has the leading roles' correlation, and currents that of its slopes."""
        is_current, sources = tile.role in VELOCITY, self._sea_level_sources
        weights = {scale: scale.share / (scale.length**2 if is_current else 1) for scale in sources}
        total = sum(
            weights[scale] * part
            for scale in sources
            if scale is not self.trials.get("extra")
            for part, _ in sources[scale]
        )
        std, terms = self._balanced[tile.role].take(tile.point), []
        for number, scale in enumerate(sources):
            stretch = "extra length" if number else "length"
            common = {stretch: -float(is_current), "extra size": float(number > 0), "balance": 1.0}
            stds = [
                LogLinear(std * (weights[scale] * part / total) ** 0.5, own | common)
                for part, own in sources[scale]
            ]
            deep = LogLinear(scale.vertical_length or THIN) if self.couplings.density else ENDLESS
            shape = "eddies" if is_current else self.settings.correlation
            terms.append(Term(stds, LogLinear(scale.length, {stretch: 1}), deep, duration, shape, is_current))
        return terms

    def heave_share(self, values: Values) -> float:
        """Of the variance of balanced sea level."""
        if not self.heave:
            return 0.0
        sources = self._sea_level_sources
        parts = [
            (
                scale.share * part,
                own | {"extra size": float(number > 0)},
                scale is not self.trials.get("extra"),
            )
            for number, scale in enumerate(sources)
            for part, own in sources[scale]
        ]
        growth = sum(part * LogLinear(1.0, own).at(values) ** 2 for part, own, _ in parts)
        growth /= sum(part for part, _, counts in parts if counts)
        heave = self.heave.sea_level(values) ** 2
        return float(heave / (heave + growth * np.mean(self._balanced["ssh"].take(self.heave.points) ** 2)))

    def _own_terms(self, tile: Innovations) -> list[Term]:
        role, own, group = (
            tile.role,
            self.sizes.own[tile.role],
            scale_group(self.grid, self.settings, tile.role),
        )
        slopes = self.sizes.slopes(role, tile.depth, self.sizes.contrasts[role].take(tile.point))

        def term(scale: Scale, size: Slopes, stretch: Slopes) -> Term:
            std = LogLinear(own.take(tile.point) * scale.share**0.5, slopes | size)
            deep = (
                LogLinear(scale.vertical_length or THIN, {"vertical length": 1}) if len(own) > 1 else ENDLESS
            )
            lasting, shape = self._duration(family(role)), self.settings.correlation
            return Term([std], LogLinear(scale.length, stretch), deep, lasting, shape, role in VELOCITY)

        stretch: Slopes = {"length": 1}
        if role in unbalanced_roles(self.grid, self.settings):
            stretch = {} if self.stated.unbalanced_length else {"length": 1, "unbalanced length": 1}
        first, *others = self._scales(role)
        terms = [term(scale, {f"{group} size": 1}, {f"{group} length": 1}) for scale in others]
        if group == "inertial":
            coriolis = self.grid.coriolis.take(tile.point % self.grid.dx.size).mean()
            terms = [replace(each, coriolis=coriolis, duration=self._duration(group)) for each in terms]
        return [term(first, {}, stretch), *terms]

    def _duration(self, of: str) -> LogLinear:
        return LogLinear(_LASTING * self.window, {f"duration {of}": 1})

    def _forced_sea_level(self, tile: Innovations) -> Term:
        """Gravity waves take unbalanced sea level away in hours, so innovations show only what is forced."""
        std = LogLinear(np.full(len(tile), np.median(tile.error)), {"forced sea level": 1})
        duration = LogLinear(_FORCED * self.window, {"duration forced": 1})
        return Term([std], LogLinear(longest_length(self.grid)), duration=duration)

    def tile(self, tile: Innovations) -> Tile:
        is_follower = tile.role in self.couplings.followers
        terms = self._balanced_terms(tile, self._duration("balanced")) if is_follower else []
        if is_follower and tile.role == "ssh":
            terms.append(self._forced_sea_level(tile))
        else:
            terms += self._own_terms(tile)
        if self.heave:
            terms += self.heave.terms(tile, self._duration("balanced"))
        if tile.kind == "sla":
            terms.append(Term([LogLinear(np.full(len(tile), _UNKNOWN_OFFSET * np.median(tile.error)))]))
        return Tile(tile, terms, LogLinear(tile.error, {f"noise {tile.kind}": 1}))
