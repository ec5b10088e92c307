"""From a linear model of disturbances to the map that the minimiser needs."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Protocol

from a4dvar_cli.arrays import State
from a4dvar_cli.core.grid import Packing
from a4dvar_cli.minimise.krylov import LinearMap

if TYPE_CHECKING:
    from a4dvar_cli.observe.operator import ObsOperator

ByRecord = Callable[[int], State]


class LinearModel(Protocol):
    def forward(self, state: State) -> ByRecord:
        """What an initial disturbance has become at each record."""

    def backward(self, forcing: ByRecord) -> State:
        """The transpose of `forward`."""


@dataclass(frozen=True)
class Persistence:
    """The model under which a disturbance stays as it is."""

    records: Iterable[int]

    def forward(self, state: State) -> ByRecord:
        return lambda _: state

    def backward(self, forcing: ByRecord) -> State:
        total: State = {}
        for record in self.records:
            for role, values in forcing(record).items():
                total[role] = total[role] + values if role in total else values
        return total


def observed(model: LinearModel, obs_operator: "ObsOperator", packing: Packing) -> LinearMap:
    """R^-½ H M, from a packed initial disturbance. The transpose works in the precision of its input."""
    errors = obs_operator.observations.error
    return LinearMap(
        lambda packed: obs_operator.tangent(model.forward(packing.unpack(packed))) / errors,
        lambda values: packing.pack(
            model.backward(obs_operator.adjoint((values / errors).astype(values.dtype))), values.dtype.type
        ),
    )


def compose(outer: LinearMap, inner: LinearMap) -> LinearMap:
    return LinearMap(
        lambda vector: outer.apply(inner.apply(vector)),
        lambda values: inner.transpose(outer.transpose(values)),
    )
