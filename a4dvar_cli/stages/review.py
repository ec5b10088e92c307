"""A window's analysis against its observations, and against those that prep-obs withheld."""

import logging
from dataclasses import dataclass
from pathlib import Path

from a4dvar_cli.errors import A4dvarError
from a4dvar_cli.io.formats.obs import read_observations
from a4dvar_cli.io.formats.own import inputs_of, kind_of
from a4dvar_cli.io.models.trajectory import open_trajectory
from a4dvar_cli.io.netcdf.datasets import open_dataset
from a4dvar_cli.observe.on_background import operator_on, units_on
from a4dvar_cli.report.fit import Fit, split_by_kind
from a4dvar_cli.report.symptoms import Symptom, model_faults, worse_when_withheld
from a4dvar_cli.stages.outcome import Outcome, read_outcome

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Review:
    fits: list[Fit]
    withheld: list[Fit]
    symptoms: list[Symptom]


def _withheld_fits(outcome: Outcome) -> list[Fit]:
    with open_dataset(outcome.obs_path) as dataset:
        links = inputs_of(dataset, outcome.obs_path).get("withheld") if kind_of(dataset) else None
    if not links or not len(table := read_observations(links[0].follow())):
        return []
    background = outcome.background
    with (
        open_trajectory(outcome.first_trajectory, background.model) as first,
        open_trajectory(outcome.best_trajectory, background.model) as best,
    ):
        operator = operator_on(background, table, first)
        values = operator.sample(first), operator.sample(best)
    return split_by_kind(operator.observations, *values, units_on(background))


def review(outcome: Outcome) -> Review:
    units = units_on(outcome.background)
    fits = split_by_kind(outcome.observations, outcome.first_values, outcome.best_values, units)
    # Until a step has been confirmed, nothing shows what an initial state can mend.
    symptoms = model_faults(fits) if len(outcome.summary["history"]) > 1 else []
    try:
        withheld = _withheld_fits(outcome)
    except A4dvarError as error:
        withheld = []
        symptoms.append(Symptom(f"The withheld observations were not scored. {str(error).splitlines()[0]}"))
    return Review(
        fits, withheld, [found for fit in withheld for found in worse_when_withheld(fit)] + symptoms
    )


def window_warnings(solution: Path) -> list[str]:
    """There are none if the window's runs have been deleted."""
    try:
        return [symptom.message for symptom in review(read_outcome(solution)).symptoms]
    except A4dvarError as error:
        log.debug("The misfits were not reviewed. %s", error)
        return []
