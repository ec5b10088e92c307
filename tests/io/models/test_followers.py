"""Restart variables that follow a role other than their own."""

from pathlib import Path

import numpy as np
import pytest

from a4dvar_cli.io.models.restart import open_restart
from tests.io.models.editing import editing
from tests.io.models.stand_ins import Getm, Mom6, Pom
from tests.io.models.stand_ins.sea import FLOOR, SEA, load
from tests.support.synthetic import describe, put


def changes(model, **increment):
    """What adding these constants does to each variable of guess.nc."""
    state = {role: value * model.grid.fields[role].wet for role, value in increment.items()}
    open_restart(Path("guess.nc"), model).write(Path("next.nc"), state, None)
    after = load("next.nc")
    return {name: after[name] - values for name, values in load("guess.nc").items()}


def described(stand_in, **hints):
    stand_in.restart("guess.nc", 0)
    stand_in.run("guess.nc", "run.nc")
    return describe("run.nc", **hints)


def test_getm_starts_with_the_velocities_that_were_asked_for_when_sea_level_moves():
    getm = Getm()
    changes(described(getm), ssh=5.0, u=0.1)
    getm.run("next.nc", "next-run.nc")
    before, after = load("run.nc"), load("next-run.nc")
    np.testing.assert_allclose(after["uk"] - before["uk"], [0.1 * getm.wet_u] * 2, atol=1e-12)
    np.testing.assert_allclose(after["vk"], before["vk"], atol=1e-12)


def test_getm_velocities_are_read_from_its_transports():
    getm = Getm()
    model = described(getm)
    found = open_restart(Path("guess.nc"), model).read("u")
    np.testing.assert_allclose(found, (load("run.nc")["uk"][0] * getm.wet_u)[::-1], atol=1e-12)


def test_pom_density_follows_salinity_alone():
    change = changes(described(Pom()), salt=0.1)
    assert {name for name, values in change.items() if values.any()} == {"s", "sb", "rho"}
    np.testing.assert_allclose(1025 * change["rho"][0][SEA], 0.0777, rtol=0.01)


@pytest.mark.parametrize("warming", [0.0, 1.0])
def test_a_non_boussinesq_column_gains_no_mass_for_a_steric_rise(warming):
    model = described(Mom6(), grid_files=(Path("static.nc"),))
    with editing("guess.nc/MOM.res.nc") as nc:
        nc.renameVariable("sfc", "unused")
        for name in ("h", "h2"):
            nc[name][:], nc[name].units = 1035 * nc[name][:], "kg m-2"
        put(nc, "p_bot", "Time lath lonh", nc["h"][:].sum(axis=1), units="kg m-2")
    change = changes(model, ssh=0.1, temp=warming)
    np.testing.assert_allclose(change["p_bot"], change["h"].sum(axis=1), atol=1e-9)
    # A degree at 12.5 degC takes about 0.2 kg from each cubic metre.
    np.testing.assert_allclose(
        change["p_bot"][0, 2], 103.5 - 0.2 * warming * FLOOR[2], atol=10 * warming + 1e-6
    )
