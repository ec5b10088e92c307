"""Checks that a run began from the state it should have."""

import json
import logging
import math
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from a4dvar_cli.arrays import Array
from a4dvar_cli.core.quantities import format_time
from a4dvar_cli.core.run import Run
from a4dvar_cli.errors import A4dvarError
from a4dvar_cli.io.models.inputs.editing import refuse_unfit_inputs
from a4dvar_cli.io.models.restart import Restart, open_restart
from a4dvar_cli.io.netcdf.provenance import content_id
from a4dvar_cli.minimise.progress import Progress, Start
from a4dvar_cli.stages.window.context import Window
from a4dvar_cli.stages.window.runs import TIME_TOLERANCE

log = logging.getLogger(__name__)

# Shares of the expected change by which a first record may be off. Models touch up their initial state,
# so the bar for a fault is high, and the bar for proof that the record is the initial one is low.
WRONG, EXACT = 0.35, 2e-3
_EDGE_CELLS = 4  # the usual width of a sponge
UNCHECKED = "If the model alters its initial state, begin the window with gen-subspace --no-start-check."


def stamp(progress: Progress, state: str) -> str:
    return json.dumps({"window": progress.window, "state": state})


def refuse_own_state(guess: Restart, window: str) -> None:
    try:
        mark = json.loads(guess.stamp or "{}")
    except ValueError:
        return
    if isinstance(mark, dict) and mark.get("window") == window:
        raise A4dvarError(
            f"{guess.paths[0]}: this is {mark.get('state')}, an iterate of this window and not its first "
            "guess, so it would get the increment twice.\nPass the same --first-guess in every iteration."
        )


def _spacing(window: Window, role: str, values: Array) -> float:
    """How coarsely `values` may have been stored, in the trajectory or in a single-precision restart."""
    magnitude = float(max(values.max(initial=0), -values.min(initial=0)))
    return max(window.first.rounding(role, magnitude), float(np.spacing(np.float32(magnitude))))


def _holds(window: Window, guess: Restart) -> bool:
    """Whether the first record is the first guess, in most roles and nine points out of ten."""
    background, verdicts = window.background, []
    for role, part in background.packing.slices.items():
        if role in window.first.levels and role in guess.roles:
            written = window.first.read(0, role)
            wet = background.packing.masks[role][: len(written)]
            distance = np.abs(written[wet] - guess.read(role)[: len(written)][wet])
            allowed = 0.01 * background.total_std[part][: len(distance)] + 2 * _spacing(window, role, written)
            verdicts.append(np.mean(distance <= allowed) >= 0.9)
    return 2 * sum(verdicts) >= len(verdicts)


def _not_its_run(window: Window, guess: Restart) -> A4dvarError:
    return A4dvarError(
        f"{window.first.name}: this run does not start from the first guess {guess.paths[0]}.\n"
        f"Run the model from that file, or add --previous if this is the run of an iterate.\n{UNCHECKED}"
    )


def find_start(window: Window, guess: Restart, checked: bool) -> Start:
    """Whether the first guess is the run's first record, or comes before it."""
    timeline = window.first.timeline
    first, (begins, ends) = timeline.times[0], timeline.bounds[0]
    if guess.time < first - TIME_TOLERANCE and not (len(timeline) == 1 and _holds(window, guess)):
        return Start(float(guess.time), known=True, checked=checked)
    if _holds(window, guess) or (not checked and math.isfinite(guess.time)):
        return Start(known=True, recorded=True, checked=checked)
    if math.isfinite(guess.time) and math.isfinite(first):
        raise _not_its_run(window, guess)
    if len(timeline) == 1:
        return Start(checked=checked)
    start = begins if begins < ends else 2 * first - timeline.times[1]
    log.warning(
        f"{guess.paths[0]} has no date and is not the first record of {window.first.name}, "
        f"so it is taken to hold at {format_time(start, timeline.calendar)}."
    )
    return Start(float(start), known=True, checked=checked)


def open_first_guess(window: Window, progress: Progress, argument: Path) -> Restart:
    """The first guess. One of another window, or one that cannot be edited, is refused."""
    guess = open_restart(argument, window.background.model)
    refuse_own_state(guess, progress.window)
    guess.refuse_uneditable(list(window.background.packing.masks))
    refuse_unfit_inputs(guess, window.span, window.first.timeline.calendar)
    if "first_guess" in window.links:
        if {content_id(path) for path in guess.paths} != {link.id for link in window.links["first_guess"]}:
            raise A4dvarError(
                f"{argument}: this is not the first guess that the window began with, "
                f"{window.links['first_guess'][0].path}, or it has changed since.\n"
                "Pass the same --first-guess in every iteration."
            )
    elif progress.start.checked:
        timeline = window.first.timeline
        later = guess.time > timeline.times[0] - TIME_TOLERANCE
        if (later or progress.start.recorded) and not _holds(window, guess):
            raise _not_its_run(window, guess)
    return guess


@dataclass(eq=False)
class StartCheck:
    """Checks that a run's first record differs from a reference run's by the expected increment."""

    window: Window
    reference: Run

    def __post_init__(self) -> None:
        background = self.window.background
        self.origin = self._first_record(self.reference)
        self.weights = np.zeros(background.packing.size)
        rounding = 0.0
        for role, part in background.packing.slices.items():
            levels = self.window.first.levels.get(role, 0)
            held = slice(part.start, part.start + np.count_nonzero(background.packing.masks[role][:levels]))
            self.weights[held] = 1 / background.total_std[held]
            if levels:
                rounding += (
                    _spacing(self.window, role, self.origin[held]) * np.linalg.norm(self.weights[held])
                ) ** 2
        self.rounding = math.sqrt(rounding)
        if background.inputs:  # a model may put corrected boundary data into its very first record
            from scipy.ndimage import binary_dilation

            inside = ~binary_dilation(self.window.open_cells, iterations=_EDGE_CELLS)
            masks = background.packing.masks
            self.weights *= background.packing.pack({role: inside & wet for role, wet in masks.items()})

    def _first_record(self, run: Run) -> Array:
        packing = self.window.background.packing
        packed = np.zeros(packing.size)
        for role, part in packing.slices.items():
            if levels := self.window.first.levels.get(role, 0):
                values = run.read(0, role)[:levels][packing.masks[role][:levels]]
                packed[part.start : part.start + len(values)] = values
        return packed

    def change(self, run: Run) -> Array:
        return (self._first_record(run) - self.origin) * self.weights

    def mismatch(self, change: Array, expected: Array) -> float:
        """The distance beyond rounding, as a share of the expected change. NaN if rounding hides that."""
        expected = expected[: len(self.weights)] * self.weights
        length, distance = float(np.linalg.norm(expected)), float(np.linalg.norm(change - expected))
        if length <= self.rounding and distance <= 2 * self.rounding:
            return math.nan
        return max(distance - self.rounding, 0.0) / max(length, self.rounding)


def refuse_odd_starts(mismatches: dict[str, float]) -> bool:
    """Whether the runs hold their initial states. If half of them plainly do, then all must."""
    if not mismatches or 2 * sum(mismatch < EXACT for mismatch in mismatches.values()) < len(mismatches):
        return False
    for name, mismatch in mismatches.items():
        if mismatch > WRONG:
            raise A4dvarError(
                f"{name}: this run does not start from its member's state, as the others do, so it is "
                "stale.\n"
                "Run the model again from that member's file."
            )
    return True
