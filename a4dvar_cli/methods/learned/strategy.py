"""The default strategy: incremental 4D-Var with a linear model made of physics and of what runs teach.

An outer loop takes the baseline (`baseline`, `physics`), adds what any members show that it leaves out
(`training`, `model`), makes it agree with the runs so far (`secants`), and minimises by conjugate gradients.
`schedule` then says whether the next loop needs members.
"""

import logging
from dataclasses import replace
from itertools import islice
from typing import TYPE_CHECKING

import numpy as np

from a4dvar_cli.core.run import Run
from a4dvar_cli.methods.learned import thresholds
from a4dvar_cli.methods.learned.inputs.schedule import due_probes, with_probes, without_probes
from a4dvar_cli.methods.learned.recorder import Recorder
from a4dvar_cli.methods.learned.schedule import first_members, fits_to_the_noise, fruitless, next_members
from a4dvar_cli.methods.learned.smoothness import is_smooth
from a4dvar_cli.methods.method import Advice, DirectionRequest, Directions, MemberRecorder
from a4dvar_cli.methods.problem import Problem
from a4dvar_cli.methods.subspace import misfit
from a4dvar_cli.methods.subspace.outer_loop import random_directions
from a4dvar_cli.methods.subspace.span import span_step
from a4dvar_cli.methods.subspace.strategy import (
    MODES,
    Source,
    new_directions,
    small_peak,
    without_stale_members,
)
from a4dvar_cli.minimise.bounded import BoundedProblem
from a4dvar_cli.minimise.krylov import LinearMap, Tolerance
from a4dvar_cli.minimise.progress import Progress
from a4dvar_cli.minimise.step import Step
from a4dvar_cli.minimise.trust import missed_curvature, trust_region

if TYPE_CHECKING:
    from a4dvar_cli.methods.learned.linearise import Linearisation

log = logging.getLogger(__name__)


def _minimise(problem: Problem, progress: Progress, model: LinearMap, error: float) -> Step:
    """The inner loop, for a `model` from a packed increment to the observations."""
    covariance, since = problem.background.covariance, progress.newest_members.iteration
    precision = np.float32 if error > 1e-4 else np.float64
    root = LinearMap(lambda control: covariance.sqrt(control.astype(precision)), covariance.sqrt_transpose)
    sampled = LinearMap(model.apply, lambda values: model.transpose(values.astype(precision)))
    trust = trust_region(progress.iterates, since)
    if since < progress.iteration:
        # The secants have since mended about half of what the last step got wrong.
        trust = replace(trust, damping=0.5 * missed_curvature(progress.iterates))
    # Solving much more exactly than the model is right would be wasted.
    tolerance = Tolerance(max(1e-9, thresholds.INNER_OF_COST * error**2), thresholds.INNER_OF_GAIN * error**2)
    rough = problem.preconditioner if error > thresholds.ACCURATE else None
    bounded = BoundedProblem(sampled, root, problem.clip, problem.background.grid.band, rough)
    return bounded.step(progress.residual, problem.control(progress.best), trust, tolerance)


def _within_span(problem: Problem, progress: Progress, advice: Advice) -> tuple[Progress, Step, Advice]:
    progress, step, said = span_step(
        problem, replace(progress, search=replace(progress.search, unlearnable=True))
    )
    stalled = said.converged or said.stalled or fruitless(progress)
    return (
        progress,
        step,
        replace(advice, next_size=thresholds.FRESH_MEMBERS, stalled=stalled, linear_model=()),
    )


def _warn_unlearnable(how: str) -> None:
    log.warning(
        f"the linear model predicts {how}, so this step stays within the span of the runs. Check that the "
        "model repeats itself (a4dvar check-model), and try more frequent output or a shorter window."
    )


class LearnedStrategy:
    """A `method.Method`."""

    first_size = least_size = 0

    def input_members(self, problem: Problem, progress: Progress) -> int:
        return len(due_probes(problem, progress))

    def propose(self, problem: Problem, progress: Progress, request: DirectionRequest) -> Directions:
        if not problem.background.inputs:
            return self._draw(problem, progress, request)
        probes = due_probes(problem, progress)[: request.size]
        others = self._draw(
            problem, without_probes(progress), replace(request, size=request.size - len(probes))
        )
        return with_probes(problem, progress, probes, others)

    def _draw(self, problem: Problem, progress: Progress, request: DirectionRequest) -> Directions:
        sources: list[Source] = [("learned", random_directions)]
        peak = small_peak(problem) if request.size and is_smooth(problem, progress) else None
        if progress.search.unlearnable:
            # A step within the span of the runs needs directions that point somewhere.
            sources[:0] = ("misfit", lambda loop: islice(misfit.directions(loop), loop.size // 2)), MODES
            progress, peak = (
                replace(progress, search=without_stale_members(progress)),
                peak or thresholds.SPAN_PEAK,
            )
        return Directions(
            *new_directions(problem, progress, request, sources), request.options.epsilon or peak
        )

    def recorder(self, problem: Problem, centre: Run) -> MemberRecorder:
        recorder = Recorder(problem)
        reference = list(recorder.records(centre))
        return lambda run, perturbation, scale: recorder.difference(run, reference, perturbation, scale)

    def step(self, problem: Problem, progress: Progress) -> tuple[Progress, Step, Advice]:
        # These bring in the compiled kernels, which only this needs.
        from a4dvar_cli.methods.learned.inputs.outer_loop import step_with_inputs
        from a4dvar_cli.methods.learned.linearise import linearise

        if problem.background.inputs:
            return step_with_inputs(problem, progress, self._step_by)
        return self._step_by(problem, progress, linearise(problem, progress))

    def _step_by(
        self, problem: Problem, progress: Progress, linear: "Linearisation"
    ) -> tuple[Progress, Step, Advice]:
        progress, still = replace(progress, search=linear.search), linear.persistence_error
        advice = Advice(
            progress.batches[-1].strategy, 0, False, linear.error, still, linear_model=linear.parts
        )
        error = thresholds.UNTESTED if linear.error is None else linear.error
        spannable = bool(progress.kept) and still is not None
        if spannable and error >= thresholds.USELESS:
            _warn_unlearnable(
                "no better than persistence" if error >= 0.98 * (still or 0) else "hardly anything"
            )
            return _within_span(problem, progress, advice)
        step = _minimise(problem, progress, linear.model, error)
        if spannable and error > thresholds.DOUBTFUL and not linear.physical:
            # A sure gain within the span can be worth more than what a doubtful model promises.
            within = _within_span(problem, progress, advice)
            if within[1].gain > (1 - error**2) ** 2 * step.gain:
                _warn_unlearnable("poorly")
                return within
        controlled = problem.background.packing
        if linear.parts or error < thresholds.ACCURATE or progress.newest_members.members:
            size = next_members(progress, step.gain, error, controlled)
        else:
            size = first_members(controlled)  # persistence only puts the members nearer the answer
        at_minimum = (
            size is None
            and (error < thresholds.FAIR or fits_to_the_noise(progress))
            and step.free_gain <= thresholds.WORTHWHILE * progress.cost
        )
        stalled = size is None and not at_minimum
        # A script that goes on regardless of a stall is best served by members.
        size = thresholds.FRESH_MEMBERS if stalled else size or 0
        return progress, step, replace(advice, next_size=size, converged=at_minimum, stalled=stalled)

    def next_size(self, advised: int, asked: int | None, room: int) -> int | None:
        if room < 0:
            return None
        fitting = min(advised, room - thresholds.STEPS_TO_PAY_FOR_MEMBERS) if advised > room else advised
        return max(fitting, 0)


METHOD = LearnedStrategy()
