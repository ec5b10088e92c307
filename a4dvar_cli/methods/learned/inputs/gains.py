"""Scaling each field's forcing to its probe. That settles signs and units, and mutes a wrong guess."""

from collections.abc import Collection, Mapping

import numpy as np
from scipy.optimize import minimize_scalar

from a4dvar_cli.arrays import Array
from a4dvar_cli.methods.learned.inputs.forced import SourceFit
from a4dvar_cli.methods.learned.inputs.probes import ProbeRun
from a4dvar_cli.methods.learned.recorder import Recorder
from a4dvar_cli.minimise.operator import LinearModel, observed

# A forcing that explains under half of its probe's variance is left out. On WC13 such a wind, kept in, was
# driven to 30 m/s to fit profiles that the real model then missed.
_UNEXPLAINED = 0.7
_MOST_FOLDINGS = 6.0  # of a tracer's loss over the window


def _regression(predicted: Array, truth: Array) -> tuple[float, float]:
    """The gain that fits best, and the miss that it leaves over the size of the truth."""
    gain = float(predicted @ truth / (predicted @ predicted or 1.0))
    return gain, float(
        np.linalg.norm(truth - gain * predicted) / np.linalg.norm(truth)
    ) if truth.any() else 1.0


def _at_observations(model: LinearModel, run: ProbeRun) -> tuple[float, float]:
    sampled = observed(model, run.problem.obs_operator, run.problem.background.whole)
    return _regression(sampled.apply(run.increment), run.response)


def _at_first_effect(model: LinearModel, run: ProbeRun, roles: Collection[str]) -> tuple[float, float]:
    """In these roles, at the first record that the probe changes.

    That tests the forcing alone. The observations may hardly see an input, and they see it through days of
    a linear model that has errors of its own.
    """
    recorder = Recorder(run.problem)
    if not (node := run.first_changed_node):
        return 0.0, 1.0
    lattice, start = recorder.lattice, run.problem.background.whole.unpack(run.increment)
    state = model.forward(start)(recorder.nodes.records[node - 1])
    judged = np.zeros(lattice.packing.size, bool)
    for role in set(roles) & set(lattice.packing.slices):
        judged[lattice.packing.slices[role]] = True
    for part in recorder.unwritten:
        judged[part] = False
    predicted = lattice.restrict(
        {role: state[role] for role in lattice.fine.masks if role in state}, np.float64
    )
    return _regression(predicted[judged], run.difference[node][judged].astype(float))


def fit_gains(
    model: LinearModel,
    fit: SourceFit,
    runs: Mapping[ProbeRun, Collection[str]],
    trusted: tuple[float, float] = (1, 1),
) -> float:
    """Set the gains and errors of `fit`, which `model` reads. Returns the sum of the squared errors.

    `runs` gives the roles that each input forces by a known process. A `trusted` gain is left at 1.
    """
    for run, roles in runs.items():
        names = [block.input.name for block in run.probe.blocks]
        fit.gains.update(dict.fromkeys(names, 1.0))
        gain, error = _at_observations(model, run)
        if error > _UNEXPLAINED and roles:
            gain, error = _at_first_effect(model, run, roles)
        fit.errors[run.probe.name] = error
        if error > _UNEXPLAINED or not trusted[0] < gain < trusted[1]:
            fit.gains.update(dict.fromkeys(names, gain * (error <= _UNEXPLAINED)))
    return sum(error**2 for error in fit.errors.values())


def fit_loss(
    model: LinearModel, fit: SourceFit, runs: Mapping[ProbeRun, Collection[str]], seconds: float
) -> None:
    """The same with the tracers' rate of loss, over a window of `seconds`."""

    def error_with(foldings: float) -> float:
        fit.loss = float(foldings / seconds)
        return fit_gains(model, fit, runs)

    error_with(minimize_scalar(error_with, bounds=(0, _MOST_FOLDINGS), options={"xatol": 0.03}).x)
