"""The interface between the stages and a method. One outer loop calls it in the order written here."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Protocol

from a4dvar_cli.arrays import Array, State
from a4dvar_cli.core.run import Run
from a4dvar_cli.methods.options import SearchOptions
from a4dvar_cli.methods.problem import Problem
from a4dvar_cli.minimise.progress import Progress, Search
from a4dvar_cli.minimise.step import Step

if TYPE_CHECKING:
    from a4dvar_cli.covariance.modes import Modes

# From a member's run, its packed perturbation and its length in control space, to what is kept of the run.
MemberRecorder = Callable[[Run, Array, float], Array]


@dataclass(frozen=True)
class DirectionRequest:
    size: int
    options: SearchOptions = SearchOptions()
    modes: "Modes | None" = None
    ensemble: Callable[[], Iterable[State]] = tuple  # the user's own states


@dataclass(frozen=True, eq=False)
class Directions:
    rows: Array  # (member, control), of unit length
    search: Search
    peak: float | None  # of each perturbation, in standard deviations; None for the size of a draw from B
    length: float | None = None  # in control space, in place of `peak`, if they are B's own members


@dataclass(frozen=True)
class Advice:
    """A method's verdict on its search, and its next size. The fields are keys of the summary."""

    strategy: str
    next_size: int
    converged: bool
    prediction_error: float | None = None
    persistence_error: float | None = None
    stalled: bool = False  # it can gain no more, and cannot show that it is at the minimum
    linear_model: Sequence[str] = ()  # the parts of the linear model that made the step


class Method(Protocol):
    @property
    def first_size(self) -> int:
        """The members of its first outer loop, unless the user says."""

    @property
    def least_size(self) -> int:
        """The fewest members with which it can take a step."""

    def input_members(self, problem: Problem, progress: Progress) -> int:
        """How many more its first outer loop needs for the adjusted inputs."""

    def propose(self, problem: Problem, progress: Progress, request: DirectionRequest) -> Directions:
        """The directions to run about the best iterate."""

    def recorder(self, problem: Problem, centre: Run) -> MemberRecorder | None:
        """What it takes from a member's run besides the response at the observations, if anything."""

    def step(self, problem: Problem, progress: Progress) -> tuple[Progress, Step, Advice]:
        """The step from the best iterate, once the members are collected."""

    def next_size(self, advised: int, asked: int | None, room: int) -> int | None:
        """The members of the next outer loop, if `room` fit in the budget. None if no step is possible."""
