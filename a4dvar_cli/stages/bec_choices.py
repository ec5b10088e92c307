"""From what the user asked of make-bec to the settings of B, with the rest taken from the history."""

import logging
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from a4dvar_cli.arrays import Array, State
from a4dvar_cli.core.grid import Grid
from a4dvar_cli.core.quantities import format_length
from a4dvar_cli.core.run import Run
from a4dvar_cli.covariance import scales
from a4dvar_cli.covariance.settings import DYNAMIC, VELOCITY, Couplings, CovarianceSettings, has_transport
from a4dvar_cli.covariance.statistics import Moments, varies
from a4dvar_cli.covariance.taper import EDGES, edge_distance, open_cells, water
from a4dvar_cli.errors import A4dvarError

log = logging.getLogger(__name__)

LONGEST_LENGTH = 200  # cells; the number of sweeps, and their rounding, grow with it
_SAMPLED_RECORDS = 5
_TAPER_CELLS = 5


@dataclass(frozen=True)
class Request:
    """The options of make-bec. None leaves a choice to the data."""

    std: tuple[tuple[str, str], ...]
    std_smoothing: float | None
    control: str | None
    length: float | None
    unbalanced_length: float | None
    vertical_length: float | None
    correlation: str
    balance: str
    beta: float | None
    weight: float
    boundary_taper: float | None
    open_edges: str | None
    nondivergent: bool


def _rounded(value: float) -> float:
    """To three digits, so that the printed default, typed back, gives the same B."""
    return float(f"{value:.3g}")


class Chooser:
    """Each choice is printed with its reason as it is made."""

    def __init__(
        self,
        grid: Grid,
        history: Run,
        moments: dict[str, Moments],
        control: tuple[str, ...],
        request: Request,
    ) -> None:
        self.grid, self.history, self.moments = grid, history, moments
        self.control, self.request = control, request
        self.couplings = Couplings.of(grid, control, request.balance)
        self.cell = scales.cell_size(grid)
        count = len(history.timeline)
        self.records = np.unique(np.linspace(0, count - 1, _SAMPLED_RECORDS).round().astype(int)).tolist()
        # Density leads the balance; a velocity's correlation is not that of a scalar.
        ranked = sorted(
            control, key=lambda role: (role in VELOCITY, role == "ssh", not varies(moments[role]))
        )
        self.leader = ranked[0]
        self.layered = next((role for role in ranked if len(grid.fields[role].wet) > 1), None)

    def _anomalies(self, role: str) -> list[Array]:
        """Departures from the mean in time. A snapshot has only its own structure to offer."""
        moments = self.moments[role]
        if not varies(moments):
            return [moments.mean]
        return [self.history.read(record, role) - moments.mean for record in self.records]

    @cached_property
    def _leader_anomalies(self) -> list[Array]:
        return self._anomalies(self.leader)

    def _say(self, option: str, value: str, given: float | None, reason: str) -> None:
        log.info(f"{option}: {value}" + (f" (default: {reason})" if given is None else ""))

    def _checked(self, option: str, length: float) -> str:
        cells = length / self.cell
        if not 0 < cells <= LONGEST_LENGTH:
            raise A4dvarError(
                f"--{option} {format_length(length)}: that is {cells:,.0f} cells of "
                f"{format_length(self.cell)}, and the limits are above 0 and up to {LONGEST_LENGTH}.\n"
                "Give a length of a few cells."
            )
        return f"{format_length(length)}, or {cells:.3g} cells"

    def length(self) -> float:
        given = length = self.request.length
        if length is None and varies(self.moments[self.leader]):
            length = _rounded(scales.horizontal_length(self.grid, self.leader, self._leader_anomalies))
        elif length is None:
            length = _rounded(scales.snapshot_length(self.grid, self.leader, self.moments[self.leader].mean))
        reason = f"from {self.leader}, within {scales.SHORTEST:g} to {scales.LONGEST:g} cells"
        self._say("length", f"{self._checked('length', length)}, {self.request.correlation}", given, reason)
        if length < 0.5 * self.cell:
            log.warning("--length is under half a cell, so neighbouring points are hardly correlated.")
        return length

    def vertical_length(self) -> float:
        given = length = self.request.vertical_length
        if (role := self.layered) is None:
            return 0.0
        if length is None:
            anomalies = self._leader_anomalies if role == self.leader else self._anomalies(role)
            length = _rounded(scales.vertical_length(self.grid, role, anomalies))
        self._say("vertical-length", format_length(length), given, f"from {role}")
        return length

    def unbalanced_length(self, length: float) -> float:
        given = chosen = self.request.unbalanced_length
        if chosen is None:
            half = min(max(_rounded(length / 2), _rounded(scales.SHORTEST * self.cell)), length)
            chosen = half if self.couplings.followers else length
        if set(self.control) & set(DYNAMIC):
            reason = (
                f"half the length, at least {scales.SHORTEST:g} cells"
                if self.couplings.followers
                else "the length"
            )
            self._say("unbalanced-length", self._checked("unbalanced-length", chosen), given, reason)
        return chosen

    def beta(self, length: float) -> float:
        given = self.request.beta
        if given is not None or not self.couplings.followers:
            beta, reason = 1.0 if given is None else given, "nothing is balanced"
        elif all(role in self.moments for role in VELOCITY):
            flows: list[State] = [
                {role: self.history.read(record, role) for role in VELOCITY} for record in self.records[-2:]
            ]
            beta = round(scales.unbalanced_share(self.grid, length, flows), 2)
            reason = "from the flow's divergence"
        else:
            beta, reason = scales.USUAL_BETA, "the history has no flow to judge by"
        if set(self.control) & set(DYNAMIC):
            self._say("beta", f"{beta:g}", given, reason)
        return beta

    def open_edges(self) -> tuple[str, ...]:
        named = tuple(dict.fromkeys((self.request.open_edges or "").lower().replace(",", " ").split()))
        for name in named:
            if name not in EDGES:
                raise A4dvarError(f"--open-edges: '{name}' is not an edge.\nChoose from {', '.join(EDGES)}.")
            if not open_cells(self.grid, [name]).any():
                raise A4dvarError(
                    f"--open-edges: the grid has no {name} edge, being periodic or a section.\nLeave it out."
                )
        return named

    def boundary_taper(self, length: float, named: tuple[str, ...]) -> float:
        given = width = self.request.boundary_taper
        edges = open_cells(self.grid, named)
        if not edges.any():
            log.info(
                "boundary-taper: none, as the grid has no wet edge; name any behind land with --open-edges"
            )
            return 0.0
        reason = "neither velocity nor sea level is controlled"
        if width is None and (named or set(self.control) & set(DYNAMIC)):
            distance = edge_distance(self.grid, edges)
            farthest = distance[np.isfinite(distance)].max()
            width = _rounded(min(np.clip(_TAPER_CELLS * self.cell, length, 2 * length), farthest / 2))
            reason = "one to two lengths, at most half way to the middle"
        if width and edges[water(self.grid)].all():
            raise A4dvarError(
                "--boundary-taper: all the water is on the grid's edges, so nothing could change.\nPass 0."
            )
        self._say("boundary-taper", format_length(width) if width else "none", given, reason)
        return width or 0.0

    def std_smoothing(self, length: float) -> float:
        given = distance = self.request.std_smoothing
        if distance is None:
            distance = _rounded(min(length / 2, 2 * self.cell))
        text = self._checked("std-smoothing", distance) if distance else "none"
        self._say("std-smoothing", text, given, "half the length, at most 2 cells")
        return distance

    def settings(self) -> CovarianceSettings:
        request, length, named = self.request, self.length(), self.open_edges()
        return CovarianceSettings(
            control=self.control,
            length=length,
            unbalanced_length=self.unbalanced_length(length),
            vertical_length=self.vertical_length(),
            beta=self.beta(length),
            weight=request.weight,
            balance=request.balance,
            correlation=request.correlation,
            boundary_taper=self.boundary_taper(length, named),
            open_edges=named,
            nondivergent=request.nondivergent and has_transport(self.grid, self.control),
        )
