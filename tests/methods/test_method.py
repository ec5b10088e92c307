"""Methods through their interface, with no file."""

import numpy as np
import pytest
import xxhash

from a4dvar_cli.methods import method_named
from tests.support.memory_window import MemoryWindow
from tests.support.toy import drift


def noisy(size):
    """A drift with switches: any change at all of the state redraws its noise."""

    def step(values):
        random = np.random.default_rng(xxhash.xxh3_64_intdigest(values.tobytes()))
        return drift(values) + size * random.standard_normal(values.shape)

    return step


@pytest.mark.parametrize("strategy, runs", [("learned", 25), ("misfit", 130)])
def test_following_the_advice_reaches_the_dense_minimum(strategy, runs):
    window = MemoryWindow(drift)
    advice = window.search(strategy, runs)
    assert advice.converged and not advice.stalled
    assert window.progress.cost == pytest.approx(window.least_cost(), rel=0.02)


def test_a_search_that_noise_stops_is_stalled_and_not_converged():
    window = MemoryWindow(noisy(0.5))
    advice = window.search("learned", 80)
    assert advice.stalled and not advice.converged


@pytest.mark.parametrize("step, peak", [(drift, 0.01), (noisy(0.3), None)])
def test_members_are_small_only_once_the_model_has_proved_smooth(step, peak):
    window = MemoryWindow(step)
    window.outer_loop("learned", 0)
    assert window.outer_loop("learned", 3)[0].peak == peak
    assert window.outer_loop("learned", 3, epsilon=0.5)[0].peak == 0.5
    assert MemoryWindow(step).outer_loop("learned", 3)[0].peak is None


def test_noisy_members_get_little_weight_and_clean_ones_all():
    weights = {}
    for epsilon in (0.02, 4.0):
        window = MemoryWindow(noisy(0.01))
        _, advice = window.outer_loop("learned", 8, epsilon=epsilon)
        weights[epsilon] = window.progress.search.learned["weight"]
        assert advice.prediction_error <= advice.persistence_error
    assert weights[0.02] < 0.9 < weights[4.0]


@pytest.mark.parametrize(
    "strategy, advised, asked, room, size",
    [("learned", 8, 4, 9, 8), ("learned", 8, None, 6, 4), ("learned", 8, None, 1, 0),
     ("learned", 0, None, -1, None), ("hybrid", 16, 4, 9, 4), ("hybrid", 16, None, 9, 9),
     ("hybrid", 16, None, 0, None)],
)  # fmt: skip
def test_the_next_size_fits_the_budget(strategy, advised, asked, room, size):
    assert method_named(strategy).next_size(advised, asked, room) == size
