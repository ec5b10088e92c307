"""Several horizontal scales in one B, each with its own blocks of the control."""

import numpy as np
import pytest

from a4dvar_cli.covariance.eigen import leading_modes
from a4dvar_cli.covariance.settings import Scale
from tests.covariance.test_square_root import GRIDS, assert_transposes
from tests.support.seas import CELL, covariance_on, response, sea

WIDE = (Scale(6 * CELL, 400.0, 0.3),)


@pytest.mark.parametrize("name", ["z", "sigma", "periodic", "no-density", "section"])
def test_the_transpose_is_exact(name):
    covariance = covariance_on(GRIDS[name], inertial_scales=WIDE, extra_scales=(*WIDE, Scale(CELL, 0.0, 0.2)))
    assert covariance.size > covariance.packing.size
    assert_transposes(covariance)


def test_the_correlation_is_the_sum_of_the_gaussians():
    grid = sea((1, 64, 64), roles=["dye"], periodic="xy")
    found = response(covariance_on(grid, length=2 * CELL, extra_scales=WIDE), "dye", (0, 0, 0))["dye"][0, 0]
    cells = np.arange(30)
    assert found[:30] == pytest.approx(
        0.7 * np.exp(-(cells**2) / 8) + 0.3 * np.exp(-(cells**2) / 72), abs=0.03
    )


def test_only_the_roles_that_lead_the_balance_get_more_blocks():
    blocks = list(covariance_on(sea(), extra_scales=WIDE).control.sizes)
    assert blocks == ["temp", "salt", "u", "v", "ssh", "temp_scale2", "salt_scale2"]


def test_modes_are_orthonormal_and_hold_nearly_the_most_variance():
    covariance = covariance_on(sea((1, 20, 22), roles=["dye"]), length=2 * CELL, extra_scales=WIDE)
    modes = leading_modes(covariance.grid, covariance.settings, 12)
    basis = np.array([modes.direction(index) for index in range(12)])
    assert basis @ basis.T == pytest.approx(np.eye(12), abs=1e-4)
    root = np.array([covariance.sqrt_transpose(unit) for unit in np.eye(covariance.packing.size)])
    assert np.sum((root @ basis.T) ** 2) > 0.9 * np.sum(np.linalg.svd(root, compute_uv=False)[:12] ** 2)
