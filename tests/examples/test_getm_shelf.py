"""GETM itself, started from a restart that we edited. Set GETM_PYTHON to a Python that has pygetm."""

import os
import subprocess

import netCDF4
import numpy as np
import pytest

from a4dvar_cli.io.models.restart import open_restart
from tests.support.cli import ROOT
from tests.support.synthetic import describe

pytestmark = pytest.mark.skipif("GETM_PYTHON" not in os.environ, reason="GETM_PYTHON is not set")


def getm(*words):
    script = ROOT / "sample_data/getm/getm_shelf.py"
    subprocess.run([os.environ["GETM_PYTHON"], "-B", script, *words, "--days", "0.125"], check=True)


def test_getm_starts_from_the_first_guess_plus_the_increment(tmp_path):
    getm("rest", "history.nc", "--restart", "guess.nc")
    model, random = describe("history.nc"), np.random.default_rng(0)
    fields = model.grid.fields.items()
    increment = {role: random.normal(0, 0.05, field.wet.shape) * field.wet for role, field in fields}
    open_restart(tmp_path / "guess.nc", model).write(tmp_path / "next.nc", increment, None)
    getm("next.nc", "run.nc")
    inside = np.s_[..., 4:]  # GETM first applies its sponge
    with netCDF4.Dataset("history.nc") as before, netCDF4.Dataset("run.nc") as after:
        for role, name in {"temp": "temp", "salt": "salt", "u": "uk", "v": "vk", "ssh": "zt"}.items():
            change = (after[name][0] - before[name][-1]).reshape(increment[role].shape)[::-1]
            assert np.abs(change - increment[role])[inside].max() < 1e-5, role
