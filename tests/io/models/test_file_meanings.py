"""Transforms, ice, the bathymetry, open edges and missed roles: what files mean without saying so."""

import shlex
from pathlib import Path

import numpy as np
import pytest

from a4dvar_cli.errors import A4dvarError
from a4dvar_cli.io.formats.bec import read_bec
from a4dvar_cli.io.models.trajectory import open_trajectory
from tests.io.models.editing import editing, read_all, rewrite, write_run
from tests.io.models.stand_ins import Croco, Getm, Mitgcm, Mom6, Roms, UclaRoms
from tests.io.models.stand_ins.getm import SHARES
from tests.io.models.stand_ins.sea import FLOOR, NX, NY, SEA
from tests.support.cli import a4dvar, real_file, refused
from tests.support.synthetic import describe, put

GRID = {"grid_files": (Path("grid.nc"),)}
S = Roms.centres[::-1, None, None]


def run_of(family):
    model = family()
    model.restart("guess.nc", 0)
    model.run("guess.nc", "run.nc")


def second_transform(water):
    return water * (water * S**2 - 50 * S) / (50 + water)


def test_ucla_roms_has_the_second_transform(caplog):
    run_of(UclaRoms)
    np.testing.assert_allclose(describe("run.nc", **GRID).grid.depth, second_transform(FLOOR))
    assert not caplog.text


def test_an_unnamed_transform_is_a_warning_and_a_key(caplog):
    run_of(Croco)
    with editing() as nc:
        nc.delncattr("VertCoordType")
    np.testing.assert_allclose(describe("run.nc", **GRID).grid.depth, (FLOOR - 50) * S**2 - 50 * S)
    assert "--vtransform" in caplog.text
    np.testing.assert_allclose(describe("run.nc", vtransform=2, **GRID).grid.depth, second_transform(FLOOR))


def test_a_transform_that_passes_the_bed_is_refused():
    run_of(UclaRoms)
    with editing() as nc:
        nc.hc = 900.0
    options = "--grid", "grid.nc", "--vtransform", 1, "-o", "bec.nc"
    refused("make-bec", "run.nc", *options, saying=["disagree with the bathymetry", "--vtransform"])


@pytest.mark.parametrize(("options", "used"), [("ICESHELF, SOLVE3D", True), ("", True), ("SOLVE3D", False)])
def test_roms_levels_start_at_the_base_of_an_ice_shelf(options, used):
    run_of(Roms)
    draft = np.where(np.arange(NX) < 4, 150.0, 0) * np.ones((NY, 1))
    with editing("grid.nc") as grid, editing() as nc:
        put(grid, "zice", "eta_rho xi_rho", -draft)
        nc.CPP_options = options
    depth = describe("run.nc", **GRID).grid.depth
    np.testing.assert_allclose(depth, draft * used + second_transform(FLOOR - draft * used))


@pytest.mark.parametrize(("shift", "draft"), [(-115, 300), (0, 0)])
def test_layers_start_at_the_base_of_an_ice_shelf_but_not_of_a_lake(shift, draft):
    run_of(Mom6)
    with editing("static.nc") as static, editing() as nc:
        static["geolat"][:] += shift
        nc["SSH"][:, 0] = -300.0
    model = describe("run.nc", grid_files=(Path("static.nc"),))
    with open_trajectory([Path("run.nc")], model) as run:
        np.testing.assert_allclose(run.depths(1)[0, :2], 0.05 * FLOOR[:2] + [[draft], [0]])


def test_getm_depths_are_those_at_rest_and_rise_with_the_tide():
    run_of(Getm)
    with editing() as nc:
        nc["zt"][:] += 10 * SEA
        nc["zct"][:] += 10 * SEA * (np.cumsum(SHARES, axis=0) - SHARES / 2)
    model, shares = describe("run.nc"), np.reshape([0.1, 0.35, 0.75], (3, 1))
    np.testing.assert_allclose(model.grid.depth[:, SEA], shares * FLOOR[SEA])
    with open_trajectory([Path("run.nc")], model) as run:
        np.testing.assert_allclose(run.depths(0)[:, SEA], shares * (FLOOR + run.read(0, "ssh")[0])[SEA])


def test_the_empty_first_record_of_getm_means_is_named():
    run_of(Getm)
    with editing() as nc:
        nc["zct"][0] = nc["zct"]._FillValue
    refused("make-bec", "run.nc", "-o", "bec.nc", saying="save_initial=False")


@pytest.mark.parametrize(("factor", "refusal"), [(1, False), (0.01, True), (1000, True)])
def test_levels_that_disagree_with_the_bathymetry_are_refused(factor, refusal):
    run_of(Mitgcm)
    with editing("grid.nc") as nc:
        nc["HFacC"][2, :5] = 0
        put(nc, "Depth", "Y X", factor * np.tensordot(nc["drF"][:], nc["HFacC"][:], 1), units="m")
    if refusal:
        with pytest.raises(
            A4dvarError, match="(?s)disagree with the bathymetry.*--units z=.*bathymetry=none"
        ):
            describe("run.nc", **GRID)
    assert (
        describe("run.nc", coordinates={"bathymetry": "none"} if refusal else {}, **GRID).grid.shape[0] == 3
    )


def sea_level_beside(name, **hints):
    """What is added to MITgcm's Eta by a variable that holds 1029 kg/m2."""
    run_of(Mitgcm)
    before = read_all("run.nc", time_origin="2000-01-01", **GRID)[2]["ssh"]
    with editing() as nc:
        put(nc, name, "T Y X", np.full((2, NY, NX), 1029.0), units="kg/m^2")
    return (read_all("run.nc", time_origin="2000-01-01", **GRID, **hints)[2]["ssh"] - before)[0]


def test_the_load_of_sea_ice_is_added_to_sea_level(caplog):
    np.testing.assert_allclose(sea_level_beside("sIceLoad"), SEA * 1.0)
    assert not caplog.text
    rewrite("run.nc", "bare.nc", ["sIceLoad"])
    read_all("bare.nc", model=describe("run.nc", time_origin="2000-01-01", **GRID))
    assert "has no sIceLoad" in caplog.text


def test_ice_of_unknown_weight_is_a_warning_and_a_key(caplog):
    assert not sea_level_beside("SIheff").any() and "--ice-load sIceLoad" in caplog.text
    caplog.clear()
    assert not sea_level_beside("sIceLoad", ice_load="none").any()
    np.testing.assert_allclose(sea_level_beside("mine", ice_load="mine"), SEA * 1.0)
    assert not caplog.text
    refused("make-bec", "run.nc", "--ice-load", "other", "-o", "bec.nc", saying="no 'other'")


@pytest.mark.parametrize(
    ("family", "attributes"),
    [
        (Getm, {}),
        (Roms, {"NLM_LBC": "EDGE: WEST SOUTH EAST NORTH\nzeta: Cha Clo Clo Clo\nubar: Fla Clo Clo Clo"}),
        (Croco, {"CPP-options": "REGIONAL OBC_WEST OBC_M2CHARACT"}),
    ],
)
def test_an_open_edge_is_told_from_walls(family, attributes):
    run_of(family)
    with editing() as nc:
        nc.setncatts(attributes)
    a4dvar(
        "make-bec",
        "run.nc",
        *family.options,
        "--control",
        "temp",
        "--std",
        "temp=1",
        "--length",
        "20km",
        "-o",
        "bec.nc",
    )
    np.testing.assert_array_equal(read_bec(Path("bec.nc")).model.open_boundary, SEA & (np.arange(NX) == 0))


@pytest.mark.parametrize(
    ("role", "name", "label"),
    [
        ("ssh", "hh", "free-surface"),
        ("ssh", "elev", ""),
        ("temp", "tr1", "Potential Temperature"),
        ("salt", "SALN", ""),
        ("u", "vx", "zonal current"),
        ("v", "VVEL_3d", ""),
    ],
)
def test_a_role_that_seems_missed_is_named_with_the_option_that_takes_it(role, name, label, caplog):
    write_run()
    with editing() as nc:
        nc.renameVariable(role, name)
        nc[name].setncatts({"long_name": label, "standard_name": ""})
    assert role not in describe("run.nc").names and f"--var {role}={name}" in caplog.text
    caplog.clear()
    assert describe("run.nc", variables={role: (name,)}).names[role] == name
    describe("run.nc", variables={role: ("none",)})
    assert not caplog.text


def test_the_air_and_fluxes_are_not_missed_roles(caplog):
    write_run()
    with editing() as nc:
        for role, label in (("temp", "air temperature"), ("salt", "surface net salt flux")):
            nc.renameVariable(role, role[0] + "2")
            nc[role[0] + "2"].setncatts({"long_name": label, "standard_name": ""})
    assert set(describe("run.nc").names) == {"u", "v", "ssh"} and not caplog.text


@pytest.mark.parametrize(
    "case",
    ["ucla_roms_shelf", "roms_ice_shelf", "toolbox_daily_means", "pop_salinity_units", "mitgcm_ice_load"],
)
def test_collected_cases_fit_their_exact_observations(case):
    folder = real_file(f"../failing-inputs/{case}")
    stds = {"pop_salinity_units": "--std salt=0.1", "mitgcm_ice_load": "--std ssh=0.1"}.get(case, "")
    a4dvar("make-bec", folder / "model.nc", *shlex.split(f"--std temp=1 {stds} --length 20km -o bec.nc"))
    a4dvar("prep-obs", folder / "obs.csv", "-o", "obs.nc")
    kinds = a4dvar(
        "forecast-skill", folder / "model.nc", "--bec", "bec.nc", "--obs", "obs.nc", "--json"
    ).json["kinds"]
    assert [scores["rmsd"] for scores in kinds.values()] == [pytest.approx(0, abs=1e-5)]
