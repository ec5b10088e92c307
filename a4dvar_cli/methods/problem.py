"""One window's problem as a method sees it: B, H and the runs so far. The stages supply it from files."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager
from typing import TYPE_CHECKING, Protocol

from a4dvar_cli.arrays import Array, Mask
from a4dvar_cli.core.background import BackgroundStatistics
from a4dvar_cli.core.control import ControlSpace
from a4dvar_cli.core.grid import Packing
from a4dvar_cli.core.run import Run
from a4dvar_cli.covariance.inputs.blocks import AdjustedInputs
from a4dvar_cli.minimise.progress import Batch, Start

if TYPE_CHECKING:
    from a4dvar_cli.covariance.square_root import Covariance
    from a4dvar_cli.observe.operator import ObsOperator


class BackgroundError(BackgroundStatistics, Protocol):
    vertical_length: float  # m

    @property
    def inputs(self) -> AdjustedInputs: ...

    @property
    def control(self) -> ControlSpace: ...

    @property
    def whole(self) -> Packing:
        """Of a packed increment: `packing`, and then each input's coefficients under its name."""

    @property
    def covariance(self) -> "Covariance": ...


class Problem(Protocol):
    start: Start

    @property
    def background(self) -> BackgroundError: ...

    @property
    def obs_operator(self) -> "ObsOperator": ...

    @property
    def first(self) -> Run:
        """The first guess's run as the model wrote it. Every run holds the same fields."""

    @property
    def single_precision(self) -> bool:
        """Whether any field of the runs is rounded more coarsely than double precision."""

    @property
    def open_cells(self) -> Mask:
        """(y, x) the cells that the model holds to outside data."""

    @property
    def preconditioner(self) -> Callable[[Array], Array] | None:
        """For `minimise.krylov`, if it has anything to offer."""

    def control(self, iterate: int) -> Array:
        """c of an iterate. Iterate 0 is the first guess."""

    def increment(self, iterate: int) -> Array:
        """B^½c of an iterate, packed and clipped."""

    def clip(self, increment: Array) -> Array:
        """A packed increment, cut at the state's physical bounds. Uncut, it is the same array."""

    def iterate_run(self, iterate: int) -> AbstractContextManager[Run]: ...

    def residual(self, run: Run) -> Array:
        """R^-½(y − H(run))."""

    def iterate_residual(self, iterate: int) -> Array:
        """That of an iterate's run."""

    def directions(self, batch: Batch, as_states: bool = False) -> Iterator[Array]:
        """Blocks of the collected members' directions p, or of B^½p."""

    def responses(self, batch: Batch) -> list[Array]:
        """For each collected member, the change at the observations for a unit of p, over their errors."""

    def recorded(self, batch: Batch, spans: Sequence[slice] | None = None) -> Iterator[Array]:
        """For each collected member, what the method's recorder kept, or these parts of its last axis."""
