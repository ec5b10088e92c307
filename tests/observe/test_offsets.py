"""Offsets between platforms."""

import numpy as np
import pytest

from a4dvar_cli.observe.offsets import updated_offsets, without_offsets
from a4dvar_cli.observe.table import Observations

TRUE = np.array([0.0, 0.3, -0.1, 0.0])


def window(seed, kind="sst"):
    """Platform b sees only where the model is too cold, and "far" meets no other."""
    random, platform = np.random.default_rng(seed), np.repeat(np.arange(4), 100)
    box = random.integers(np.take([0, 10, 0, 30], platform), np.take([20, 20, 20, 40], platform))
    value = (
        (random.normal(0, 0.2, 40) + (np.arange(40) >= 10))[box] + TRUE[platform] + random.normal(0, 0.2, 400)
    )
    zeros = np.zeros(400)
    columns = *[zeros] * 4, value, zeros + 0.2, zeros.astype(int), platform, zeros, zeros
    return Observations(*columns, (kind,), ("a", "b", "c", "far")), box


def cycled(kind):
    offsets = {}
    for seed in range(12):
        table, box = window(seed, kind)
        offsets = updated_offsets(offsets, table, without_offsets(table, offsets).value, box)
    return {platform: offset.value for (_, platform), offset in offsets.items()}


def test_offsets_are_found_without_taking_in_the_models_own_bias():
    found = cycled("sst")
    assert found["b"] - found["a"] == pytest.approx(0.3, abs=0.05)
    assert found["c"] - found["a"] == pytest.approx(-0.1, abs=0.05)
    assert abs(found["a"] + found["b"] + found["c"]) < 0.1 and abs(found["far"]) < 1e-9


def test_profiles_get_no_offsets():
    assert cycled("temp") == {}
