"""The hybrid B, the ensemble transform and the tuning, against formulas and known truths."""

from dataclasses import replace

import numpy as np
import pytest

from a4dvar_cli.covariance.calibration.sample import Innovations
from a4dvar_cli.covariance.ensemble.blocks import Ensemble
from a4dvar_cli.covariance.ensemble.hybrid import UNLOCALISED, Hybrid, weight_smoother
from a4dvar_cli.covariance.ensemble.memory import Tuning
from a4dvar_cli.covariance.ensemble.relaxation import relaxed
from a4dvar_cli.covariance.ensemble.transform import LocalTransform, Observed
from a4dvar_cli.covariance.ensemble.tuning import retuned, weigh
from tests.covariance.test_square_root import GRIDS, assert_transposes
from tests.support.seas import CELL, covariance_on, response, sea

PLANE = sea((1, 24, 24), roles=["temp"], periodic="xy")


def hybrid_on(static, perturbations, share=0.3, localisation=4 * CELL):
    norm = weight_smoother(static.grid, localisation).norms[0]
    return Hybrid(static, Ensemble(perturbations.astype(np.float32), share, localisation, norm))


def draws(covariance, count, seed=0):
    random = np.random.default_rng(seed)
    return np.array([covariance.sqrt(random.standard_normal(covariance.size)) for _ in range(count)])


@pytest.mark.parametrize("name", ["z", "a-grid", "periodic", "column"])
def test_the_hybrid_has_an_exact_transpose(name):
    static = covariance_on(GRIDS[name])
    assert_transposes(hybrid_on(static, draws(static, 3)))


def test_a_column_of_the_hybrid_is_that_of_its_formula():
    static = covariance_on(PLANE)
    members = np.random.default_rng(1).normal(size=(5, 24, 24))
    rows, columns = np.indices((24, 24)) - 12
    localisation = UNLOCALISED + (1 - UNLOCALISED) * np.exp(-(rows**2 + columns**2) / (2 * 3**2))
    expected = 0.3 * response(static, "temp", (0, 12, 12))["temp"][0]
    expected += 0.7 * localisation * np.mean(members * members[:, 12:13, 12:13], axis=0)
    found = response(hybrid_on(static, members.reshape(5, -1), localisation=3 * CELL), "temp", (0, 12, 12))
    np.testing.assert_allclose(found["temp"][0], expected, atol=0.03 * expected.max())


def test_each_member_is_a_direction_of_the_control():
    static = covariance_on(GRIDS["z"])
    hybrid = hybrid_on(static, members := draws(static, 3))
    rows, length = hybrid.member_directions(3)
    np.testing.assert_allclose([hybrid.sqrt(length * row) for row in rows], members, atol=1e-5)


def test_the_ensemble_part_keeps_the_taper_and_the_transport():
    static = covariance_on(sea(), boundary_taper=3 * CELL)
    hybrid = hybrid_on(static, np.random.default_rng(0).normal(size=(3, static.packing.size)))
    state = static.packing.unpack(draws(hybrid, 1)[0])
    assert not state["temp"][:, [0, -1]].any() and state["temp"][:, 7].any()
    projected = {role: values.copy() for role, values in state.items()}
    static.projection.apply(projected)
    np.testing.assert_allclose(static.packing.pack(projected), static.packing.pack(state), atol=1e-6)


def transformed(members, points, localisation, residual=0.0):
    """With the state at these points observed, to an error of 0.5."""
    observed = Observed(
        np.array(np.divmod(points, 24)), members[:, points] / 0.5, np.full(len(points), residual)
    )
    return LocalTransform(PLANE, observed, localisation).apply(members, PLANE.packing(["temp"]))


def test_the_transform_gives_the_kalman_posterior():
    members, points = draws(covariance_on(PLANE, {"temp": 1.0}), 8), np.arange(0, 576, 19)
    prior = members.T @ members / 8
    gain = prior[:, points] @ np.linalg.inv(prior[np.ix_(points, points)] + 0.25 * np.eye(len(points)))
    after = transformed(members, points, 1e4 * CELL)
    np.testing.assert_allclose(after.T @ after / 8, prior - gain @ prior[points], atol=1e-4)


def test_the_transform_is_local_and_wraps_round():
    members = np.ones((4, 576))
    after = transformed(members, np.array([0]), 1.5 * CELL)[0].reshape(24, 24)
    assert after[0, 0] == pytest.approx(1 / 5**0.5, rel=1e-3)
    assert after[0, 23] == pytest.approx(after[0, 1]) and after[12, 12] == pytest.approx(1)


def test_a_failed_analysis_leaves_the_spread_at_its_miss():
    members, points = 5 * draws(covariance_on(PLANE, {"temp": 1.0}), 8), np.arange(576)
    assert transformed(members, points, 4 * CELL, residual=1).std() < 0.2
    assert transformed(members, points, 4 * CELL, residual=4).std() == pytest.approx(0.5 * 4, rel=0.25)


def test_only_observed_places_are_inflated():
    observed = Observed(np.zeros((2, 1)), np.ones((4, 1)), np.zeros(1))
    coverage = LocalTransform(PLANE, observed, 1.5 * CELL).coverage
    assert coverage[0, 0] == pytest.approx(1) and coverage[12, 12] < 1e-6


def test_a_level_loses_no_more_variance_than_its_increment_has():
    """The transform would take 0.91 from each of three levels, whose increments have 4, 0.25 and 0."""
    packing = sea((3, 24, 24), roles=["temp"], periodic="xy").packing(["temp"])
    prior = np.random.default_rng(0).choice(np.float32([-1, 1]), (5, packing.size))
    increment = np.repeat([2, 0.5, 0], 576)

    def variances(inflation):
        after = relaxed(prior, 0.3 * prior, increment, np.full((24, 24), inflation), packing)
        return np.mean(after.reshape(5, 3, -1) ** 2, axis=(0, 2))

    np.testing.assert_allclose(variances(1.0), [0.09, 0.75, 1], rtol=1e-4)
    np.testing.assert_allclose(variances(2.0)[[0, 2]], [0.36, 1], rtol=1e-4)


def innovations_of(error, noise=0.1):
    points = np.arange(0, 576, 2)
    value, zeros = (
        error[points] + np.random.default_rng(5).normal(0, noise, len(points)),
        np.zeros(len(points)),
    )
    y, x = CELL * np.array(np.divmod(points, 24), float)
    return [Innovations("temp", "temp", False, value, zeros + 0.1, x, y, zeros, zeros, points, zeros, points)]


def test_the_tuning_finds_which_part_the_errors_come_from():
    static, used = covariance_on(PLANE, {"temp": 1.0}), Tuning(0.5, 5 * CELL)
    members = draws(covariance_on(PLANE, {"temp": 1.0}, length=1.5 * CELL), 10)
    errors = [draws(hybrid_on(static, members, share, 5 * CELL), 1, seed=3)[0] for share in (0.01, 0.99)]
    flowing, steady = (weigh(static, innovations_of(error), members, used, 1e5) for error in errors)
    assert flowing.static_share < 0.2 and steady.static_share > 0.8
    after = retuned(used, flowing, static, seasoned=True)[0]
    assert flowing.static_share < after.static_share < used.static_share
    assert retuned(used, flowing, static, seasoned=False)[0].static_share == used.static_share


def test_the_tuning_tells_a_small_spread_from_understated_errors():
    static, used = covariance_on(PLANE, {"temp": 1.0}), Tuning(0.3, 4 * CELL)
    members = draws(static, 10)
    error = draws(hybrid_on(static, members), 1, seed=3)[0]
    noisy = weigh(static, innovations_of(error, noise=0.5), members, used, 1e5)
    assert noisy.noise["temp"] == pytest.approx(5, rel=0.2) and noisy.spread_ratio == pytest.approx(
        1, abs=0.35
    )
    small = weigh(static, innovations_of(error), members / 3, used, 1e5)
    assert small.spread_ratio == pytest.approx(noisy.spread_ratio / 3, rel=0.3)
    after, factor = retuned(used, small, static, seasoned=True)
    assert factor > 1.5 and factor > after.inflation > used.inflation
    assert retuned(used, replace(small, spread_ratio=3), static, seasoned=True)[1] < 0.7
