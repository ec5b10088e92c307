"""The step of the learned strategy: fit a linear model to the runs, and minimise with it."""

import logging
from dataclasses import asdict, replace

import numpy as np

from a4dvar_cli.methods.learned.chain import Members, fit_chain
from a4dvar_cli.methods.learned.footprint import Footprint
from a4dvar_cli.methods.learned.locality import Region, Settings
from a4dvar_cli.methods.learned.model import LearnedModel, corrected
from a4dvar_cli.methods.learned.scales import typical_sizes, visibility
from a4dvar_cli.methods.learned.tuning import Trial, Validation, first_settings, tune
from a4dvar_cli.minimise.krylov import LinearMap, krylov_step
from a4dvar_cli.minimise.operator import LinearModel, Persistence, compose, observed
from a4dvar_cli.minimise.position import Position
from a4dvar_cli.minimise.refresh import FRESH_MEMBERS, advise_members
from a4dvar_cli.minimise.step import Step
from a4dvar_cli.minimise.trust import missed_curvature, trust_region
from a4dvar_cli.stages.window.conclude import Advice
from a4dvar_cli.stages.window.context import Window
from a4dvar_cli.stages.window.lessons import Lessons, gather
from a4dvar_cli.stages.window.recorder import Recorder
from a4dvar_cli.stages.window.span import span_step

log = logging.getLogger(__name__)

# Errors of prediction, as shares of what is predicted.
FAIR, DOUBTFUL, USELESS = 0.4, 0.55, 0.9


class _Learner:
    def __init__(self, window: Window, recorder: Recorder, lessons: Lessons) -> None:
        self.window, self.lattice, self.nodes, self.lessons = (
            window,
            recorder.lattice,
            recorder.nodes,
            lessons,
        )
        self.region = Region.of(self.lattice.packing, self.lattice.periodic)
        self.sizes = np.repeat(
            typical_sizes(self.region, lessons.nodes).astype(np.float32), self.region.plane_sizes
        )
        for node in lessons.nodes:
            node /= self.sizes
        self.members = Members(lessons.nodes, lessons.offsets)
        errors = window.observer.observations.error
        self.probe = window.observer.adjoint(np.random.default_rng(0).standard_normal(len(errors)) / errors)
        self.footprint = Footprint(self.lattice, window.observer.records, self.probe)

    def validate(self, testable: int, settings: Settings | None) -> Validation:
        weights, interest = visibility(self.footprint, self.probe, self.nodes, self.region, self.sizes)
        trial = Trial(self.region, self.members, weights, interest, testable)
        return tune(trial, settings or first_settings(self.lattice.cells_per_length))

    def model(self, settings: Settings) -> LearnedModel:
        chain = fit_chain(self.region, self.members, settings)
        return LearnedModel(chain, self.lattice, self.nodes, self.footprint, self.sizes)


def _say_what_output_would_buy(window: Window, validation: Validation, intervals: int) -> None:
    masks, levels = window.background.packing.masks, window.first.levels
    if partial := [role for role, wet in masks.items() if levels.get(role, 0) < len(wet)]:
        log.warning(
            f"{window.first.name} lacks some or all of {', '.join(partial)}, which are taken to persist "
            "there. Writing them on all levels would show how they move, and save model runs."
        )
    if intervals < 4 and validation.error > FAIR / 2:
        log.warning(
            f"{window.first.name} has few records up to the last observation, and disturbances change much "
            "between them. More frequent output would make the learned model better, and save model runs."
        )


def _validation(learner: _Learner, position: Position) -> Validation | None:
    """Tuned when there are new members or half as many runs again, and otherwise remembered."""
    stored = position.search.learned
    known = Validation(**{**stored, "settings": Settings(**stored["settings"])}) if stored else None
    newest, runs = position.newest_members, len(learner.lessons.states)
    if runs < 2 or (known and newest.iteration < position.iteration and runs < 1.5 * known.runs):
        return known
    validation = learner.validate(
        min(len(newest.members), learner.lessons.members), known.settings if known else None
    )
    log.debug(f"learned with {validation.settings}")
    if known is None:
        _say_what_output_would_buy(learner.window, validation, len(learner.nodes) - 1)
    return validation


def _whole_step(
    window: Window, position: Position, model: LinearModel, lessons: Lessons, error: float
) -> Step:
    """Incremental 4D-Var with `model`, corrected to the runs."""
    background, since = window.background, position.newest_members.iteration
    sampled = observed(model, window.observer, background.packing)
    if len(lessons.states):
        sampled = corrected(sampled, lessons.states, lessons.responses, background.total_std)
    # The chain works in single precision, so B need do no better.
    precision = np.float32 if isinstance(model, LearnedModel) else np.float64
    root = LinearMap(
        lambda control: background.covariance.sqrt(control.astype(precision)),
        lambda packed: background.covariance.sqrt_transpose(packed.astype(precision)),
    )
    whole = compose(sampled, root)
    trust = trust_region(position.iterates, since)
    if since < position.iteration:
        # The correction has since mended about half of what the last step got wrong.
        trust = replace(trust, damping=0.5 * missed_curvature(position.iterates))
    # Solving much more exactly than the model is right would be wasted.
    tolerance = max(1e-9, 0.01 * error**2)
    return krylov_step(whole, position.residual, window.control(position.best), trust, tolerance)


def _within_span(window: Window, position: Position, validation: Validation) -> tuple[Position, Step, Advice]:
    position, step, advice = span_step(
        window, replace(position, search=replace(position.search, unlearnable=True))
    )
    errors = {"prediction_error": validation.error, "persistence_error": validation.persistence_error}
    return position, step, replace(advice, next_size=FRESH_MEMBERS, **errors)  # type: ignore[arg-type]


def _warn_unlearnable(how: str) -> None:
    log.warning(
        f"the learned model predicts {how}, so this step stays within the span of the runs. Check that the "
        "model repeats itself (a4dvar check-model), and try more frequent output or a shorter window."
    )


def learned_step(window: Window, position: Position) -> tuple[Position, Step, Advice]:
    recorder, strategy = Recorder(window), position.batches[-1].strategy
    lessons = gather(window, position, recorder)
    learner = _Learner(window, recorder, lessons) if lessons.members and len(recorder.nodes) > 1 else None
    validation = _validation(learner, position) if learner else None
    persistence = Persistence(window.observer.records)
    controlled = window.background.packing
    if not (learner and validation):
        # With only the initial state observed, persistence is exact and there is nothing to learn.
        exact = len(recorder.nodes) == 1
        step = _whole_step(window, position, persistence, lessons, 0.0 if exact else 0.1)
        return (
            position,
            step,
            Advice(strategy, *advise_members(position, step.gain, 0.0 if exact else None, controlled)),
        )
    error, still = validation.error, validation.persistence_error
    log.info(
        f"the learned model's error on runs that it was not fitted to is {error:.2g}, "
        f"against {still:.2g} for persistence"
    )
    position = replace(
        position, search=replace(position.search, learned=asdict(validation), unlearnable=False)
    )
    if error >= min(USELESS, still) and still > FAIR:
        _warn_unlearnable("no better than persistence" if error >= still else "hardly anything")
        return _within_span(window, position, validation)
    model = learner.model(validation.settings) if error < still else persistence
    step = _whole_step(window, position, model, lessons, min(error, still))
    if min(error, still) > DOUBTFUL:
        # A sure gain within the span can be worth more than what a doubtful model promises.
        within = _within_span(window, position, validation)
        if within[1].gain > (1 - error**2) ** 2 * step.gain:
            _warn_unlearnable("poorly")
            return within
    return (
        position,
        step,
        Advice(strategy, *advise_members(position, step.gain, min(error, still), controlled), error, still),
    )
