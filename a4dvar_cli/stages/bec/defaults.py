"""From what the user asked of make-bec to the settings of B, with the rest taken from the history."""

import logging
from dataclasses import replace
from functools import cached_property

from a4dvar_cli.arrays import Array, State
from a4dvar_cli.core.quantities import format_length
from a4dvar_cli.core.run import Run
from a4dvar_cli.covariance import flow, levelling, scales
from a4dvar_cli.covariance.balance import Balance
from a4dvar_cli.covariance.density import density_slopes
from a4dvar_cli.covariance.history import Moments, sampled_records
from a4dvar_cli.covariance.scales import rounded
from a4dvar_cli.covariance.settings import (
    DYNAMIC,
    VELOCITY,
    Couplings,
    CovarianceSettings,
    Scale,
    has_transport,
)
from a4dvar_cli.covariance.taper import (
    boundary_tapers,
)
from a4dvar_cli.errors import A4dvarError
from a4dvar_cli.io.models.model import Model
from a4dvar_cli.stages.bec.boundary import choose_boundary
from a4dvar_cli.stages.bec.options import BecOptions
from a4dvar_cli.stages.bec.summary import say

log = logging.getLogger(__name__)


class HistoryDefaults:
    """The settings of B: as the user stated them, or else from the history. Each is printed when set."""

    def __init__(
        self,
        model: Model,
        history: Run,
        moments: dict[str, Moments],
        control: tuple[str, ...],
        options: BecOptions,
    ) -> None:
        grid, self.model = model.grid, model
        self.grid, self.history, self.moments = grid, history, moments
        self.control, self.options = control, options
        self.couplings = Couplings.of(grid, control, options.balance)
        self.cell = scales.cell_size(grid)
        self.records = sampled_records(history)
        # Density leads the balance; a velocity's correlation is not that of a scalar.
        ranked = sorted(control, key=lambda role: (role in VELOCITY, role == "ssh", not moments[role].varies))
        self.leader = ranked[0]
        self.layered = next((role for role in ranked if len(grid.fields[role].wet) > 1), None)

    def _anomalies(self, role: str) -> list[Array]:
        """Departures from the mean in time and the tide, or for a snapshot the field itself."""
        moments = self.moments[role]
        if not moments.varies:
            return [moments.mean]
        return [self._anomaly(record, role) for record in self.records]

    def _anomaly(self, record: int, role: str) -> Array:
        moments = self.moments[role]
        return self.history.read(record, role) - moments.mean - moments.periodic.get(record, 0.0)

    @cached_property
    def _flows(self) -> list[State]:
        return [{role: self.history.read(record, role) for role in VELOCITY} for record in self.records[-3:]]

    @cached_property
    def _leader_anomalies(self) -> list[Array]:
        return self._anomalies(self.leader)

    def _checked(self, option: str, length: float) -> str:
        cells = length / self.cell
        if not 0 < cells <= scales.LONGEST_STATED:
            raise A4dvarError(
                f"--{option} {format_length(length)}: that is {cells:,.0f} cells of "
                f"{format_length(self.cell)}, and the limits are above 0 and up to {scales.LONGEST_STATED}.\n"
                "Give a length of a few cells."
            )
        return f"{format_length(length)}, or {cells:.3g} cells"

    def length(self) -> float:
        given = length = self.options.length
        if length is None and self.moments[self.leader].varies:
            length = rounded(scales.horizontal_length(self.grid, self.leader, self._leader_anomalies))
        elif length is None:
            length = rounded(scales.snapshot_length(self.grid, self.leader, self.moments[self.leader].mean))
        reason = f"from {self.leader}, within {scales.SHORTEST:g} to {scales.LONGEST:g} cells"
        say("length", f"{self._checked('length', length)}, {self.options.correlation}", given, reason)
        if length < 0.5 * self.cell:
            log.warning("--length is under half a cell, so neighbouring points are hardly correlated.")
        return length

    def vertical_length(self) -> float:
        given = length = self.options.vertical_length
        if (role := self.layered) is None:
            return 0.0
        if length is None:
            anomalies = self._leader_anomalies if role == self.leader else self._anomalies(role)
            length = rounded(scales.vertical_length(self.grid, role, anomalies))
        say("vertical-length", format_length(length), given, f"from {role}")
        return length

    def unbalanced_length(self, length: float) -> float:
        given = chosen = self.options.unbalanced_length
        if chosen is None:
            half = min(max(rounded(length / 2), rounded(scales.shortest_length(self.grid))), length)
            chosen = half if self.couplings.followers else length
        if set(self.control) & set(DYNAMIC):
            reason = (
                f"half the length, at least {scales.SHORTEST:g} cells"
                if self.couplings.followers
                else "the length"
            )
            say("unbalanced-length", self._checked("unbalanced-length", chosen), given, reason)
        return chosen

    def beta(self, length: float) -> float:
        given = self.options.beta
        if given is not None or not self.couplings.followers:
            beta, reason = 1.0 if given is None else given, "nothing is balanced"
        elif all(role in self.moments for role in VELOCITY):
            beta = round(flow.divergent_share(self.grid, length, self._flows[-2:]), 2)
            reason = "from the flow's divergence"
        else:
            beta, reason = flow.USUAL_BETA, "the history has no flow to judge by"
        if set(self.control) & set(DYNAMIC):
            say("beta", f"{beta:g}", given, reason)
        return beta

    def current_beta(self, settings: CovarianceSettings) -> float | None:
        given, grid, couplings = self.options.current_beta, self.grid, self.couplings
        roles = {*couplings.followers, *(couplings.density or ["ssh"])}
        is_judged = couplings.currents and all(self.moments[role].varies for role in couplings.currents)
        if (beta := given) is None and self.options.beta is None and is_judged:
            mean = {role: moments.mean for role, moments in self.moments.items()}
            tapers = boundary_tapers(grid, settings.boundary_taper, settings.open_edges)
            balance = Balance(
                grid, couplings, density_slopes(grid, mean, couplings.density), settings.balance, tapers
            )
            anomalies = ({role: self._anomaly(record, role) for role in roles} for record in self.records)
            beta = max(round(flow.ageostrophic_share(couplings, balance, anomalies), 2), settings.beta)
        if beta is not None:
            say("current-beta", f"{beta:g}", given, "the share of the currents that the balance leaves")
        return beta

    def extra_scales(self, vertical: float) -> tuple[Scale, ...]:
        extra = tuple(
            Scale(length, vertical if own is None else own, share)
            for length, own, share in self.options.scale
        )
        if sum(scale.share for scale in extra) >= 1:
            raise A4dvarError(
                "--scale: the shares add up to 1 or more, leaving none for --length.\nGive smaller ones."
            )
        for scale in extra:
            log.info(f"scale: {self._checked('scale', scale.length)}, with {scale.share:g} of the variance")
        return extra

    def control_depths(self, vertical: float) -> tuple[float, ...]:
        """None where tracers are correlated along the levels, as they are with no vertical length."""
        given, masks = (
            self.options.along,
            (self.grid.fields[role].wet for role in self.control if role not in DYNAMIC),
        )
        wet = next(filter(levelling.fills_columns, masks), None)
        if given == "depth" and wet is not None and not vertical:
            raise A4dvarError(
                "--along depth needs a vertical correlation, to join the depths.\n"
                "Give a --vertical-length above 0, or --along levels."
            )
        if wet is None or not vertical or given == "levels":
            return ()
        if not (given or levelling.follows_terrain(self.grid, wet)):
            return ()
        say("along", "depth", given, "the levels follow the terrain")
        return levelling.control_depths(self.grid, wet)

    def std_smoothing(self, length: float) -> float:
        given = distance = self.options.std_smoothing
        if distance is None:
            distance = rounded(min(length / 2, 2 * self.cell))
        text = self._checked("std-smoothing", distance) if distance else "none"
        say("std-smoothing", text, given, "half the length, at most 2 cells")
        return distance

    def settings(self) -> CovarianceSettings:
        options, length = self.options, self.length()
        open_edges, taper = choose_boundary(self.model, options, self.control, length, lambda: self._flows)
        settings = CovarianceSettings(
            control=self.control,
            length=length,
            unbalanced_length=self.unbalanced_length(length),
            vertical_length=self.vertical_length(),
            beta=self.beta(length),
            weight=options.weight or 1.0,
            balance=options.balance,
            correlation=options.correlation,
            boundary_taper=taper,
            open_edges=open_edges,
            nondivergent=options.nondivergent and has_transport(self.grid, self.control),
        )
        return replace(
            settings,
            extra_scales=self.extra_scales(settings.vertical_length),
            control_depths=self.control_depths(settings.vertical_length),
            current_beta=self.current_beta(settings),
        )
