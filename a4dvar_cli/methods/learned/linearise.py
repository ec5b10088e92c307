"""The best linear model that the central run, the steps and the members allow."""

import logging
from dataclasses import asdict, dataclass, replace

from a4dvar_cli.methods.learned import thresholds
from a4dvar_cli.methods.learned.baseline import Baseline, choose_baseline
from a4dvar_cli.methods.learned.inputs.responses import InputResponses
from a4dvar_cli.methods.learned.inputs.schedule import without_probes
from a4dvar_cli.methods.learned.locality import Localisation
from a4dvar_cli.methods.learned.physics.parts import Parts
from a4dvar_cli.methods.learned.recorder import Recorder
from a4dvar_cli.methods.learned.secants import Secants, corrected, gather_secants
from a4dvar_cli.methods.learned.training import Training
from a4dvar_cli.methods.learned.validation import Validation
from a4dvar_cli.methods.problem import Problem
from a4dvar_cli.minimise.krylov import LinearMap
from a4dvar_cli.minimise.operator import Persistence, observed
from a4dvar_cli.minimise.progress import Progress, Search
from a4dvar_cli.observe.operator import ObsOperator

log = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False)
class Linearisation:
    """Errors are on runs that the model was not fitted to, and are None until there is one."""

    model: LinearMap  # R^-½HM, from a packed increment
    parts: list[str]
    physical: bool
    error: float | None
    persistence_error: float | None
    search: Search
    scoring: LinearMap | None = None  # as `model`, to other observations


def _say_what_is_missing(problem: Problem) -> None:
    masks, levels = problem.background.packing.masks, problem.first.levels
    if missing := Parts.of(problem.background.grid, levels).missing:
        log.info(f"left out of the physics: {'; '.join(missing)}")
    if partial := [role for role, wet in masks.items() if levels.get(role, 0) < len(wet)]:
        log.warning(
            f"{problem.first.name} lacks some or all of {', '.join(partial)}, so nothing shows how they move "
            "there. Writing them on all levels would save model runs."
        )


def _validation(problem: Problem, progress: Progress, training: Training, secants: Secants) -> Validation:
    """Tuned when there are new members or half as many runs again, and otherwise remembered."""
    stored, newest = progress.search.learned, progress.newest_members
    known = Validation(**{**stored, "settings": Localisation(**stored["settings"])}) if stored else None
    if known and newest.iteration < progress.iteration and len(secants.states) < 1.5 * known.runs:
        return known
    validation = training.validate(
        min(len(newest.members), secants.members), known.settings if known else None
    )
    log.debug(f"members have the weight {validation.weight:.2f}, with {validation.settings}")
    if known is None and len(training.recorder.nodes) < 5 and validation.error > thresholds.FAIR / 2:
        log.warning(
            f"{problem.first.name} has few records up to the last observation, and disturbances change much "
            "between them. More frequent output would make the linear model better, and save model runs."
        )
    return validation


def linearise(problem: Problem, progress: Progress, scoring: ObsOperator | None = None) -> Linearisation:
    inputs, progress = InputResponses.of(problem, progress), without_probes(progress)
    recorder, obs_operator, background = Recorder(problem), problem.obs_operator, problem.background
    secants = gather_secants(problem, progress)
    records = sorted({*obs_operator.records, *recorder.nodes.records, *(scoring.records if scoring else ())})
    if records == [0] and len(recorder.nodes) == 1:  # only the initial state is observed
        baseline = Baseline(Persistence(records), [], 0.0, 0.0, {})
    elif records == [0]:  # the physics would have no time to act
        baseline = Baseline(Persistence(records), [], None, None, {})
    else:
        baseline = choose_baseline(problem, progress, inputs.without_modes(secants), records, inputs)
    if baseline.coarsened:
        log.info("to save time, the physics runs on blocks of {1} by {0} cells".format(*baseline.coarsened))
    if progress.iteration == 1 and len(recorder.nodes) > 1:
        _say_what_is_missing(problem)
    model, parts, error, still = baseline.model, baseline.parts, baseline.error, baseline.persistence_error
    scored = model
    search = replace(progress.search, baseline=baseline.memory, unlearnable=False)
    if inputs.fields:
        search = replace(search, inputs=search.inputs | inputs.memory(baseline.model))
    if secants.members and len(secants.states) > 1 and len(recorder.nodes) > 1:
        training = Training(problem, progress, recorder, secants, baseline.model, inputs)
        validation = _validation(problem, progress, training, secants)
        search = replace(search, learned=asdict(validation))
        if validation.weight >= thresholds.LEAST_WEIGHT:
            hybrid = training.model(validation)
            model, scored, parts = hybrid, hybrid.seen_by(scoring) if scoring else hybrid, [*parts, "members"]
        if "members" in parts or not baseline.parts:
            error, still = validation.error, validation.persistence_error
        del training
    tested = "not yet tested" if error is None else f"error {error:.2g}, against {still:.2g} for persistence"
    log.info(f"linear model: {', '.join(parts) or 'persistence'}; {tested}")
    sampled = inputs.completed(observed(model, obs_operator, background.whole))
    if len(secants.states):
        sampled = corrected(sampled, secants, background.total_std)
    to_score = observed(scored, scoring, background.whole) if scoring else None
    return Linearisation(sampled, parts, bool(baseline.parts), error, still, search, to_score)
