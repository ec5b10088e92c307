"""The progress of a window's minimisation. Subspace and solution files both carry it."""

from dataclasses import dataclass, field
from typing import Any

from a4dvar_cli.arrays import Array
from a4dvar_cli.minimise.trust import Iterate, best_index


@dataclass(frozen=True)
class Start:
    """How the model's runs begin."""

    supplied: float | None = None  # the time of an initial record that the first guess stands in for
    known: bool = False  # whether the first guess has shown that record 0, written or supplied, is initial
    recorded: bool = False  # whether the files are known to hold the initial state
    checked: bool = True


@dataclass(frozen=True)
class Batch:
    """The members of one iteration."""

    iteration: int
    strategy: str
    size: int
    centre: int  # the iterate that they were run about
    members: list[int] = field(default_factory=list)  # those collected, counted from 1
    carried: bool = False  # whether they are B's own ensemble, which passes on to the next window


@dataclass(frozen=True)
class Search:
    """The method's own state, carried from one outer loop to the next."""

    kept: list[int] = field(default_factory=list)  # the iterations whose directions form the basis
    since_restart: int = 0  # directions gathered since the last restart
    newest_share: float = 1.0  # of the Hessian that the newest subspace added; a restart is due below γ
    modes_used: int = 0
    repeats: int = 0  # times that the newest subspace has been run again
    first_gradient: float = 0.0  # in the newest subspace, when it was new
    learned: dict[str, Any] = field(default_factory=dict)  # the learned model's settings and errors
    unlearnable: bool = False
    clipped: bool = False  # whether any member or iterate has been cut at a physical bound
    baseline: dict[str, Any] = field(default_factory=dict)  # the physics' closure, and whether it is in use
    inputs: dict[str, Any] = field(default_factory=dict)  # see `methods.learned.inputs.schedule`


@dataclass(frozen=True, eq=False)
class Progress:
    window: str  # the id with which this window's states are stamped
    start: Start
    counts: dict[str, int]  # observations by kind
    iterates: list[Iterate]
    batches: list[Batch]
    search: Search
    first_residual: Array  # R^-½(y − H M(x)) of the first guess
    residual: Array  # and of the best iterate

    @property
    def iteration(self) -> int:
        return len(self.iterates)

    @property
    def best(self) -> int:
        return best_index(self.iterates)

    @property
    def cost(self) -> float:
        return self.iterates[self.best].cost or 0.0

    @property
    def runs(self) -> int:
        pending = sum(batch.size for batch in self.batches if batch.iteration == self.iteration)
        return self.iterates[-1].runs + pending

    @property
    def newest_members(self) -> Batch:
        """The last batch that had any, or an empty one from before the first."""
        return next((batch for batch in reversed(self.batches) if batch.members), Batch(0, "", 0, 0))

    @property
    def kept(self) -> list[Batch]:
        return [batch for batch in self.batches if batch.iteration in self.search.kept]
