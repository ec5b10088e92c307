"""The answers to check-model's four questions, from the runs that finished."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from a4dvar_cli.arrays import State
from a4dvar_cli.core.quantities import format_time
from a4dvar_cli.core.run import Run
from a4dvar_cli.driver.check_model import advice, linearity
from a4dvar_cli.driver.check_model.verdict import Verdict
from a4dvar_cli.io.formats.bec import Background

_ABOVE_NOISE = 2.0  # times the difference of two repeats, which a mere third repeat would not reach


def _scales(background: Background, run: Run) -> dict[str, float]:
    controlled = background.packing.unpack(background.total_std)
    sizes = {role: float(controlled.get(role, background.std(role)).max()) for role in run.levels}
    return {role: size for role, size in sizes.items() if size > 0}


@dataclass(frozen=True)
class Diagnosis:
    background: Background
    central: Run
    verdict: Verdict

    @cached_property
    def responses(self) -> linearity.Responses:
        return linearity.Responses(self.central, _scales(self.background, self.central))

    def _time(self, record: int) -> str:
        return format_time(self.central.timeline.times[record], self.central.timeline.calendar)

    def describe(self) -> None:
        run, count = self.central, len(self.central.timeline)
        span = f"{count} records from {self._time(0)} to" if count > 1 else "one record, at"
        self.verdict.add("works", True, f"it writes {', '.join(run.levels)} in {span} {self._time(-1)}.")
        roles = self.background.packing.masks
        if lacking := [role for role, wet in roles.items() if run.levels.get(role, 0) < len(wet)]:
            self.verdict.notes.append(
                f"The output lacks all or some levels of {', '.join(lacking)}, which costs extra runs."
            )

    def judge_repeat(self, repeat: Run, perturbed: Run, epsilon: float) -> bool:
        """Returns whether the perturbed run differs by more than a repeat does."""
        noise, response = self.responses.norm(repeat), self.responses.norm(perturbed)
        if exact := linearity.repeats_exactly(self.central, repeat):
            text = "two runs from the first guess agree bit for bit."
        else:
            text = (
                f"two runs from the first guess differ by {linearity.ratio(noise, response):.2g} "
                f"of the response to epsilon {epsilon:g}.\n"
                "Fix the seeds and the order of parallel sums, and leave no file behind for the next run."
            )
        self.verdict.add("repeats", exact, text)
        return response > _ABOVE_NOISE * noise

    def judge_start(self, perturbed: Run, increment: State, start: float, responds: bool) -> None:
        """`start` is the first guess's time, or NaN."""
        holds_start = bool(np.abs(self.central.timeline.bounds[0] - start).max() < 1)
        missed = linearity.roles_not_taken_up(self.central, perturbed, increment) if holds_start else []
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

    def measure_remainders(self, runs: dict[float, Run], in_text: bool) -> None:
        self.verdict.phi = self.responses.taylor_remainders(runs)
        if in_text and self.verdict.phi:
            listed = ", ".join(f"{phi:.2g} at epsilon {size:g}" for size, phi in self.verdict.phi.items())
            self.verdict.notes.append(f"The Taylor remainder Phi is {listed}.")

    def judge_linearity(self, ladder: linearity.Ladder, opposite: dict[float, Run]) -> None:
        """`opposite` holds the two full-size members' runs by epsilon, or nothing."""
        pair, full_size = self.responses.compare(opposite) if opposite else None, max(opposite, default=0.0)
        finding = advice.find(ladder, pair, full_size, list(map(self._time, self.responses.records)))
        self.verdict.errors = ({full_size: pair.error} if pair else {}) | ladder.errors()
        self.verdict.finding = finding
        text = f"{advice.listed(self.verdict.errors)}\n{finding.reason}"
        self.verdict.add("linear", finding.epsilon is not None, text.rstrip())
