"""The report's statistics, where the true errors are known."""

from pathlib import Path

import numpy as np
import pytest

from a4dvar_cli.io.formats.obs import read_observations
from a4dvar_cli.observe.drop_counts import DropCounts
from a4dvar_cli.report.diagnosis import advise, background_variances, diagnose
from a4dvar_cli.report.fields import one_observation
from a4dvar_cli.report.fit import Fit
from a4dvar_cli.report.rejections import rejections
from tests.support.synthetic_runs import make_observations
from tests.support.toy import Toy

COUNT = 20_000


def analyse(true_background, true_error, background=2.0, error=0.5):
    """Independent scalar analyses made with the set errors, of data that have the true ones."""
    random = np.random.default_rng(0)
    before = true_background * random.normal(size=COUNT) + true_error * random.normal(size=COUNT)
    after = before * error**2 / (background**2 + error**2)
    fit = Fit("sst", "degC", make_observations("sst", np.zeros(COUNT), 0, error=error), before, after)
    found = diagnose(fit, np.full(COUNT, background**2))
    return found, advise(0.5 * before @ after / error**2, COUNT, [found])


def test_right_errors_give_ratios_of_one_and_no_advice():
    found, advice = analyse(2.0, 0.5)
    assert (found.observation_ratio, found.background_ratio) == pytest.approx((1, 1), abs=0.02)
    assert advice == []


@pytest.mark.parametrize(
    ("factor", "phrases"),
    [
        (3.0, ["well above 1", "too small", "--error sst=1.5", "is worse than"]),
        (0.4, ["well below 1", "too large", "--error sst=0.2", "is better than"]),
    ],
)
def test_wrong_errors_are_measured_and_named(factor, phrases):
    found, advice = analyse(2.0 * factor, 0.5 * factor)
    assert (found.observation_ratio, found.background_ratio) == pytest.approx((factor, factor), rel=0.02)
    assert all(phrase in " ".join(advice) for phrase in phrases), advice


def test_the_set_background_error_and_the_response_are_those_of_the_covariance():
    background = Toy(shape=(1, 40, 40), count=200, length="30km").background  # a deviation of 1
    assert background_variances(background, read_observations(Path("obs.nc"))).mean() == pytest.approx(
        1, abs=0.15
    )
    response = one_observation(background, "dye", (0, 12, 12))["dye"][0, 12, 12:17]
    assert response == pytest.approx(np.exp(-(np.arange(5) ** 2) / (2 * 3**2)), abs=0.03)


def test_rejections_add_up_to_what_was_read():
    dropped = DropCounts()
    kept = dropped.drop(make_observations(["sst"] * 3 + ["u"], 0, 0), np.array([0, 0, 1, 1], bool), "on land")
    tables = "".join(rejections("obs.nc", kept, dropped.counts, {"outside the run's times": 1}).blocks)
    assert "read</td><td>3</td><td>1</td><td>4</td>" in tables
    assert "on land</td><td>1</td><td>1</td><td>2</td><td>50.0</td>" in tables
    assert "outside the run&#x27;s times</td><td>1</td>" in tables
