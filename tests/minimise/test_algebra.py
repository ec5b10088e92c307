"""The minimiser's parts against dense algebra."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as some

from a4dvar_cli.minimise.basis import independent_part
from a4dvar_cli.minimise.krylov import LinearMap, krylov_step
from a4dvar_cli.minimise.step import Trust


def problem(seed, rows, columns):
    random = np.random.default_rng(seed)
    matrix = random.standard_normal((rows, columns)) * np.logspace(1, -2, columns)
    residual, control = random.standard_normal(rows), random.standard_normal(columns)

    def cost(step):
        return 0.5 * np.sum((control + step) ** 2) + 0.5 * np.sum((matrix @ step - residual) ** 2)

    return LinearMap(matrix.__matmul__, matrix.T.__matmul__), matrix, residual, control, cost


@given(some.integers(0, 99), some.integers(1, 40), some.integers(1, 40))
def test_the_krylov_step_solves_the_normal_equations(seed, rows, columns):
    model, matrix, residual, control, cost = problem(seed, rows, columns)
    step = krylov_step(model, residual, control, tolerance=1e-13)
    exact = np.linalg.solve(np.eye(columns) + matrix.T @ matrix, matrix.T @ residual - control)
    assert step.change == pytest.approx(exact, abs=1e-4)
    assert step.gain == pytest.approx(cost(0 * exact) - cost(exact), rel=1e-6)


def test_a_step_at_the_trust_radius_is_the_best_of_that_length():
    model, matrix, residual, control, cost = problem(0, 30, 20)
    step = krylov_step(model, residual, control, Trust(radius=0.5))
    gradient = control + step.change + matrix.T @ (matrix @ step.change - residual)
    assert np.linalg.norm(step.change) == pytest.approx(0.5, rel=2e-3)
    assert -gradient / np.linalg.norm(gradient) == pytest.approx(step.change / 0.5, abs=2e-3)


def test_dependence_is_judged_against_the_length_before_orthogonalising():
    axes = np.linalg.qr(np.random.default_rng(0).standard_normal((50, 5)))[0].T.astype(np.float32)
    candidates = np.array([axes[0] + 1e-5 * axes[2], axes[1] + 1e-2 * axes[3], axes[3], axes[4]])
    new = independent_part(candidates, lambda: [axes[:2]])
    assert np.abs(new @ axes.T) == pytest.approx(np.eye(5)[3:], abs=1e-4)
