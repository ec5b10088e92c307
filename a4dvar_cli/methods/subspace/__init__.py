"""Where search directions come from: one module a strategy, named as it is in this table."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Strategy:
    size: int = 16  # members an iteration, unless told
    restarts: bool = False  # from covariance modes, when the search degenerates
    inner_loop: bool = False  # stays in a subspace until its gradient has fallen
    learns: bool = False  # steps with a linear model fitted to the members


STRATEGIES = {
    "learned": Strategy(
        size=0, learns=True
    ),  # a first step by persistence puts the members nearer the answer
    "hybrid": Strategy(restarts=True),
    "misfit": Strategy(size=8, restarts=True),
    "trajectory": Strategy(size=15, inner_loop=True),
    "interpolated": Strategy(size=15, inner_loop=True),
    "ensemble": Strategy(),
}
DEFAULT_STRATEGY = "learned"
