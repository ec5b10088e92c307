"""check-model's answers, from the runs that got through."""

import math
from dataclasses import dataclass

import numpy as np

from a4dvar_cli.arrays import State
from a4dvar_cli.core.quantities import format_time
from a4dvar_cli.core.run import Run
from a4dvar_cli.driver.check_model import linearity
from a4dvar_cli.driver.check_model.verdict import Verdict
from a4dvar_cli.io.formats.bec import Background

_USABLE_ERROR = 0.2  # beyond this a response says little about the gradient
_ABOVE_NOISE = 2.0


def _scales(background: Background, run: Run) -> dict[str, float]:
    controlled = background.packing.unpack(background.total_std)
    sizes = {role: float(controlled.get(role, background.std(role)).max()) for role in run.levels}
    return {role: size for role, size in sizes.items() if size > 0}


@dataclass(frozen=True)
class Diagnosis:
    background: Background
    start: float  # the first guess's time, or NaN
    direction: State
    verdict: Verdict

    def judge(self, central: Run, repeat: Run, runs: dict[float, Run]) -> None:
        self._describe(central)
        products = linearity.response_products(
            central, [repeat, *runs.values()], _scales(self.background, central)
        )
        ladder = linearity.Ladder(list(runs), products[1:, 1:])
        noise, responses = (
            math.sqrt(products[0, 0]),
            dict(zip(runs, np.sqrt(products.diagonal()[1:]), strict=True)),
        )
        largest = max(runs)
        if linearity.repeats_exactly(central, repeat):
            self.verdict.add("repeats", True, "two runs from the first guess agree bit for bit.")
        else:
            self.verdict.add(
                "repeats",
                False,
                f"two runs from the first guess differ by {linearity.ratio(noise, responses[largest]):.2g} "
                f"of the response to epsilon {largest:g}.\n"
                "Fix the seeds and the order of parallel sums, and leave no file behind for the next run.",
            )
        if self._judge_start(central, runs[largest], largest, responses[largest] > _ABOVE_NOISE * noise):
            self._judge_linearity(ladder)

    def _describe(self, run: Run) -> None:
        timeline, roles = run.timeline, self.background.packing.masks
        first, last = (format_time(timeline.times[n], timeline.calendar) for n in (0, -1))
        span = (
            f"{len(timeline)} records from {first} to {last}"
            if len(timeline) > 1
            else f"one record, at {last}"
        )
        self.verdict.add("works", True, f"it writes {', '.join(run.levels)} in {span}.")
        if lacking := [role for role, wet in roles.items() if run.levels.get(role, 0) < len(wet)]:
            self.verdict.notes.append(
                f"The output lacks all or some levels of {', '.join(lacking)}, which costs extra runs."
            )

    def _judge_start(self, central: Run, run: Run, epsilon: float, responds: bool) -> bool:
        holds_start = bool(np.abs(central.timeline.bounds[0] - self.start).max() < 1)
        increment = {role: epsilon * values for role, values in self.direction.items()}
        missed = linearity.roles_not_taken_up(central, run, increment) if holds_start else []
        if not responds:
            text = (
                "changing {input} does not change the run.\nMake the model read that file, not a fixed one."
            )
        elif missed:
            text = (
                f"the first record lacks our change to {', '.join(missed)}.\n"
                "Make the model read that from {input}, or leave it out of make-bec's --control."
            )
        elif holds_start:
            text = "a change to {input} is in the first record, and carries on."
        else:
            text = (
                "a change to {input} changes the run; no record is at the start, so roles are not told apart."
            )
        self.verdict.add("starts_from_input", responds and not missed, text)
        return responds

    def _judge_linearity(self, ladder: linearity.Ladder) -> None:
        errors, best = ladder.errors(), ladder.best()
        self.verdict.errors = errors
        listed = ", ".join(
            f"{100 * error:.2g} % at {size:g}" for size, error in errors.items() if error < math.inf
        )
        text = f"by epsilon, the response errs by {listed}." if listed else "no two sizes gave a response."
        if errors[best] <= _USABLE_ERROR:
            self.verdict.epsilon = best
        else:
            text += "\nShorten the window, write double precision, or turn off random forcing."
        self.verdict.add("linear", errors[best] <= _USABLE_ERROR, text)
