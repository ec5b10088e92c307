"""Factor files arranged into the time steps of a linear model."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path

import numpy as np

from a4dvar_cli.errors import A4dvarError
from a4dvar_cli.io.formats.factor import StoredFactor, read_factor
from a4dvar_cli.io.models.gridded import refuse_other_grid
from a4dvar_cli.methods.retrieval.factors import Operator, Series, Step, interpolate

log = logging.getLogger(__name__)

_SLACK = 1e-3  # of a step, for dates that were rounded in their files


def read_factors(paths: Sequence[Path]) -> list[StoredFactor]:
    """In the order given, and known to act on the same variables."""
    known = {path: read_factor(path) for path in dict.fromkeys(paths)}
    first = known[paths[0]].layout
    for stored in known.values():
        if list(stored.layout.variables) != list(first.variables):
            raise A4dvarError(
                f"{stored.layout.name}: it acts on {', '.join(stored.layout.variables)}, but {first.name} on "
                f"{', '.join(first.variables)}.\nRetrieve every factor with the same list of --var."
            )
        refuse_other_grid(stored.layout, first)
    return [known[path] for path in paths]


@dataclass(frozen=True, eq=False)
class Schedule:
    retrieved: list[Step]
    places: list[float]  # of the retrieved steps, counted in steps from the first
    start: float  # the first step's date and a step's length in seconds, or NaN for undated factors
    length: float

    def step(self, index: int) -> Step:
        return interpolate(self.retrieved, self.places, index)

    def between(self, start: int, end: int, order: int | None) -> list[Operator]:
        """What leads from one step to a later one: each step's factors, or series of this order."""
        if order is None:
            return [factor for index in range(start, end) for factor in self.step(index)]
        cuts = sorted({start, end, *(round(place) for place in self.places if start < place < end)})
        return [Series((self.step(a), self.step(b)), b - a, order) for a, b in pairwise(cuts)]

    def report(self, steps: int) -> None:
        gap, held = max(np.diff(self.places), default=1), steps - self.places[-1]
        log.info(f"{steps} step(s) from {len(self.places)} retrieval(s)")
        if held > gap:
            log.warning(f"the last retrieval is held for {held:g} steps, which suits only a steady flow.")


def _group(factors: list[StoredFactor], per_step: int) -> list[list[StoredFactor]]:
    groups = [factors[index : index + per_step] for index in range(0, len(factors), per_step)]
    for group in groups:
        if [one.factor.implicit for one in group] != [one.factor.implicit for one in groups[0]] or (
            len(group) < per_step
        ):
            raise A4dvarError(
                f"{group[0].layout.name}: the step that starts here lacks the {per_step} kind(s) of factor "
                "of the first.\nList each step's factors in order, and give their number as --per-step."
            )
    return groups


def schedule(factors: list[StoredFactor], per_step: int, steps: int = 1) -> Schedule:
    """Dated retrievals go where their dates say. Others are spread evenly over `steps`."""
    groups = _group(factors, per_step)
    lengths = [group[-1].end - group[0].start for group in groups]
    if not np.any(np.nan_to_num(lengths)) and not np.any(
        np.nan_to_num(np.diff([one.start for one in factors]))
    ):
        places = np.linspace(0, steps, len(groups)).tolist()
        return Schedule([[one.factor for one in group] for group in groups], places, np.nan, np.nan)
    for group, length in zip(groups, lengths, strict=True):
        if not (length > 0 and abs(length / lengths[0] - 1) < _SLACK):
            raise A4dvarError(
                f"{group[0].layout.name}: the step that starts here lasts {length:g}s, and the first "
                f"{lengths[0]:g}s.\nSteps must be equally long. Check --per-step and the members' dates."
            )
    groups.sort(key=lambda group: group[0].start)
    start = groups[0][0].start
    places = [round((group[0].start - start) / lengths[0], 2) for group in groups]
    for group, (earlier, place) in zip(groups[1:], pairwise(places), strict=True):
        if place == earlier:
            raise A4dvarError(
                f"{group[0].layout.name}: another step has the same date.\nName each step once."
            )
    return Schedule([[one.factor for one in group] for group in groups], places, start, lengths[0])
