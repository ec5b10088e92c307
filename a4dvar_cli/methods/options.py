"""What a user may say about the search. The defaults of gen-subspace are these."""

from dataclasses import dataclass


@dataclass(frozen=True)
class SearchOptions:
    """None leaves a choice to the method."""

    epsilon: float | None = None  # a perturbation's peak, in standard deviations
    seed: int = 0
    alpha: float = 0.4  # the 2017 paper's best α, 0.14, over the 0.34 that made its two sequences equal
    alpha_norm: str = "b"  # in which snapshots and misfits are made equal: B's, or equation 13's "variance"
    gamma: float = 0.012  # the 2017 paper's threshold for a restart, equation 14
    restart: str = "keep"
    inner_loop: bool | None = None
    explained: float | None = None  # the share of the samples' variance that sets a subspace's size
