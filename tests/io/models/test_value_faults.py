"""Roles, units, packing and bad values."""

import os
from pathlib import Path

import numpy as np
import pytest

from a4dvar_cli.errors import A4dvarError, BlownUp
from a4dvar_cli.io.formats.bec import read_bec
from a4dvar_cli.io.models.restart import open_restart
from a4dvar_cli.io.models.trajectory import open_trajectory
from tests.io.models.editing import assert_same, editing, read_all, rewrite, write_run
from tests.io.models.stand_ins import Mom6, Roms
from tests.io.models.stand_ins.sea import load
from tests.support.cli import a4dvar, refused
from tests.support.synthetic import describe, put, random_state


@pytest.mark.parametrize(
    ("role", "units", "factor", "offset"),
    [
        ("temp", "K", 1, 273.15),
        ("temp", "", 1, 273.15),
        ("temp", "K", 1, 0),
        ("temp", "degF", 1.8, 32),
        ("salt", "kg/kg", 1e-3, 0),
        ("salt", "1e-3", 1, 0),
        ("salt", "msu (g/g)", 1e-3, 0),
        ("salt", "gram/gram", 1e-3, 0),
        ("salt", "", 1e-3, 0),
        ("salt", "gram/kilogram", 1, 0),
        ("temp", "deg C", 1, 0),
        ("u", "knots", 3600 / 1852, 0),
        ("ssh", "centimeter", 100, 0),
        ("u", "cm/s", 100, 0),
        ("v", "centimeter second-1", 100, 0),
        ("v", "m.s**-1", 1, 0),
        ("ssh", "cm", 100, 0),
    ],
)
def test_units_are_converted_both_ways(role, units, factor, offset):
    grid, states = write_run(fill=0)
    with editing() as nc:
        nc[role][:] = np.where(nc[role][:] != 0, nc[role][:] * factor + offset, 0)
        nc[role].setncatts({"units": units, "valid_min": 1000.0, "valid_max": 1001.0})
    assert_same(read_all("run.nc")[2], states[-1], atol=1e-12)
    increment = random_state(grid, 7)[role]
    open_restart(Path("run.nc"), describe("run.nc")).write(Path("next.nc"), {role: increment}, None)
    change = load("next.nc")[role][-1] - load("run.nc")[role][-1]
    np.testing.assert_allclose(change.reshape(increment.shape), factor * increment, atol=1e-10)


@pytest.mark.parametrize(("name", "units"), [("temp", "J/kg"), ("salt", "mS/cm"), ("ssh", "m2 s-2")])
def test_unknown_units_are_never_assumed(name, units):
    write_run()
    with editing() as nc:
        nc[name].units = units
    refused("make-bec", "run.nc", "-o", "bec.nc", saying=[f"'{name}' is in '{units}'", f"--units {name}="])


def test_unknown_units_are_a_key():
    _, states = write_run()
    with editing() as nc:
        nc["u"].units = "m3/s"
    refused("make-bec", "run.nc", "-o", "bec.nc", saying=["'u' is in 'm3/s'", "--units u=UNITS"])
    np.testing.assert_allclose(read_all("run.nc", units={"u": "cm/s"})[2]["u"], states[-1]["u"] / 100)


@pytest.mark.parametrize(
    ("role", "standard", "quantity"),
    [
        ("temp", "sea_water_conservative_temperature", "conservative"),
        ("temp", "sea_water_temperature", "insitu"),
        ("salt", "sea_water_absolute_salinity", "absolute"),
    ],
)
def test_roles_and_quantities_by_standard_name(role, standard, quantity):
    write_run()
    with editing() as nc:
        nc.renameVariable(role, "odd")
        nc["odd"].standard_name = standard
    model = describe("run.nc")
    assert (model.names[role], model.grid.fields[role].quantity) == ("odd", quantity)


def test_the_summary_says_what_was_taken_and_keys_override_it():
    write_run()
    Path("a4dvar.toml").write_text('[make-bec]\nquantity = {temp = "conservative"}\nvar = {salt = "none"}\n')
    said = a4dvar("make-bec", "run.nc", "--config", "a4dvar.toml", "-o", "bec.nc").stderr
    for phrase in (
        "'temp', conservative",
        "x faces",
        "12 x 10 cells",
        "z levels",
        "fill values",
        "snapshots",
    ):
        assert phrase in said
    assert "salt" not in read_bec(Path("bec.nc")).grid.fields


@pytest.mark.parametrize(
    ("options", "saying"),
    [
        (["--var", "temp=tmep"], ["'tmep'", "temp, salt"]),
        (["--var", "my dye=temp"], "cannot name a role"),
        (["--quantity", "temp=warm"], "potential or conservative"),
        (["--units", "tmep=K"], "'tmep' is unknown"),
        (["--coordinate", "mask=absent"], "'absent'"),
        (["--family", "pop"], "roms, croco"),
        (["--time-origin", "last spring"], "--time-origin"),
        (["--mean-stamp", "end"], "--time-mean"),
        (["--grid", "absent.nc"], "missing"),
    ],
)
def test_bad_keys_are_refused(options, saying):
    write_run()
    refused("make-bec", "run.nc", *options, "-o", "bec.nc", saying=saying)


def test_no_role_or_two_for_one_is_refused():
    write_run()
    rewrite("run.nc", "odd.nc", drop=["u", "v", "ssh"])
    with editing("odd.nc") as nc:
        nc.renameVariable("temp", "first")
        nc.renameVariable("salt", "second")
    refused("make-bec", "odd.nc", "-o", "bec.nc", saying=["--var ROLE=NAME", "first, second"])
    with editing("odd.nc") as nc:
        nc["first"].standard_name = nc["second"].standard_name = "sea_water_salinity"
    refused("make-bec", "odd.nc", "-o", "bec.nc", saying=["first and second", "--var salt=NAME"])


def test_packed_files_are_read_but_not_edited():
    _, states = write_run()
    rewrite("run.nc", "packed.nc", drop=["temp"])
    values = load("run.nc")["temp"]
    stored = np.where(values > 1e19, -32767, np.round((values - 10) / -0.001))
    with editing("packed.nc") as nc:
        put(nc, "temp", "time depth lat lon", stored, "i2", -32767, scale_factor=-0.001, add_offset=10.0)
    assert_same(read_all("packed.nc")[2], states[-1], atol=5e-4)
    restart = open_restart(Path("packed.nc"), describe("packed.nc"))
    assert restart.rounding("temp", 10) == 0.001
    restart.refuse_uneditable(["salt"])
    with pytest.raises(A4dvarError, match="(?s)'temp' is packed.*ncpdq -U"):
        restart.refuse_uneditable(["temp"])


def test_rounding_is_that_of_the_stored_numbers():
    write_run(dtype="f4")
    with editing() as nc:
        nc["temp"][:], nc["temp"].units = nc["temp"][:] + 273.15, "kelvin"
        nc["ssh"].least_significant_digit = 3
    with open_trajectory([Path("run.nc")], describe("run.nc")) as run:
        assert [run.rounding("temp", 10), run.rounding("salt", 35), run.rounding("ssh", 1)] == [
            2**-15,
            2**-18,
            1e-3,
        ]


def test_big_endian_variables():
    _, states = write_run()
    rewrite("run.nc", "big.nc", drop=["temp"])
    with editing("big.nc") as nc:
        dims = ("time", "depth", "lat", "lon")
        nc.createVariable("temp", ">f8", dims, endian="big")[:] = load("run.nc")["temp"]
    model = describe("big.nc")
    open_restart(Path("big.nc"), model).write(Path("next.nc"), {"temp": states[0]["temp"]}, None)
    np.testing.assert_array_equal(read_all("next.nc")[2]["temp"], states[0]["temp"] + states[1]["temp"])


@pytest.mark.parametrize(
    ("value", "word"), [(np.nan, "NaN"), (-99.0, "missing"), (np.inf, "missing"), (4e5, "4e\\+05")]
)
def test_a_bad_value_in_the_water_is_a_blow_up(value, word):
    _, states = write_run(fill=-99.0)
    model = describe("run.nc")
    with editing() as nc:
        nc["salt"][1, 0, -1, -1] = value
        nc["temp"][1, 0, 3, 8] = value
    with open_trajectory([Path("run.nc")], model) as run:
        np.testing.assert_array_equal(run.read(1, "salt"), states[1]["salt"])
        with pytest.raises(BlownUp, match=f"run.nc: 'temp' is {word} at 2000-01-02 00:00"):
            run.read(1, "temp")


@pytest.mark.parametrize("format", ["NETCDF3_CLASSIC", "NETCDF4"])
def test_a_cut_off_file_is_refused(format):
    write_run(format=format)
    os.truncate("run.nc", os.path.getsize("run.nc") - 100)
    refused("make-bec", "run.nc", "-o", "bec.nc", saying=["run.nc", "cut off"])


@pytest.mark.parametrize("format", ["NETCDF3_CLASSIC", "NETCDF4"])
def test_stamps_come_and_go_and_the_same_edit_gives_the_same_bytes(format):
    grid, _ = write_run(format=format)
    with editing() as nc:
        nc.history = "written by the model"
    model, increment = describe("run.nc"), random_state(grid, 3)
    for name in ("one.nc", "two.nc"):
        open_restart(Path("run.nc"), model).write(Path(name), increment, "member 1")
    assert Path("one.nc").read_bytes() == Path("two.nc").read_bytes()
    open_restart(Path("one.nc"), model).write(Path("clean.nc"), {}, None)
    with editing("clean.nc", "r") as nc:
        assert vars(nc) == {"history": "written by the model\na4dvar\na4dvar"}


def test_a_perfect_restart_is_read_at_its_current_level():
    Roms().restart("restart.nc", 0)
    restart = open_restart(Path("restart.nc"), describe("restart.nc", grid_files=[Path("grid.nc")]))
    np.testing.assert_array_equal(restart.read("ssh")[0], load("restart.nc")["zeta"][0, 2] * Roms.wet["rho"])


def test_cells_that_fall_dry_are_no_blow_up():
    roms = Roms()
    roms.restart("restart.nc", 0)
    roms.run("restart.nc", "run.nc")
    model = describe("run.nc", grid_files=[Path("grid.nc")])
    expected = read_all("run.nc", model=model)[2]
    with editing() as nc:
        put(nc, "wetdry_mask_rho", "ocean_time eta_rho xi_rho", np.ones((2, 8, 9)))[1, 0] = 0
        nc["temp"][1, :, 0] = nc["u"][1, :, 0] = nc["v"][1, :, 0] = 1e37
    expected["temp"][:, 0], expected["u"][:, 0], expected["v"][:, 0] = expected["temp"][:, 1], 0, 0
    assert_same(read_all("run.nc", model=model)[2], expected)
    assert not describe("run.nc", grid_files=[Path("grid.nc")]).grid.fields["temp"].wet[:, 0].any()
    with editing() as nc:
        nc["temp"][1, :, 5, 5] = 1e37
    with pytest.raises(BlownUp):
        read_all("run.nc", model=model)


def test_restarts_that_cannot_take_the_increment_are_refused():
    grid, states = write_run("run1.nc")
    write_run("run2.nc")
    model = describe("run1.nc")
    rewrite("run1.nc", "top.nc", depth=[0], drop=["ssh"])
    with pytest.raises(A4dvarError, match="in both run1.nc and run2.nc"):
        open_restart(Path("run?.nc"), model)
    for role, cause in (("temp", "1 of the 4 levels"), ("ssh", "there is no ssh")):
        with pytest.raises(A4dvarError, match=cause):
            open_restart(Path("top.nc"), model).refuse_uneditable([role])


def test_layers_are_never_drained():
    mom6 = Mom6()
    mom6.restart("restart", 0)
    mom6.run("restart", "run.nc")
    model = describe("run.nc", grid_files=[Path("static.nc")])
    fall = {"ssh": np.full((1, 8, 9), -900.0)}
    changes = {
        layout.variable.name: change
        for layout, change in open_restart(Path("restart/*.nc"), model).changes(fall)
    }
    before = next(load(path)["h"] for path in Path("restart").glob("*.nc") if "h" in load(path))[0]
    assert ((before + changes["h"]) / before)[before > 1].min() == pytest.approx(0.1, abs=0.01)
    unbounded = describe("run.nc", grid_files=[Path("static.nc")], bounds={"ssh": (-np.inf, np.inf)})
    with pytest.raises(A4dvarError, match="would turn negative"):
        open_restart(Path("restart/*.nc"), unbounded).write(Path("next"), fall, None)
