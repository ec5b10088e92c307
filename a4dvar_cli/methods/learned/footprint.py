"""The few cells that H reads, which are the only ones where a disturbance is needed on the user's grid."""

from collections.abc import Sequence

import numpy as np
from scipy.sparse import csr_array

from a4dvar_cli.arrays import Array, State
from a4dvar_cli.methods.learned.lattice import Lattice
from a4dvar_cli.minimise.operator import ByRecord
from a4dvar_cli.observe.operator import ObsOperator


def probe_of(operator: ObsOperator) -> ByRecord:
    """Hᵀ of random values, which cannot cancel, and so marks every cell that H reads."""
    errors = operator.observations.error
    return operator.adjoint(np.random.default_rng(0).standard_normal(len(errors)) / errors)


class Footprint:
    """A vector over the footprint holds its cells role after role."""

    def __init__(self, lattice: Lattice, records: Sequence[int], probe: ByRecord) -> None:
        self.records = list(records)
        touched: dict[str, list[Array]] = {}
        for record in records:
            for role, values in probe(record).items():
                touched.setdefault(role, []).append(np.flatnonzero(values))
        self._cells = {role: np.unique(np.concatenate(parts)) for role, parts in touched.items()}
        self._shapes = {role: lattice.fine.masks[role].shape for role in self._cells}
        self._ends = np.cumsum([len(cells) for cells in self._cells.values()])
        self.size = int(self._ends[-1])
        stencils = [lattice.interpolation(role, cells) for role, cells in self._cells.items()]
        points, weights = (np.concatenate(part, axis=1) for part in zip(*stencils, strict=True))
        # A matrix from the lattice's points that are read, which are few, to the footprint.
        rows = np.broadcast_to(np.arange(self.size), points.shape)[weights > 0]
        self._points, columns = np.unique(points[weights > 0], return_inverse=True)
        self._matrix = csr_array((weights[weights > 0], (rows, columns)), (self.size, len(self._points)))

    def gather(self, state: State) -> Array:
        parts = (
            state[role].take(cells) if role in state else np.zeros(len(cells))
            for role, cells in self._cells.items()
        )
        return np.concatenate(list(parts))

    def blank(self) -> State:
        return {role: np.zeros(shape) for role, shape in self._shapes.items()}

    def scatter(self, values: Array, state: State) -> State:
        """Write the values into a `blank` state."""
        for (role, cells), part in zip(self._cells.items(), np.split(values, self._ends[:-1]), strict=True):
            state[role].put(cells, part)
        return state

    def add(self, values: Array, state: State) -> State:
        """Add the values to a state, in place. It gains the roles that it lacks."""
        for (role, cells), part in zip(self._cells.items(), np.split(values, self._ends[:-1]), strict=True):
            if role not in state:
                state[role] = np.zeros(self._shapes[role], np.float32)
            state[role].reshape(-1)[cells] += part
        return state

    def interpolate(self, vector: Array, sizes: Array) -> Array:
        """The lattice's vector, in units of `sizes`, at the footprint."""
        return np.asarray(self._matrix @ (sizes[self._points] * vector[self._points]))

    def spread(self, values: Array, sizes: Array, vector: Array) -> None:
        """Add the transpose of `interpolate` to the vector."""
        vector[self._points] += sizes[self._points] * (values @ self._matrix)
