"""Small versions of the 2020 paper's experiments on the shallow-water model."""

import pytest

from tests.benchmarks.papers import linearization


def test_the_retrieved_adjoint_gives_the_gradient_of_the_cost():
    twin = linearization.Twin(0.1, points=10)
    problem = linearization.Assimilation(twin, linearization.CASES[0], retrieved=True)
    push = 1e-4 * twin.departures[:, 1]
    above, below = (problem(sign * push)[0] for sign in (1, -1))
    assert problem(0 * push)[1] @ push == pytest.approx((above - below) / 2, rel=1e-5)


def test_the_small_experiment_retrieves_to_rounding_and_improves_the_first_guess(capsys):
    linearization.main(["retrieval", "4dvar", "--points=16", "--row=5", "--iterations=8", "--retrieve"])
    rows = {line.split()[0]: line.split() for line in capsys.readouterr().out.splitlines() if line}
    assert float(rows["etlm"][1]) < 1e-8 and float(rows["etlm"][2]) < 1e-11
    assert float(rows["5"][-2]) < 0.9


def test_interpolation_errs_more_over_longer_intervals():
    found = linearization.interpolation_errors(linearization.Twin(0.1, points=10), (1, 12))
    errors = {(method, interval): errors[-1] for method, interval, errors in found}
    for method in ("elm", "etlm"):
        assert errors[method, 1] < 1e-7 < errors[method, 12] < 0.2
