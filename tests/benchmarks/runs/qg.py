"""The built-in quasi-geostrophic model, linearised about an eddying run, in the form of the dye model."""

from itertools import islice

import numpy as np

from a4dvar_cli.models import qg
from a4dvar_cli.models.base import Parameters
from tests.benchmarks.qg_adjoint import Linearised

INTERVAL, INTERVALS = 86400.0, 8  # seconds between records, and how many follow the first
STEPS = 6  # in an interval
SETTINGS = Parameters(step=INTERVAL / STEPS, viscosity=50.0, forced=True)
SPIN_UP = 1000  # intervals
SHAPE = (qg.POINTS, qg.POINTS)


class LinearQG:
    role, units, interval = "psi", "m2 s-1", INTERVAL
    wet = np.pad(np.ones(SHAPE, bool), 1)
    axis = np.arange(qg.POINTS + 2) * qg.SPACING

    def __init__(self):
        psi = next(islice(qg.steps(np.zeros(SHAPE), SETTINGS), SPIN_UP * STEPS, None))
        self.linear = Linearised(psi, SETTINGS, STEPS, INTERVALS)

    def first_guess(self):
        return self.linear.records[0].ravel()

    def tangent(self, psi):
        return self.linear.tangent(psi.reshape(SHAPE)).reshape(INTERVALS + 1, -1)

    def adjoint(self, forcing):
        return self.linear.adjoint(forcing.reshape(-1, *SHAPE)).ravel()

    def run(self, psi):
        return self.linear.records.reshape(INTERVALS + 1, -1) + self.tangent(psi - self.first_guess())
