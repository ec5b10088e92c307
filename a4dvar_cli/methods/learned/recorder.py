"""Whole trajectories as differences on the learning lattice."""

from collections.abc import Iterable, Iterator
from functools import cached_property

import numpy as np

from a4dvar_cli.arrays import Array
from a4dvar_cli.core.run import Run
from a4dvar_cli.methods.learned.lattice import Lattice
from a4dvar_cli.methods.learned.nodes import Nodes
from a4dvar_cli.methods.problem import Problem


class Recorder:
    def __init__(self, problem: Problem) -> None:
        background, self.levels = problem.background, problem.first.levels
        self.packing = background.packing
        self.lattice = Lattice(background.grid, {*background.packing.masks, *self.levels}, background.length)
        self.nodes = Nodes.choose(int(max(problem.obs_operator.records)), problem.start.known)

    def _record(self, run: Run, record: int) -> Array:
        state = {}
        for role, levels in self.levels.items():
            values, depth = run.read(record, role), len(self.lattice.fine.masks[role])
            state[role] = values if levels == depth else np.pad(values, [(0, depth - levels), (0, 0), (0, 0)])
        # A single-precision run that needs no block means loses nothing in a single-precision difference.
        exact = not self.lattice.is_coarse and all(values.dtype == np.float32 for values in state.values())
        return self.lattice.restrict(state, np.float32 if exact else np.float64)

    def records(self, run: Run) -> Iterator[Array]:
        return (self._record(run, record) for record in self.nodes.records)

    def difference(self, run: Run, reference: Iterable[Array], initial: Array, scale: float = 1.0) -> Array:
        """(node, lattice) of a run less a reference, over `scale`, given how their initial states differ."""
        nodes, references = (
            np.empty((len(self.nodes), self.lattice.packing.size), np.float32),
            iter(reference),
        )
        nodes[0] = self.lattice.restrict(self.packing.unpack(initial / scale))
        for node, record in enumerate(self.nodes.records, start=1):
            np.divide(self._record(run, record) - next(references), float(scale), out=nodes[node])
        for part in self.unwritten:
            nodes[1:, part] = nodes[0, part]
        return nodes

    @cached_property
    def unwritten(self) -> list[slice]:
        """The lattice's points that the model does not write."""
        packing = self.lattice.packing
        return [
            slice(part.start + np.count_nonzero(packing.masks[role][: self.levels.get(role, 0)]), part.stop)
            for role, part in packing.slices.items()
        ]
