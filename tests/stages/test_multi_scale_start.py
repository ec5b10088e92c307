"""The multi-scale 3D-Var from which Miyazawa et al. (2020) start."""

import shutil

import numpy as np

from tests.support.cli import a4dvar
from tests.support.toy import SPACING, Toy, still

SCALES = {20e3: 0.6, 50e3: 0.4}  # each length's share of the variance


def gaussians(toy, length):
    """(cell, observation) correlations on the torus."""
    cells, size = np.indices(toy.shape[1:]).reshape(2, -1, 1), toy.shape[1]
    apart = (cells - np.array(toy.places[1:])[:, None] + size / 2) % size - size / 2
    return np.exp(-np.sum((SPACING * apart) ** 2, axis=0) / (2 * length**2))


def test_the_analysis_is_the_sum_of_the_scales_and_starts_a_window():
    toy = Toy(step=still, shape=(1, 40, 40), count=20, days=1, error=0.5)
    options = ("--var", "dye=dye", "--std", "dye=1", "--periodic", "xy", "--length", "20km")
    a4dvar("make-bec", "guess.nc", *options, "--scale", "50km=0.4", "-o", "scales.nc")
    a4dvar("3dvar", "guess.nc", "--bec", "scales.nc", "--obs", "obs.nc", "-o", "solution.nc")
    a4dvar("update", "solution.nc", "--first-guess", "guess.nc", "-o", "start.nc")

    covariance = sum(share * gaussians(toy, length) for length, share in SCALES.items())
    observed = covariance[np.ravel_multi_index(toy.places[1:], toy.shape[1:])] + 0.25 * np.eye(toy.count)
    expected = covariance @ np.linalg.solve(observed, toy.values - toy.sample(toy.guess))
    increment = (toy.read("start.nc") - toy.guess).ravel()
    assert np.linalg.norm(increment - expected) < 0.05 * np.linalg.norm(expected)

    shutil.copy("start.nc", "guess.nc")
    summary = toy.window([2], "--strategy", "hybrid")
    misfit = (toy.values - toy.sample(toy.read("start.nc"))) / toy.error
    assert np.isclose(summary["first_cost"], misfit @ misfit / 2, rtol=1e-4)
