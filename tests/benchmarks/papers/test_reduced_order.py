"""A small version of the 2009 paper's twin."""

from itertools import islice

import numpy as np
import pytest

from a4dvar_cli.models import qg
from tests.benchmarks.papers.qg_case import Case, start_of
from tests.benchmarks.papers.qg_twin import Twin
from tests.benchmarks.papers.resident import in_memory
from tests.benchmarks.papers.search import Plan, Store, by_commands

SMALL = Twin(viscosity=50.0, noise=0.1, interval=3, spin_up=150)


def test_the_compiled_model_is_the_commands_and_its_adjoint_gives_the_gradient():
    expected = next(islice(qg.steps(SMALL.truth[0], SMALL.settings), 40, None))
    np.testing.assert_allclose(SMALL.truth[2], expected, atol=1e-6)
    push = 1e-4 * SMALL.maps[2]
    above, below = (SMALL.cost_of(SMALL.first_guess + sign * push) for sign in (1, -1))
    _, gradient = SMALL.cost_and_gradient(SMALL.first_guess)
    assert np.vdot(gradient, push) == pytest.approx((above - below) / 2, rel=1e-6)


def test_both_routes_minimise_the_papers_cost_alike(tmp_path):
    case, plan = Case(SMALL, tmp_path), Plan("interpolated", 5, 20, from_samples=True)
    files, memory = by_commands(case, plan), in_memory(case, plan)
    costs = [row["cost"] for row in files.history]
    assert [row["cost"] for row in memory.history] == pytest.approx(costs, rel=1e-4)
    psi = start_of(SMALL, files.at())
    assert costs[-1] * case.error**2 == pytest.approx(SMALL.cost_of(psi), rel=1e-3)
    assert files.runs == 19 and costs[-1] < 0.7 * costs[0]


def test_a_table_resumes_from_what_is_kept(tmp_path):
    assert Store(tmp_path, finished_only=True).get("row", lambda: 1) is None
    with pytest.raises(ZeroDivisionError):
        Store(tmp_path).get("row", lambda: 1 / 0)
    assert [Store(tmp_path).get("row", lambda n=n: n) for n in (2, 3)] == [2, 2]
