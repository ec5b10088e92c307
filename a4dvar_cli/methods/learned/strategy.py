"""The step of the learned strategy: fit a linear model to the runs, and minimise with it."""

import logging
from dataclasses import asdict, replace
from itertools import islice

import numpy as np

from a4dvar_cli.core.run import Run
from a4dvar_cli.methods.learned.chain import Members, fit_chain
from a4dvar_cli.methods.learned.footprint import Footprint
from a4dvar_cli.methods.learned.locality import Localisation, Region
from a4dvar_cli.methods.learned.model import LearnedModel, corrected
from a4dvar_cli.methods.learned.recorder import Recorder
from a4dvar_cli.methods.learned.scales import typical_sizes, visibility
from a4dvar_cli.methods.learned.schedule import FRESH_MEMBERS, advise_members
from a4dvar_cli.methods.learned.training import TrainingSet, gather
from a4dvar_cli.methods.learned.validation import Trial, Validation, first_settings, tune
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
from a4dvar_cli.minimise.krylov import LinearMap, krylov_step
from a4dvar_cli.minimise.operator import LinearModel, Persistence, compose, observed
from a4dvar_cli.minimise.progress import Progress
from a4dvar_cli.minimise.step import Step
from a4dvar_cli.minimise.trust import missed_curvature, trust_region

log = logging.getLogger(__name__)

# Errors of prediction, as shares of what is predicted.
FAIR, DOUBTFUL, USELESS = 0.4, 0.55, 0.9


class _Learner:
    def __init__(self, problem: Problem, recorder: Recorder, training: TrainingSet) -> None:
        self.problem, self.lattice, self.nodes, self.training = (
            problem,
            recorder.lattice,
            recorder.nodes,
            training,
        )
        self.region = Region.of(self.lattice.packing, self.lattice.periodic)
        self.sizes = np.repeat(
            typical_sizes(self.region, training.nodes).astype(np.float32), self.region.plane_sizes
        )
        for node in training.nodes:
            node /= self.sizes
        self.members = Members(training.nodes, training.offsets)
        errors = problem.observer.observations.error
        self.probe = problem.observer.adjoint(np.random.default_rng(0).standard_normal(len(errors)) / errors)
        self.footprint = Footprint(self.lattice, problem.observer.records, self.probe)

    def validate(self, testable: int, settings: Localisation | None) -> Validation:
        weights, interest = visibility(self.footprint, self.probe, self.nodes, self.region, self.sizes)
        trial = Trial(self.region, self.members, weights, interest, testable)
        return tune(trial, settings or first_settings(self.lattice.cells_per_length))

    def model(self, settings: Localisation) -> LearnedModel:
        chain = fit_chain(self.region, self.members, settings)
        return LearnedModel(chain, self.lattice, self.nodes, self.footprint, self.sizes)


def _say_what_output_would_buy(problem: Problem, validation: Validation, intervals: int) -> None:
    masks, levels = problem.background.packing.masks, problem.first.levels
    if partial := [role for role, wet in masks.items() if levels.get(role, 0) < len(wet)]:
        log.warning(
            f"{problem.first.name} lacks some or all of {', '.join(partial)}, which are taken to persist "
            "there. Writing them on all levels would show how they move, and save model runs."
        )
    if intervals < 4 and validation.error > FAIR / 2:
        log.warning(
            f"{problem.first.name} has few records up to the last observation, and disturbances change much "
            "between them. More frequent output would make the learned model better, and save model runs."
        )


def _validation(learner: _Learner, progress: Progress) -> Validation | None:
    """Tuned when there are new members or half as many runs again, and otherwise remembered."""
    stored = progress.search.learned
    known = Validation(**{**stored, "settings": Localisation(**stored["settings"])}) if stored else None
    newest, runs = progress.newest_members, len(learner.training.states)
    if runs < 2 or (known and newest.iteration < progress.iteration and runs < 1.5 * known.runs):
        return known
    validation = learner.validate(
        min(len(newest.members), learner.training.members), known.settings if known else None
    )
    log.debug(f"learned with {validation.settings}")
    if known is None:
        _say_what_output_would_buy(learner.problem, validation, len(learner.nodes) - 1)
    return validation


def _whole_step(
    problem: Problem, progress: Progress, model: LinearModel, training: TrainingSet, error: float
) -> Step:
    """Incremental 4D-Var with `model`, corrected to the runs."""
    background, since = problem.background, progress.newest_members.iteration
    sampled = observed(model, problem.observer, background.packing)
    if len(training.states):
        sampled = corrected(sampled, training.states, training.responses, background.total_std)
    # The chain works in single precision, so B need do no better.
    precision = np.float32 if isinstance(model, LearnedModel) else np.float64
    root = LinearMap(
        lambda control: background.covariance.sqrt(control.astype(precision)),
        lambda packed: background.covariance.sqrt_transpose(packed.astype(precision)),
    )
    whole = compose(sampled, root)
    trust = trust_region(progress.iterates, since)
    if since < progress.iteration:
        # The correction has since mended about half of what the last step got wrong.
        trust = replace(trust, damping=0.5 * missed_curvature(progress.iterates))
    # Solving much more exactly than the model is right would be wasted.
    tolerance = max(1e-9, 0.01 * error**2)
    return krylov_step(whole, progress.residual, problem.control(progress.best), trust, tolerance)


def _within_span(
    problem: Problem, progress: Progress, validation: Validation
) -> tuple[Progress, Step, Advice]:
    progress, step, advice = span_step(
        problem, replace(progress, search=replace(progress.search, unlearnable=True))
    )
    errors = {"prediction_error": validation.error, "persistence_error": validation.persistence_error}
    return progress, step, replace(advice, next_size=FRESH_MEMBERS, **errors)  # type: ignore[arg-type]


def _warn_unlearnable(how: str) -> None:
    log.warning(
        f"the learned model predicts {how}, so this step stays within the span of the runs. Check that the "
        "model repeats itself (a4dvar check-model), and try more frequent output or a shorter window."
    )


def learned_step(problem: Problem, progress: Progress) -> tuple[Progress, Step, Advice]:
    recorder, strategy = Recorder(problem), progress.batches[-1].strategy
    training = gather(problem, progress, recorder)
    learner = _Learner(problem, recorder, training) if training.members and len(recorder.nodes) > 1 else None
    validation = _validation(learner, progress) if learner else None
    persistence = Persistence(problem.observer.records)
    controlled = problem.background.packing
    if not (learner and validation):
        # With only the initial state observed, persistence is exact and there is nothing to learn.
        exact = len(recorder.nodes) == 1
        step = _whole_step(problem, progress, persistence, training, 0.0 if exact else 0.1)
        return (
            progress,
            step,
            Advice(strategy, *advise_members(progress, step.gain, 0.0 if exact else None, controlled)),
        )
    error, still = validation.error, validation.persistence_error
    log.info(
        f"the learned model's error on runs that it was not fitted to is {error:.2g}, "
        f"against {still:.2g} for persistence"
    )
    progress = replace(
        progress, search=replace(progress.search, learned=asdict(validation), unlearnable=False)
    )
    if error >= min(USELESS, still) and still > FAIR:
        _warn_unlearnable("no better than persistence" if error >= still else "hardly anything")
        return _within_span(problem, progress, validation)
    model = learner.model(validation.settings) if error < still else persistence
    step = _whole_step(problem, progress, model, training, min(error, still))
    if min(error, still) > DOUBTFUL:
        # A sure gain within the span can be worth more than what a doubtful model promises.
        within = _within_span(problem, progress, validation)
        if within[1].gain > (1 - error**2) ** 2 * step.gain:
            _warn_unlearnable("poorly")
            return within
    return (
        progress,
        step,
        Advice(strategy, *advise_members(progress, step.gain, min(error, still), controlled), error, still),
    )


_STEPS_TO_PAY_FOR_MEMBERS = 2


class LearnedStrategy:
    """A `method.Method`."""

    first_size = least_size = 0

    def propose(self, problem: Problem, progress: Progress, request: DirectionRequest) -> Directions:
        sources: list[Source] = [("learned", random_directions)]
        if progress.search.unlearnable:
            # A step within the span of the runs needs directions that point somewhere.
            sources[:0] = ("misfit", lambda loop: islice(misfit.directions(loop), loop.size // 2)), MODES
            progress = replace(progress, search=without_stale_members(progress))
        peak = request.options.epsilon or small_peak(problem)
        return Directions(*new_directions(problem, progress, request, sources), peak)

    def recorder(self, problem: Problem, centre: Run) -> MemberRecorder:
        recorder = Recorder(problem)
        reference = recorder.records(centre)
        return lambda run, perturbation, scale: recorder.difference(run, reference, perturbation, scale)

    def step(self, problem: Problem, progress: Progress) -> tuple[Progress, Step, Advice]:
        return learned_step(problem, progress)

    def next_size(self, advised: int, asked: int | None, room: int) -> int | None:
        if advised <= room:
            return advised
        # A learned model pays off over several steps, and takes them with no new member.
        return max(room - _STEPS_TO_PAY_FOR_MEMBERS, 0) if room >= 0 else None


METHOD = LearnedStrategy()
