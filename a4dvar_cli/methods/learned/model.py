"""The hybrid tangent-linear model: a baseline, plus what the members show that it leaves out."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from a4dvar_cli.arrays import Array, State
from a4dvar_cli.methods.learned.chain import Chain
from a4dvar_cli.methods.learned.footprint import Footprint, probe_of
from a4dvar_cli.methods.learned.lattice import Lattice
from a4dvar_cli.methods.learned.nodes import Nodes
from a4dvar_cli.minimise.operator import ByRecord, LinearModel
from a4dvar_cli.observe.operator import ObsOperator


def _sum(first: State, second: State) -> State:
    return first | {
        role: values + first[role] if role in first else values for role, values in second.items()
    }


@dataclass(frozen=True, eq=False)
class HybridModel:
    """A `minimise.operator.LinearModel`. The baseline must take forcing at the nodes' records too."""

    baseline: LinearModel
    chain: Chain
    weight: float  # of the chain's correction
    lattice: Lattice
    nodes: Nodes
    footprint: Footprint
    sizes: Array  # each lattice point's typical size, which is the chain's unit

    @cached_property
    def _state(self) -> State:
        return self.footprint.blank()

    def seen_by(self, operator: ObsOperator) -> "HybridModel":
        """The same model, on the footprint of other observations."""
        return replace(self, footprint=Footprint(self.lattice, operator.records, probe_of(operator)))

    def forward(self, state: State) -> ByRecord:
        """A record's state is right on the footprint alone, and lasts until the next is asked for."""
        baseline, starts = self.baseline.forward(state), self.nodes.records[:-1]
        predicted, seen = [self.lattice.restrict(state) / self.sizes], {}
        for record in sorted({*starts, *self.footprint.records}):
            values = baseline(record)
            seen[record] = self.footprint.gather(values)
            if record in starts:
                predicted.append(
                    predicted[0] if values is state else self.lattice.restrict(values) / self.sizes
                )
        changes = [
            self.weight * self.footprint.interpolate(node, self.sizes)
            for node in self.chain.forward(predicted)
        ]

        def at(record: int) -> State:
            values = sum((share * changes[node] for node, share in self.nodes.shares(record)), seen[record])
            return self.footprint.scatter(values, self._state)

        return at

    def backward(self, forcing: ByRecord) -> State:
        by_node: Array = np.zeros((len(self.nodes), self.footprint.size))
        direct = {record: self.footprint.gather(forcing(record)) for record in self.footprint.records}
        for record, values in direct.items():
            for node, share in self.nodes.shares(record):
                by_node[node] += share * self.weight * values
        initial, *later = self.chain.backward(
            lambda node, vector: self.footprint.spread(by_node[node], self.sizes, vector)
        )
        pulls = dict(zip(self.nodes.records, later, strict=False))

        def on_baseline(record: int) -> State:
            state = self.lattice.restrict_transpose(pulls[record] / self.sizes) if record in pulls else {}
            return self.footprint.add(direct[record], state) if record in direct else state

        return _sum(
            self.baseline.backward(on_baseline), self.lattice.restrict_transpose(initial / self.sizes)
        )
