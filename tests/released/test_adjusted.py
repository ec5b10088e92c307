"""The two promises, for a window whose inputs are adjusted."""

import shutil
from pathlib import Path

import netCDF4
import numpy as np
import pytest

from tests.released.adjusted import GUESS, iterate, read, write_window
from tests.released.test_promises import interface, keys, names
from tests.support.cli import a4dvar

RELEASED = Path(__file__).with_name("format2-adjusted")


def in_groups(path):
    with netCDF4.Dataset(path) as file:
        return {
            (name, item)
            for name, group in file.groups.items()
            for item in (*group.variables, *group.ncattrs())
        }


def test_no_key_or_variable_has_gone():
    write_window()
    assert keys(interface(RELEASED)) <= keys(interface(Path()))
    for path in RELEASED.glob("*.nc"):
        assert names(path) <= names(path.name), path.name
        assert in_groups(path) <= in_groups(path.name), path.name


def test_a_released_window_carries_on():
    shutil.copytree(RELEASED, ".", dirs_exist_ok=True)
    a4dvar("update", "solution1.nc", *GUESS, "-o", "again")
    for file, name in (("restart", "dye"), *(("inputs", name) for name in ("source", "decay", "amplitude"))):
        np.testing.assert_allclose(
            read(f"again/{file}.nc", name), read(f"state1/{file}.nc", name), atol=1e-12
        )
    then = interface(RELEASED)["json"]
    solved = a4dvar("solve", "response1.nc", "-o", "resolved.nc", "--json").json
    assert solved["predicted_cost"] == pytest.approx(then["solve"]["predicted_cost"], rel=0.01)
    further = iterate(2, 0, "--previous", "solution1.nc")
    assert further["cost"] == pytest.approx(then["update"]["cost"])
    assert further["predicted_cost"] < further["cost"]
