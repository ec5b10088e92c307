"""The chain as a linear model of the user's own grid, and its correction to the runs really made."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from a4dvar_cli.arrays import Array, State
from a4dvar_cli.methods.learned.chain import Chain
from a4dvar_cli.methods.learned.footprint import Footprint
from a4dvar_cli.methods.learned.lattice import Lattice
from a4dvar_cli.methods.learned.nodes import Nodes
from a4dvar_cli.minimise.basis import gram
from a4dvar_cli.minimise.krylov import LinearMap
from a4dvar_cli.minimise.operator import ByRecord


@dataclass(frozen=True, eq=False)
class LearnedModel:
    """Only the change since the start passes through the lattice, so what is finer than that persists."""

    chain: Chain
    lattice: Lattice
    nodes: Nodes
    footprint: Footprint
    sizes: Array  # each lattice point's typical size, which is the chain's unit

    @cached_property
    def _state(self) -> State:
        return self.footprint.blank()

    def forward(self, state: State) -> ByRecord:
        """A record's state is right on the footprint alone, and lasts until the next is asked for."""
        nodes = self.chain.forward(self.lattice.restrict(state) / self.sizes)
        seen = [self.footprint.interpolate(node, self.sizes) for node in nodes]
        unresolved = self.footprint.gather(state) - seen[0]

        def at(record: int) -> State:
            values = sum((share * seen[node] for node, share in self.nodes.shares(record)), unresolved)
            return self.footprint.scatter(values, self._state)

        return at

    def backward(self, forcing: ByRecord) -> State:
        pulls = {record: self.footprint.gather(forcing(record)) for record in self.footprint.records}
        by_node = np.zeros((len(self.nodes), *pulls[self.footprint.records[0]].shape))
        for record, pull in pulls.items():
            for node, share in self.nodes.shares(record):
                by_node[node] += share * pull
        total = by_node.sum(axis=0)
        by_node[0] -= total
        adjoint = self.chain.backward(
            lambda node, vector: self.footprint.spread(by_node[node], self.sizes, vector)
        )
        state = self.lattice.restrict_transpose(adjoint / self.sizes)
        for role, values in self.footprint.scatter(total, self._state).items():
            state[role] += values
        return state


def corrected(model: LinearMap, states: Array, responses: Array, units: Array) -> LinearMap:
    """The least change to `model` with which it gives the `responses` for the rows of `states`.

    This is Broyden's update for several secants. `states` are in `units`, and are of about one length.
    """
    misses = responses - np.array([model.apply(state * units) for state in states])
    products = gram(states)
    # The ridge keeps steps that nearly repeat each other from amplifying what is nonlinear in them.
    weights = np.linalg.solve(products + 1e-4 * np.diag(np.diag(products)), misses)
    return LinearMap(
        lambda packed: model.apply(packed) + (states @ (packed / units).astype(np.float32)) @ weights,
        lambda values: model.transpose(values) + ((weights @ values).astype(np.float32) @ states) / units,
    )
