"""The two promises, for the kinds of file that began with format 2."""

import shutil
from pathlib import Path

import pytest

from tests.released.kinds2 import write_kinds
from tests.released.test_promises import interface, keys, names
from tests.support.cli import a4dvar

RELEASED = Path(__file__).with_name("format2-kinds")


def test_no_key_or_variable_has_gone():
    write_kinds()
    assert keys(interface(RELEASED)) <= keys(interface(Path()))
    for path in RELEASED.glob("*.nc"):
        assert names(path) <= names(path.name), path.name


def test_a_released_ensemble_and_window_carry_on():
    shutil.copytree(RELEASED, ".", dirs_exist_ok=True)
    a4dvar("make-bec", "bec.nc", "--ensemble", "ensemble.nc", "--members", 2, "-o", "next.nc")
    a4dvar("carry", "final.nc", "-o", "again.nc")
    a4dvar("report", "impact.nc", "-o", "report.html")
    found, then = a4dvar("impact", "final.nc", "--json").json, interface(RELEASED)["json"]["impact"]
    assert found["impact"] == pytest.approx(then["impact"], rel=0.05)
