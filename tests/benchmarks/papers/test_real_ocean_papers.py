"""The channel that stands in for the real oceans, and a short search on it."""

from dataclasses import replace

import numpy as np
import pytest

from tests.benchmarks.papers import hybrid_twin
from tests.benchmarks.papers.adriatic import Adriatic
from tests.benchmarks.papers.channel import COLUMNS, GRAVITY, Channel
from tests.benchmarks.papers.resident import in_memory
from tests.benchmarks.papers.search import by_commands


def test_an_internal_wave_has_the_period_of_two_layers():
    temp, wavenumber = np.array([20.0, 10.0])[:, None, None], 2 * np.pi / (COLUMNS * 5e3)
    target = np.stack([temp, 0 * temp + 35])[..., 0].repeat(4, axis=2)
    channel = Channel(5e3, np.array([100.0, 100.0]), target, 0.0, 600, np.inf, np.inf, np.inf)
    wave, rest = np.cos(wavenumber * 5e3 * np.arange(COLUMNS)), np.zeros((2, 4, COLUMNS))
    fields = {"temp": rest + temp + 0.01 * wave, "salt": rest + 35, "u": rest, "v": rest, "ssh": rest[:1]}
    # Two levels that share one vertical velocity, each warmed by half of the jump between them.
    expansion = 6e-5 + 1e-5 * 15
    period = 2 * np.pi / (wavenumber * np.sqrt(GRAVITY * expansion * 10 * 100 / 4))
    run = channel.run(fields, 4, period / 4)
    found = run["temp"].mean(axis=(1, 2)) @ wave / (wave @ wave)
    np.testing.assert_allclose(found, 0.01 * np.array([1, 0, -1, 0, 1]), atol=5e-4)


def test_both_routes_make_the_same_hybrid_search_through_a_restart(tmp_path):
    twin = Adriatic(tmp_path, 0, modes=4)
    plan = replace(hybrid_twin.hybrid(0.14, 0.9), size=3, most_runs=13)
    files, memory = (route(twin.case("unbalanced"), plan) for route in (by_commands, in_memory))
    costs = [row["cost"] for row in files.history]
    assert [row["cost"] for row in memory.history] == pytest.approx(costs, rel=1e-5)
    assert files.modes == memory.modes == 3 and costs[-1] < 0.9 * costs[0]
    assert files.rounds == {1: 1, 5: 3, 9: 5, 13: 7}
