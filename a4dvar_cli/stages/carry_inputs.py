"""What one window hands to the next of its adjusted inputs: their corrections, and their uncertainty."""

from pathlib import Path
from typing import Any

import numpy as np

from a4dvar_cli.arrays import Array
from a4dvar_cli.covariance.inputs.blocks import Block, fading
from a4dvar_cli.io.formats.carried_inputs import Carried, read_carried
from a4dvar_cli.io.formats.solution import read_solution
from a4dvar_cli.io.models.model import Model
from a4dvar_cli.stages.window.context import Window

# The share of the variance removed so far that comes back in each window. A parameter stands in for errors
# that drift, and the observations' errors are never quite independent, so it must stay free to move.
_FORGETTING = 0.04


def _shrinking(block: Block, first: int, probes: list[dict[str, Any]]) -> Array:
    """By mode, the share of its error that a window leaves. Its coefficients begin at `first`."""
    left = np.ones(len(block.shares))
    for probe in (probe for probe in probes if block.input.name in probe["inputs"]):
        if probe["mode"] is None:
            left *= 1 - (1 - probe["together"]) * block.uniform**2
        else:
            left[probe["mode"] - first] *= probe["together"]
    return left.reshape(block.input.remaining.shape)


def _analysed(final: Path) -> dict[str, Carried]:
    """The window's own correction at its end, and the factor on what remained."""
    solution, found = read_solution(final), {}
    probes = solution.progress.search.inputs.get("separability", [])
    with Window(solution.links, solution.progress.start) as window:
        inputs = window.background.inputs
        for block, coefficients in inputs.split(window.increment(solution.progress.best)):
            name = block.input.name
            at_end = np.tensordot(block.in_time(np.array(block.span[1:]))[0], block.fields(coefficients), 1)
            left = (
                np.ones(())
                if block.input.varies
                else _shrinking(block, inputs.space.slices[name].start, probes)
            )
            found[name] = Carried(at_end, left)
    return found


def carry_inputs(model: Model, guess: list[Path], final: Path | None, length: float) -> dict[str, Carried]:
    """After a window of `length` seconds from these files, which had no analysis if `final` is None."""
    before, analysed, after = read_carried(model.inputs, guess), _analysed(final) if final else {}, {}
    for each in model.inputs:
        old, new = before[each.name], analysed.get(each.name, Carried(np.zeros(()), np.ones(())))
        variance = (old.remaining * new.remaining) ** 2
        after[each.name] = Carried(
            np.asarray(old.correction * fading(np.array(length), each.time) + new.correction),
            np.asarray(np.sqrt(variance + _FORGETTING * (1 - variance))),
        )
    return after
