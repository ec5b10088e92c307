"""The step within the span of the directions that were run: Yaremchuk et al. (2017), equation 9."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from a4dvar_cli.methods.method import Advice
from a4dvar_cli.methods.problem import Problem
from a4dvar_cli.minimise.basis import Basis, Blocks
from a4dvar_cli.minimise.progress import Batch, Progress
from a4dvar_cli.minimise.restarts import newest_share
from a4dvar_cli.minimise.step import Step
from a4dvar_cli.minimise.trust import NEGLIGIBLE, gain, trust_region


def blocks_of(problem: Problem, batches: Sequence[Batch], as_states: bool = False) -> Blocks:
    return lambda: (block for batch in batches for block in problem.directions(batch, as_states))


def basis_of(problem: Problem, progress: Progress) -> Basis:
    responses = [response for batch in progress.kept for response in problem.responses(batch)]
    return Basis(
        blocks_of(problem, progress.kept),
        blocks_of(problem, progress.kept, as_states=True),
        np.reshape(responses, (-1, len(progress.residual))),
        problem.background.grid.band,
    )


def _spent(progress: Progress, step: Step) -> bool:
    """One poor subspace proves nothing, so three in a row must have offered next to nothing."""
    recent = range(1, progress.iteration)[-2:]
    offers = [
        max(progress.iterates[index].predicted_gain, gain(progress.iterates, index)) for index in recent
    ]
    return len(offers) == 2 and max(step.gain, *offers) <= NEGLIGIBLE * progress.cost


def span_step(problem: Problem, progress: Progress) -> tuple[Progress, Step, Advice]:
    basis, batch, search = basis_of(problem, progress), progress.batches[-1], progress.search
    control = problem.control(progress.best)
    descent = basis.descent(progress.residual, control)
    step = basis.step(descent, len(control), trust_region(progress.iterates))
    if batch.members and not search.repeats:
        count = search.since_restart + len(batch.members)
        search = replace(
            search,
            since_restart=count,
            newest_share=newest_share(basis.hessian()[-count:, -count:], len(batch.members)),
            first_gradient=float(np.linalg.norm(descent[-len(batch.members) :])),
        )
    # Small gains are convergence only if the trust region is not what keeps them small.
    spent, confined = _spent(progress, step), step.free_gain > NEGLIGIBLE * progress.cost
    advice = Advice(batch.strategy, batch.size, spent and not confined, stalled=spent and confined)
    return replace(progress, search=search), step, advice
