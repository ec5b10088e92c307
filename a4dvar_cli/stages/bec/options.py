"""The options of make-bec that describe B."""

from dataclasses import dataclass
from typing import Any

from a4dvar_cli.covariance.settings import Stated
from a4dvar_cli.stages.bec.inputs import Adjustment


@dataclass(frozen=True)
class BecOptions:
    """None leaves a choice to the data. Lengths are in metres."""

    std: tuple[tuple[str, str], ...]
    std_smoothing: float | None
    detide: bool
    control: str | None
    length: float | None
    scale: tuple[
        tuple[float, float | None, float], ...
    ]  # the length, vertical length and share of each extra scale
    unbalanced_length: float | None
    vertical_length: float | None
    correlation: str
    along: str | None
    balance: str
    beta: float | None
    current_beta: float | None
    weight: float | None
    boundary_taper: float | None
    open_edges: str | None
    nondivergent: bool
    adjust: tuple[dict[str, Any], ...] = ()

    @property
    def adjustments(self) -> list[Adjustment]:
        return [Adjustment(**fields) for fields in self.adjust]

    def stated(self, roles_with_std: tuple[str, ...]) -> Stated:
        return Stated(
            std=roles_with_std,
            weight=self.weight is not None,
            beta=self.beta is not None or self.current_beta is not None,
            length=self.length is not None or bool(self.scale),
            unbalanced_length=self.unbalanced_length is not None,
            vertical_length=self.vertical_length is not None or bool(self.scale),
        )
