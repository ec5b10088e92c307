"""Probes: members that change inputs and leave the initial state alone.

A parameter, or any input with few degrees of freedom, gets a probe for each of its modes, and the run is
its response. A field that can force the linear model gets one probe, a uniform change, which shows what
it acts on and how strongly.
"""

import math
from collections import defaultdict
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from a4dvar_cli.arrays import Array
from a4dvar_cli.covariance.inputs.blocks import Block
from a4dvar_cli.errors import A4dvarError
from a4dvar_cli.methods.learned.inputs.sources import edge_cells, has_physics
from a4dvar_cli.methods.learned.physics.parts import Parts
from a4dvar_cli.methods.problem import Problem
from a4dvar_cli.minimise.progress import Batch, Progress

_VARIANCE_PROBED = 0.95
_FEW_MODES = 3  # a field with no more is cheaper to probe mode by mode than to model
MOST_MODES = 6  # of an input that cannot force the model, for each of its constituents or classes


@dataclass(frozen=True, eq=False)
class Probe:
    blocks: tuple[Block, ...]
    direction: Array  # over all the inputs' coefficients, of unit length
    forces: bool  # whether its inputs force the linear model

    @property
    def name(self) -> str:
        return ", ".join(block.input.name for block in self.blocks)


def _leading_modes(block: Block) -> Array:
    each = block.input
    axes = (axis for axis in range(each.std.ndim) if axis not in (*each.horizontal, each.vertical))
    classes = math.prod(each.roots[axis].shape[1] for axis in axes)
    order = np.argsort(-block.shares.round(12), kind="stable")
    count = 1 + int(np.searchsorted(np.cumsum(block.shares[order]), _VARIANCE_PROBED))
    return order[: classes * min(math.ceil(count / classes), MOST_MODES)]


def _can_force(problem: Problem, block: Block) -> bool:
    each, grid = block.input, problem.background.grid
    if not each.is_placed or len(_leading_modes(block)) <= _FEW_MODES or problem.obs_operator.steady:
        return False
    if each.process.startswith("edge"):
        physical = has_physics(each, Parts.of(grid, problem.first.levels))
        return physical and bool(edge_cells(each, grid, problem.open_cells).any())
    return sum(each.std.shape[axis] > 1 for axis in each.horizontal) == 2


def plan_probes(problem: Problem) -> list[Probe]:
    """The same list throughout a window, with each input's first probe before any input's second."""
    inputs, ranked, groups = problem.background.inputs, [], defaultdict(list)
    for block in inputs.blocks:
        each = block.input
        if _can_force(problem, block):
            # One file's edges of one role share a probe.
            groups[each.file, each.process if each.process.startswith("edge") else each.name].append(block)
            continue
        for rank, mode in enumerate(_leading_modes(block)):
            direction = inputs.space.join({each.name: np.arange(len(block.shares)) == mode})
            ranked.append((rank, Probe((block,), direction, False)))
    for blocks in groups.values():
        direction = inputs.space.join({block.input.name: block.uniform for block in blocks})
        ranked.append((0, Probe(tuple(blocks), direction / np.linalg.norm(direction), True)))
    return [probe for _, probe in sorted(ranked, key=lambda pair: pair[0])]


@dataclass(frozen=True, eq=False)
class ProbeRun:
    probe: Probe
    problem: Problem
    member: Batch  # with this one member

    @cached_property
    def response(self) -> Array:
        """At the observations, for a unit of the probe's direction."""
        return np.asarray(self.problem.responses(self.member)[0], float)

    @cached_property
    def difference(self) -> Array:
        """The same as (node, lattice)."""
        return next(self.problem.recorded(self.member))

    @property
    def first_changed_node(self) -> int:
        """0 if there is none."""
        return int(self.difference.any(axis=1).argmax())

    @property
    def increment(self) -> Array:
        return np.concatenate([np.zeros(self.problem.background.packing.size), self.probe.direction])

    def refuse_ignored(self) -> None:
        if not (self.response.any() or self.difference.any()):
            raise A4dvarError(
                f"{self.probe.name}: changing this changed nothing in the model's run.\nHave the model read "
                "that file from the folder that it is started from, or leave it out of make-bec --adjust."
            )


def probe_runs(problem: Problem, progress: Progress) -> dict[Probe, list[ProbeRun]]:
    """Every probe of the plan, with its collected runs from the oldest on."""
    plan = plan_probes(problem) if problem.background.inputs else []
    runs: dict[Probe, list[ProbeRun]] = {probe: [] for probe in plan}
    for batch in progress.batches:
        for member, number in enumerate(
            progress.search.inputs.get("run", {}).get(str(batch.iteration), ()), 1
        ):
            if member in batch.members:
                runs[plan[number]].append(ProbeRun(plan[number], problem, replace(batch, members=[member])))
    return runs
