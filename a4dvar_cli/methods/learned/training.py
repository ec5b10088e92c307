"""The runs on the learning lattice, beside the baseline's predictions, and the model fitted to both."""

from collections.abc import Iterator
from itertools import islice

import numpy as np

from a4dvar_cli.arrays import Array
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
    for batch, count in secants.batches:
        yield from islice(problem.recorded(batch), count)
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
        self.region = Region.of(lattice.packing, lattice.periodic)
        nodes = np.empty((len(recorder.nodes), len(secants.states), lattice.packing.size), np.float32)
        for row, difference in enumerate(_differences(problem, progress, recorder, secants)):
            np.divide(difference, secants.sizes[row], out=nodes[:, row])
            inputs.subtract_modes(nodes[:, row], secants.states[row])
        predicted = np.broadcast_to(nodes[0], nodes.shape)
        if not (persistent := isinstance(baseline, Persistence)):
            predicted = self._predicted(problem, secants, nodes)
        self.sizes = np.repeat(
            typical_sizes(self.region, list(nodes)).astype(np.float32), self.region.plane_sizes
        )
        for values in [nodes] if persistent else [nodes, predicted]:
            values /= self.sizes
        self.members = Members(list(nodes), list(predicted), _drift(secants, progress))
        self.probe = probe_of(problem.obs_operator)
        self.footprint = Footprint(lattice, problem.obs_operator.records, self.probe)

    def _predicted(self, problem: Problem, secants: Secants, nodes: Array) -> Array:
        """It also stands in, in `nodes`, for what the model does not write."""
        predicted, background = nodes.copy(), problem.background
        for row, state in enumerate(secants.states):
            at = self.baseline.forward(background.whole.unpack(state * background.total_std))
            for node, record in enumerate(self.recorder.nodes.records, start=1):
                predicted[node, row] = self.recorder.lattice.restrict(at(record))
        for part in self.recorder.unwritten:
            nodes[..., part] = predicted[..., part]
        return predicted

    def validate(self, testable: int, settings: Localisation | None) -> Validation:
        """By predicting some of the first `testable` members from the other runs."""
        weights, interest = visibility(
            self.footprint, self.probe, self.recorder.nodes, self.region, self.sizes
        )
        trial = Trial(self.region, self.members, weights, interest, testable)
        return tune(trial, settings or first_settings(self.recorder.lattice.cells_per_length))

    def model(self, validation: Validation) -> HybridModel:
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
