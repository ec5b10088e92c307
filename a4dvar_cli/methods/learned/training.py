"""The runs on the learning lattice, beside the baseline's predictions, and the model fitted to both."""

from collections.abc import Iterator
from itertools import islice

import numpy as np

from a4dvar_cli.arrays import Array
from a4dvar_cli.core.memory import room
from a4dvar_cli.methods.learned.chain import Members, fit_chain
from a4dvar_cli.methods.learned.footprint import Footprint, probe_of
from a4dvar_cli.methods.learned.inputs.responses import InputResponses
from a4dvar_cli.methods.learned.locality import Localisation, Region
from a4dvar_cli.methods.learned.model import HybridModel
from a4dvar_cli.methods.learned.recorder import Recorder
from a4dvar_cli.methods.learned.scales import typical_sizes, visibility
from a4dvar_cli.methods.learned.secants import Secants
from a4dvar_cli.methods.learned.validation import Trial, Validation, first_settings, tune
from a4dvar_cli.methods.problem import Problem
from a4dvar_cli.minimise.operator import LinearModel, Persistence
from a4dvar_cli.minimise.progress import Progress


def step_difference(problem: Problem, progress: Progress, recorder: Recorder, index: int) -> Array:
    """(node, lattice) of an iterate's run less the run that it stepped from."""
    base = progress.iterates[index].base
    with problem.iterate_run(index) as run, problem.iterate_run(base) as before:
        return recorder.difference(
            run, recorder.records(before), problem.increment(index) - problem.increment(base)
        )


def _differences(
    problem: Problem, progress: Progress, recorder: Recorder, secants: Secants
) -> Iterator[Array]:
    band = recorder.lattice.band
    spans = band.spans(map(band.join, recorder.lattice.packing.masks.values()), halo=True)
    for batch, count in secants.batches:
        yield from islice(problem.recorded(batch, spans), count)
    for index in secants.steps:
        yield step_difference(problem, progress, recorder, index)


def _drift(secants: Secants, progress: Progress) -> Array:
    """The runs' offsets from the newest members. Steps since then count as lying with them."""
    offsets = secants.offsets - secants.offsets[0] - secants.offsets[:, :1] + secants.offsets[0, 0]
    older = np.array(
        [True] * secants.members + [index < progress.newest_members.iteration for index in secants.steps]
    )
    return np.asarray(offsets * np.outer(older, older))


class Training:
    """Every run is a member here, steps too. Values are in units of each level's typical size."""

    def __init__(
        self,
        problem: Problem,
        progress: Progress,
        recorder: Recorder,
        secants: Secants,
        baseline: LinearModel,
        inputs: InputResponses,
    ) -> None:
        self.recorder, self.baseline, lattice = recorder, baseline, recorder.lattice
        self.region = Region.of(lattice.packing, lattice.periodic, lattice.band)
        shape = len(secants.states), lattice.packing.size
        nodes = [room().zeros(shape) for _ in range(len(recorder.nodes))]
        unexplained, squares = [room().zeros(shape) for _ in nodes[1:]], np.zeros(shape[1])
        for row, difference in enumerate(_differences(problem, progress, recorder, secants)):
            difference /= np.float32(secants.sizes[row])
            inputs.subtract_modes(difference, secants.states[row])
            self.region.refresh(difference)
            missed: Array | float = 0.0
            for node, predicted in enumerate(self._predicted(problem, secants.states[row], difference[0])):
                for part in recorder.unwritten:  # the baseline stands in for what the model does not write
                    difference[node, part] = predicted[part]
                nodes[node][row] = difference[node]
                squares += np.square(difference[node])
                if node:
                    before, missed = missed, difference[node] - predicted
                    np.subtract(missed, before, out=unexplained[node - 1][row])
                room().release()
        sizes = typical_sizes(self.region, squares / (len(nodes) * shape[0]))
        self.sizes = np.repeat(sizes.astype(np.float32), self.region.plane_sizes)
        for values in (row for part in (*nodes, *unexplained) for row in part):
            values /= self.sizes
            room().release()
        self.members = Members(nodes, unexplained, _drift(secants, progress))
        self.probe = probe_of(problem.obs_operator)
        self.footprint = Footprint(lattice, problem.obs_operator.records, self.probe)

    def _predicted(self, problem: Problem, state: Array, initial: Array) -> Iterator[Array]:
        """What the baseline makes of a run's `state` at each node. On the lattice, it starts as `initial`."""
        background, records = problem.background, self.recorder.nodes.records
        yield initial
        if isinstance(self.baseline, Persistence):
            yield from [initial] * len(records)
            return
        at = self.baseline.forward(
            background.whole.unpack(np.multiply(state, background.total_std, dtype=np.float32))
        )
        for record in records:
            yield self.recorder.lattice.restrict(at(record))

    def validate(self, testable: int, settings: Localisation | None) -> Validation:
        """By predicting some of the first `testable` members from the other runs."""
        weights, interest = visibility(
            self.footprint, self.probe, self.recorder.nodes, self.region, self.sizes
        )
        trial = Trial(self.region, self.members, weights, interest, testable)
        found = tune(trial, settings or first_settings(self.recorder.lattice.cells_per_length))
        return self.region.band.gather(found)[0]  # unlike processors might round their way to other settings

    def model(self, validation: Validation) -> HybridModel:
        """This uses the members up, so it comes last."""
        chain, recorder = fit_chain(self.region, self.members, validation.settings), self.recorder
        return HybridModel(
            self.baseline,
            chain,
            validation.weight,
            recorder.lattice,
            recorder.nodes,
            self.footprint,
            self.sizes,
        )
