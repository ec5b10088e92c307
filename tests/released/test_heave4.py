"""A B with heave, as format 4 wrote it, still gives the same increment."""

from pathlib import Path

import numpy as np
import pytest

from a4dvar_cli.io.formats.bec import read_bec

FOLDER = Path(__file__).parent / "format4-heave"


def test_its_increment_is_unchanged():
    covariance = read_bec(FOLDER / "bec.nc").covariance
    increment = covariance.sqrt(np.cos(np.arange(covariance.size) / 7))
    assert covariance.heave
    assert increment == pytest.approx(np.load(FOLDER / "increment.npy"), rel=1e-4, abs=1e-6)
