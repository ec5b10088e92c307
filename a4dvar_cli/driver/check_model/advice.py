"""Whether a model is smooth, noisy or nonlinear, and which members suit it."""

import math
from dataclasses import dataclass

from a4dvar_cli.driver.check_model.linearity import OUTLIERS, Comparison, Ladder, ratio

# Beyond this a small member's response says little about the gradient.
_LINEAR = 0.2
# At this the responses to opposite members are two parts signal to one part noise, in variance.
_USABLE = 1.0

_FULL_SIZE = "Leave --epsilon out: members must be as large as the real errors, which is the default."
_LESS_NOISE = (
    "Restart exactly (ROMS's PERFECT_RESTART), write double precision, and turn off random forcing. "
    "Check too that make-bec's deviations are not far below the real errors."
)


@dataclass(frozen=True)
class Finding:
    character: str  # smooth, noisy or nonlinear
    reason: str
    advice: str
    epsilon: float | None = None  # one that works


def _percent(error: float) -> str:
    return f"{float(f'{100 * error:.2g}'):g} %"


def listed(errors: dict[float, float]) -> str:
    items = ", ".join(f"{_percent(error)} at {size:g}" for size, error in errors.items() if error < math.inf)
    return f"by epsilon, the response errs by {items}." if items else "no two sizes gave a response."


def is_smooth(ladder: Ladder) -> bool:
    """Whether two sizes agree with no cell left out."""
    return any(pair.error_of_all <= _LINEAR for pair in ladder.pairs)


def _records_within(comparison: Comparison, limit: float) -> int:
    errors = comparison.by_record()
    return next((n for n, error in enumerate(errors) if error > limit), len(errors))


def _noise(ladder: Ladder, opposite: Comparison | None) -> str:
    if ladder.pairs and opposite:
        inflation = ratio(ladder.pairs[-1].strengths[1], opposite.strengths.mean())
        if 2 < inflation < math.inf:
            return (
                f"The model is noisy: for its size, epsilon {ladder.epsilons[-1]:g} moves the run "
                f"{float(f'{inflation:.2g}'):g} times as far as a full-size member does. Switches in the "
                "mixing do that, as do rounding and an inexact restart. A smaller epsilon makes it worse."
            )
    return "The model is noisy: even in its first record, no small size gives a clean response."


def find(ladder: Ladder, opposite: Comparison | None, full_size: float, times: list[str]) -> Finding:
    """`opposite` compares the members of epsilon ±`full_size`. `times` are those of the records."""
    best = ladder.best()
    if is_smooth(ladder):
        return Finding("smooth", "", f"Use --epsilon {best:g}.", best)
    usable = opposite is not None and opposite.error <= _USABLE
    if ladder.errors()[best] <= _LINEAR:
        reason = (
            f"The model is linear but for under {100 * OUTLIERS:g} % of its cells, which are left out of "
            "these figures. Switches, as in mixing or drying, make those noisy."
        )
        if usable:
            return Finding("noisy", reason, _FULL_SIZE, full_size)
        return Finding("noisy", reason, f"Use --epsilon {best:g}.", best)
    # Noise is there from the first record. Nonlinearity takes time to spoil a small perturbation.
    linear_records = max((_records_within(pair, _LINEAR) for pair in ladder.pairs), default=0)
    character, reason = "noisy", _noise(ladder, opposite)
    if linear_records:
        character = "nonlinear"
        reason = f"The model is nonlinear: small members agree until {times[linear_records - 1]}, then part."
    if usable:
        return Finding(character, reason, _FULL_SIZE, full_size)
    if records := max(linear_records, _records_within(opposite, _USABLE) if opposite else 0):
        return Finding(character, reason, f"Shorten the window, to end by {times[records - 1]}.")
    return Finding(character, reason, _LESS_NOISE)
