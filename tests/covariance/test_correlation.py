import numpy as np
import pytest

from tests.support.seas import CELL, archipelago, covariance_on, impulse, response, sea


def diagonal(covariance, role, every=1):
    places = np.argwhere(covariance.packing.masks[role])[::every]
    return np.array(
        [np.sum(covariance.sqrt_transpose(impulse(covariance, role, tuple(at))) ** 2) for at in places]
    )


@pytest.mark.parametrize("correlation", ["gaussian", "polynomial"])
@pytest.mark.parametrize(
    ("cells", "periodic"), [(0.7, ""), (2.5, "xy"), (3.4, ""), (5.8, "x"), (10.1, ""), (25, ""), (200, "")]
)
def test_the_diagonal_is_one_at_coasts_in_channels_and_in_lakes(correlation, cells, periodic):
    wet = archipelago(30, 36, seed=int(cells))
    widening = CELL * np.linspace(0.8, 1.2, 30)[:, None]
    grid = sea((1, 30, 36), land=~wet, roles=["dye"], periodic=periodic, dx=widening)
    covariance = covariance_on(grid, length=cells * CELL, correlation=correlation)
    assert np.abs(diagonal(covariance, "dye") - 1).max() < 0.05


@pytest.mark.parametrize("sigma", [False, True])
@pytest.mark.parametrize("role", ["temp", "u", "v"])
def test_the_diagonal_is_one_over_topography(role, sigma):
    floor = np.random.default_rng(1).uniform(0.2, 1, (16, 18))
    grid = sea((6, 16, 18), land=~archipelago(16, 18), floor=floor, sigma=sigma, roles=[role])
    covariance = covariance_on(grid, {role: 1.0}, length=4 * CELL, unbalanced_length=4 * CELL, beta=1.0)
    assert np.abs(diagonal(covariance, role, every=2) - 1).max() < 0.05


@pytest.mark.parametrize("correlation", ["gaussian", "polynomial"])
def test_nothing_crosses_land_even_where_it_is_one_diagonal_line(correlation):
    j, i = np.indices((14, 14))
    covariance = covariance_on(sea((3, 14, 14), land=j == i, roles=["dye"]), correlation=correlation)
    dye = response(covariance, "dye", (0, 6, 7))["dye"]
    assert not dye[:, j >= i].any()
    assert dye[0, 5, 7] > 0.5


def test_the_length_is_r_of_the_gaussian_along_both_axes():
    grid = sea((1, 41, 71), roles=["dye"], dx=5e3, dy=8e3)
    dye = response(covariance_on(grid, length=40e3), "dye", (0, 20, 35))["dye"][0]
    j, i = np.indices(dye.shape)
    distance = np.hypot(8e3 * (j - 20), 5e3 * (i - 35))
    assert np.abs(dye - np.exp(-(distance**2) / (2 * 40e3**2))).max() < 0.015


def test_the_polynomial_correlation_is_whittles():
    from scipy.special import k1

    covariance = covariance_on(sea((1, 61, 61), roles=["dye"]), length=8 * CELL, correlation="polynomial")
    scaled = 2 * np.arange(1, 20) / 8
    assert (
        np.abs(response(covariance, "dye", (0, 30, 30))["dye"][0, 30, 31:50] - scaled * k1(scaled)).max()
        < 0.04
    )


@pytest.mark.parametrize("sigma", [False, True])
def test_the_vertical_length_is_in_metres_on_uneven_levels(sigma):
    grid = sea((60, 3, 3), roles=["dye"], floor=np.full((3, 3), 0.6), sigma=sigma)
    depth = grid.depth[:, 1, 1]
    level = np.abs(depth - 300).argmin()
    dye = response(covariance_on(grid, vertical_length=70.0), "dye", (level, 1, 1))["dye"][:, 1, 1]
    assert np.abs(dye - np.exp(-((depth - depth[level]) ** 2) / (2 * 70**2))).max() < 0.04


def test_no_vertical_length_leaves_levels_independent():
    dye = response(covariance_on(sea(roles=["dye"]), vertical_length=0.0), "dye", (1, 7, 7))["dye"]
    assert np.flatnonzero(dye.any((1, 2))).tolist() == [1]


def test_periodic_edges_are_like_anywhere_else():
    covariance = covariance_on(sea((1, 20, 24), roles=["dye"], periodic="xy"))
    corner, middle = (response(covariance, "dye", (0, *at))["dye"] for at in [(0, 23), (10, 11)])
    assert np.allclose(corner, np.roll(middle, (-10, 12), (1, 2)), atol=0.01)


def test_tiny_cells_by_a_pole_do_not_multiply_the_sweeps():
    narrowing = CELL * np.cos(np.radians(np.linspace(0, 89.99, 30)))[:, None]
    covariance = covariance_on(sea((1, 30, 24), roles=["dye"], dx=narrowing, periodic="x"))
    assert len(covariance.smoothers["dye"].root) < 60
    assert np.abs(diagonal(covariance, "dye", every=5) - 1).max() < 0.05


def test_vertical_sharpening_is_built_of_the_step_that_smoothing_inverts():
    grid = sea((7, 9, 11), roles=["dye"], floor=np.random.default_rng(0).uniform(0, 1, (9, 11)))
    columns = covariance_on(grid, vertical_length=100.0).smoothers["dye"].columns
    noise = np.random.default_rng(1).normal(size=grid.shape) * grid.fields["dye"].wet
    values = noise.copy()
    columns.smooth(values)
    for _ in range(4):
        sharpened = values.copy()
        columns.sharpen(sharpened)
        values += (sharpened - values) / 4
    assert np.allclose(values, noise)
