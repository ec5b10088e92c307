"""When members are worth their runs."""

import numpy as np
import pytest

from a4dvar_cli.methods.learned.schedule import next_members
from a4dvar_cli.minimise.progress import Progress, Search, Start
from a4dvar_cli.minimise.trust import Iterate
from tests.support.synthetic import make_grid

PACKING = make_grid().packing(["temp", "salt"])


def advice(costs, observations, smooth=False):
    """After steps that each promised 100, with a linear model whose error is now 0.75."""
    iterates = [Iterate(n + 1, cost, 450.0, {}, max(n - 1, 0), 1.0, 100.0) for n, cost in enumerate(costs)]
    residual, search = np.zeros(observations), Search(baseline={"smooth": smooth})
    return next_members(
        Progress("", Start(), {}, iterates, [], search, residual, residual), 100.0, 0.75, PACKING
    )


@pytest.mark.parametrize("observations, smooth, size", [(7000, False, 0), (7000, True, 8), (1000, False, 8)])
def test_a_noisy_model_gets_no_members_once_it_fits_the_data_within_their_errors(observations, smooth, size):
    assert advice([11000, 4000, 1700, 1540, 1490], observations, smooth) == size


def test_that_search_ends_when_its_steps_gain_little():
    assert advice([11000, 4000, 1700, 1540, 1490, 1440, 1430], 7000) is None
