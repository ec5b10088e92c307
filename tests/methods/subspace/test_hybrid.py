"""The hybrid sequence of the 2017 paper, against dense algebra."""

import numpy as np
import pytest
import xarray as xr

from tests.support.toy import Toy


@pytest.mark.parametrize("norm", ["b", "variance"])
def test_the_directions_are_the_eofs_of_equations_10_11_and_13(norm):
    toy, alpha = Toy(), 0.7
    covariance, states = toy.background.covariance, toy.states(toy.guess)
    root = np.column_stack([covariance.sqrt(unit) for unit in np.eye(covariance.size)])
    forcing = np.zeros_like(states[:, 0])
    np.add.at(forcing, tuple(toy.places), (toy.values - toy.sample(toy.guess)) / toy.error**2)
    misfits = forcing[1:].reshape(toy.days, -1) @ root
    snapshots = np.array([covariance.approximate_inverse_sqrt(state.ravel()) for state in states])
    # The variances are 1, so equation 13 compares plain sums of squares of s = B Hᵀ R⁻¹ d and of x.
    sized = (misfits, snapshots) if norm == "b" else (misfits @ root.T, states)
    equal = np.sqrt(np.mean(sized[0] ** 2) / np.mean(sized[1] ** 2))
    expected = np.linalg.svd(np.vstack([misfits, alpha * equal * snapshots]), full_matrices=False)[2][:4]

    toy.members(1, 4, "--strategy", "hybrid", "--alpha", alpha, "--alpha-norm", norm)
    found = xr.load_dataset("subspace1.nc").direction.values
    assert np.abs(np.sum(found * expected, axis=1)) == pytest.approx(1, abs=1e-4)
