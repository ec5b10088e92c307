"""How well the observations fix each probed correction, alone and among all the others."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from a4dvar_cli.arrays import Array
from a4dvar_cli.methods.learned.inputs.probes import Probe
from a4dvar_cli.methods.problem import Problem
from a4dvar_cli.minimise.krylov import LinearMap, krylov_step
from a4dvar_cli.minimise.operator import compose

# Of the solve, which so stops early and makes `together` somewhat too small. A parameter's is carried to
# the next window, whereas a field's only words the report.
_TOLERANCE, _FIELD_TOLERANCE = 2e-3, 1e-2
STATE = "the initial state"


def _separability(problem: Problem, model: LinearMap, probe: Probe) -> dict[str, Any]:
    """With r the probe's response and G that of all else, the error left is (1 + rᵀ(I + GGᵀ)⁻¹r)^-½.

    That product is twice the least cost at which the others can imitate r.
    """
    covariance, inputs = problem.background.covariance, problem.background.inputs
    direction = np.concatenate([np.zeros(covariance.size - inputs.space.size), probe.direction])

    def across(control: Array) -> Array:
        return np.asarray(control - (control @ direction) * direction, np.float32)

    root = LinearMap(
        lambda control: covariance.sqrt(across(control)),
        lambda packed: across(covariance.sqrt_transpose(packed.astype(np.float32))),
    )
    response = model.apply(covariance.sqrt(direction))
    tolerance = _FIELD_TOLERANCE if probe.forces else _TOLERANCE
    step = krylov_step(compose(model, root), response, np.zeros(covariance.size), tolerance=tolerance)
    effort = {block.input.name: float(part @ part) for block, part in inputs.split(step.change)}
    effort[STATE] = float(step.change @ step.change) - sum(effort.values())
    names, rival = [block.input.name for block in probe.blocks], max(effort, key=lambda name: effort[name])
    signal = float(response @ response)
    return {
        "inputs": names,
        "alone": (1 + signal) ** -0.5,
        "together": (1 + max(signal - 2 * step.gain, 0.0)) ** -0.5,
        "rival": "its own finer patterns" if rival in names else rival,
        # A field's uniform part is spread over many modes, and stands for none of them.
        "mode": None if probe.forces else int(probe.direction.argmax()),
    }


def separabilities(problem: Problem, model: LinearMap, probes: Sequence[Probe]) -> list[dict[str, Any]]:
    """Errors are shares of the prior's. `model` maps a packed increment to the observations."""
    return [_separability(problem, model, probe) for probe in probes]
