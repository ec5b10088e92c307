"""A small version of the 2009 paper's twin."""

from pathlib import Path

import numpy as np
import pytest

from a4dvar_cli.io.formats.solution import read_solution
from tests.benchmarks.papers import reduced_order
from tests.benchmarks.papers.qg_twin import Twin, adjoint_analysis

SMALL = Twin(viscosity=50.0, noise=0.1, spacing=4, every=3, interval=3, spin_up=150)


def test_the_baseline_passes_a_gradient_test_and_lowers_the_error():
    push = 1e-4 * SMALL.maps[2]
    above, below = (SMALL.cost_of(SMALL.first_guess + sign * push) for sign in (1, -1))
    _, gradient = SMALL.cost_and_gradient(SMALL.first_guess)
    assert np.vdot(gradient, push) == pytest.approx((above - below) / 2, rel=1e-6)
    assert SMALL.error(adjoint_analysis(SMALL, 20)[0]) < 0.7 * SMALL.error(SMALL.first_guess)


def test_the_stages_minimise_the_papers_cost():
    psi, runs = reduced_order.staged_analysis(SMALL, "interpolated", 5, most_runs=20)
    first_cost = read_solution(Path("solution1.nc")).summary["first_cost"]
    error = SMALL.noise * np.abs(SMALL.data).mean()
    assert first_cost * error**2 == pytest.approx(SMALL.cost_of(SMALL.first_guess), rel=1e-5)
    assert runs == 20
    assert SMALL.cost_of(psi) < 0.6 * SMALL.cost_of(SMALL.first_guess)
    assert SMALL.error(psi) < 0.85 * SMALL.error(SMALL.first_guess)
