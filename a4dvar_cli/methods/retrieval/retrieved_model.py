"""Retrieved factors as the linear model of incremental 4D-Var."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from scipy import sparse

from a4dvar_cli.arrays import Array, State
from a4dvar_cli.core.grid import Packing
from a4dvar_cli.errors import A4dvarError
from a4dvar_cli.methods.retrieval.factors import Operator, apply_in_order


@dataclass(frozen=True, eq=False)
class RetrievedModel:
    """The tangent-linear model x_{k+1} = F_k x_k between records, and its adjoint."""

    intervals: Sequence[Sequence[Operator]]  # what leads from each record to the next
    packing: Packing
    to_stored: sparse.csr_array  # from the packed roles to the factors' own layout and units
    from_stored: sparse.csr_array

    def forward(self, state: State) -> Callable[[int], State]:
        vector = self.to_stored @ self.packing.pack(state)
        records = [self.from_stored @ vector]
        for factors in self.intervals:
            vector = apply_in_order(factors, vector)
            records.append(self.from_stored @ vector)
        return lambda record: self.packing.unpack(records[record])

    def backward(self, forcing: Callable[[int], State]) -> State:
        def pull(record: int) -> Array:
            state = forcing(record)
            if lacking := [role for role in state if role not in self.packing.masks]:
                raise A4dvarError(
                    f"'{lacking[0]}' is observed, but the factors lack it.\nRetrieve them with it."
                )
            return self.from_stored.T @ self.packing.pack(state)

        vector = pull(len(self.intervals))
        for record, factors in reversed(list(enumerate(self.intervals))):
            vector = apply_in_order(factors, vector, adjoint=True) + pull(record)
        return self.packing.unpack(self.to_stored.T @ vector)
