"""The shallow-water twin of Yaremchuk, Nechaev and Frolov (2020), section 3: its ensemble and its factors."""

from dataclasses import replace
from itertools import islice

import numpy as np

from a4dvar_cli.io.formats.built_in import Clock, write_records
from a4dvar_cli.methods.retrieval.factors import Factor
from a4dvar_cli.methods.retrieval.retrieval import deviations, retrieve
from a4dvar_cli.methods.retrieval.stencil import Box, build_stencils
from a4dvar_cli.models import shallow_water as water

MEMBERS = 28
SPREAD = 0.1  # of the ensembles that operators are retrieved from
DAY = 24  # steps
VISCOSITIES = (water.MODEL.defaults.viscosity, 1.4e4)  # m2/s: the paper's formula, and the value beside it


def relative(value, exact):
    return np.linalg.norm(value - exact) / np.linalg.norm(exact)


class Twin:
    def __init__(
        self, rossby, points=water.POINTS, seed=0, tolerance=1e-14, viscosity=VISCOSITIES[0], step=3600.0
    ):
        self.points, self.random = points, np.random.default_rng(seed)
        self.scheme = water.Scheme(
            replace(water.MODEL.defaults, viscosity=viscosity, step=step), points, tolerance
        )
        states = np.array([water.random_state(self.random, points) for _ in range(MEMBERS + 1)])
        self.truth, self.departures = rossby / 0.3 * states[0], rossby / 0.3 * deviations(states[1:].T)
        self.stencils = build_stencils([np.ones((1, points, points), bool)] * 3, Box(periodic="xy"))
        self.model = replace(water.MODEL, axes={dim: axis[:points] for dim, axis in water.MODEL.axes.items()})

    def run(self, state, steps):
        return np.array(list(islice(self.scheme.steps(state), steps + 1)))

    def fields(self, state):
        return dict(zip(water.NAMES, state.reshape(3, self.points, self.points), strict=True))

    def save(self, path, states, first=0, every=1):
        """Records that start at one step and are so many apart."""
        clocks = [Clock(3600.0 * (first + every * index)) for index in range(len(states))]
        write_records(path, self.model, list(map(self.fields, states)), clocks)
        return path

    def exact_step(self, central, method):
        """The factors of the step from central[0] to central[1]."""
        explicit = self.scheme.explicit - (self.scheme.advection(central[1]) if method == "etlm" else 0)
        return [Factor(explicit), Factor(self.scheme.implicit(central[0]), implicit=True)]

    def samples(self, central, method, members=None):
        """For each factor, the members that its matrix takes and those that it gives: (point, member).

        The states within a step are linear in the members, so any well-spread members serve, and by
        default they are not run but laid around the central run.
        """
        if members is None:
            members = [state[:, None] + SPREAD * self.departures for state in central[:2]]
        sides = self.scheme.intermediate(*members, central)
        first = sides["tangent" if method == "etlm" else "explicit"]
        return (members[0], first), (members[1], sides["implicit"])

    def retrieved_step(self, samples, method, stride=1):
        """What `a4dvar linearize` computes, without its files."""
        prepare = deviations if method == "etlm" else np.asarray
        first, second = (retrieve(self.stencils, prepare(a), prepare(b), stride=stride) for a, b in samples)
        return [Factor(first.matrix), Factor(second.matrix, implicit=True)]

    def apply(self, step, state):
        """As in the paper, the model's own solver inverts the second matrix."""
        return self.scheme.solve(step[1].matrix, step[0].matrix @ state)
