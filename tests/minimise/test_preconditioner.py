"""The preconditioned inner loop against dense algebra."""

from types import SimpleNamespace

import numpy as np
import pytest

from a4dvar_cli.covariance.settings import Scale
from a4dvar_cli.minimise import krylov
from a4dvar_cli.minimise.preconditioner import Preconditioner
from tests.support.memory_window import MemoryWindow
from tests.support.synthetic import DAY

SIZE = 12.0  # of B, in units of the window's own


@pytest.fixture(scope="module")
def dense():
    window = MemoryWindow(lambda dye: dye, cells=24, count=600)
    first = window.progress.first_residual
    matrix = SIZE * np.array([first - window.residual(window.run(column)) for column in window.root]).T
    random = np.random.default_rng(0)
    residual = matrix @ random.standard_normal(24 * 24) + random.standard_normal(600)
    std, scales = np.full(window.shape, SIZE), [Scale(24e3, 0.0, 1.0)]
    rough = Preconditioner(window.obs_operator, ["dye"], lambda _: std, lambda _: scales, 1000 * DAY)
    return SimpleNamespace(matrix=matrix, residual=residual, rough=rough)


def cost_after(dense, control, precondition):
    model = krylov.LinearMap(dense.matrix.__matmul__, dense.matrix.T.__matmul__)
    step = krylov.krylov_step(model, dense.residual, control, precondition=precondition)
    cost = np.sum((control + step.change) ** 2) + np.sum((dense.matrix @ step.change - dense.residual) ** 2)
    assert step.gain == pytest.approx((control @ control + dense.residual @ dense.residual - cost) / 2)
    return cost / 2


def least(dense, control):
    innovation = dense.residual + dense.matrix @ control
    return innovation @ np.linalg.solve(dense.matrix @ dense.matrix.T + np.eye(600), innovation) / 2


def test_a_short_search_gets_much_further(dense, monkeypatch):
    monkeypatch.setattr(krylov, "MOST_ITERATIONS", 12)
    control = np.zeros(24 * 24)
    plain, turned = (cost_after(dense, control, each) - least(dense, control) for each in (None, dense.rough))
    assert 0 < turned < plain / 3


@pytest.mark.parametrize("wrong", [None, np.zeros_like, np.flip])
def test_a_long_one_ends_at_the_minimum_whatever_the_preconditioner(dense, wrong):
    control = np.random.default_rng(1).standard_normal(24 * 24)
    assert cost_after(dense, control, wrong or dense.rough) == pytest.approx(least(dense, control), rel=1e-3)
