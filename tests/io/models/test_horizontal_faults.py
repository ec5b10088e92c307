"""Positions, seams, staggering and land as files really have them."""

from pathlib import Path

import numpy as np
import pytest

from a4dvar_cli.errors import A4dvarError
from a4dvar_cli.io.formats.bec import read_bec
from a4dvar_cli.io.models.restart import open_restart
from tests.io.models.editing import assert_same, editing, read_all, rewrite, write_run
from tests.io.models.stand_ins import Nemo, Roms
from tests.io.models.stand_ins.sea import load
from tests.support.cli import a4dvar, refused
from tests.support.synthetic import describe, make_grid, put, random_state


def write_plane(path, lon, lat, values, **attributes):
    with editing(path, "w") as nc:
        flat = np.ndim(lon) == 1
        put(nc, "lon", "lon" if flat else "y x", lon, units="degrees_east")
        put(nc, "lat", "lat" if flat else "y x", lat, units="degrees_north")
        put(nc, "ssh", "lat lon" if flat else "y x", values, **attributes)


def added(path, model, increment):
    open_restart(Path(path), model).write(Path("next.nc"), increment, None)
    return {name: load("next.nc")[name] - values for name, values in load(path).items()}


@pytest.mark.parametrize(
    ("kind", "dims"),
    [
        ("lonlat", "lat lat_v"),
        ("lonlat", "lon lon_u"),
        ("lonlat", "lat lat_v lon lon_u"),
        ("curvilinear", "j"),
    ],
)
def test_reversed_axes_give_the_same_state(kind, dims):
    grid, states = write_run(grid=make_grid(kind, land=True))
    rewrite("run.nc", "turned.nc", **{d: np.arange(12 if "lon" in d else 10)[::-1] for d in dims.split()})
    for history, run in (("turned.nc", "turned.nc"), ("turned.nc", "run.nc"), ("run.nc", "turned.nc")):
        found, _, state = read_all(run, model=describe(history))
        assert_same(state, states[-1])
        np.testing.assert_allclose(found.fields["v"].y, grid.fields["v"].y)


@pytest.mark.parametrize("kind", ["lonlat", "curvilinear"])
@pytest.mark.parametrize(("start", "lowest"), [(-0.5, 0), (179.5, -180)])
def test_longitudes_across_greenwich_and_the_dateline(kind, start, lowest):
    grid, states = write_run(grid=make_grid(kind, origin=(start, 10)))
    model = describe("run.nc")
    with editing() as nc:
        for name in [name for name in nc.variables if name.startswith("lon")]:
            nc[name][:] = (nc[name][:] - lowest) % 360 + lowest
    found = describe("run.nc").grid
    assert not found.periodic_x
    np.testing.assert_allclose(found.dx, model.grid.dx)
    np.testing.assert_allclose(
        found.fields["u"].x - found.x[0, 0], grid.fields["u"].x - grid.x[0, 0], atol=1e-9
    )
    assert_same(read_all("run.nc", model=model)[2], states[-1])


def test_a_region_cut_across_the_seam_is_put_together():
    lon = np.array([0.0, 1, 2, 357, 358, 359])
    write_plane("cut.nc", lon, [0.0, 1], [lon + 1] * 2)
    grid, _, state = read_all("cut.nc")
    np.testing.assert_array_equal(grid.x[0] % 360, [357, 358, 359, 0, 1, 2])
    np.testing.assert_array_equal(state["ssh"][0], grid.x % 360 + 1)
    assert not grid.periodic_x and np.ptp(grid.dx) < 0.001 * grid.dx.max()
    np.testing.assert_array_equal(added("cut.nc", describe("cut.nc"), state)["ssh"][0], lon + 1)


@pytest.mark.parametrize(("first", "last"), [(0, 330), (0, 360), (-30, 360)])
def test_a_global_grid_closes_and_its_copies_follow(first, last):
    lon = np.arange(first, last + 1.0, 30)
    write_plane("globe.nc", lon, [-30.0, 0, 30], [2 + np.cos(np.radians(lon))] * 3)
    model = describe("globe.nc")
    assert model.grid.periodic_x and model.grid.shape == (1, 3, 12)
    change = added("globe.nc", model, {"ssh": model.grid.x[None] + 1})
    np.testing.assert_allclose(change["ssh"][1], lon % 360 + 1)
    assert not describe("globe.nc", periodic="none").grid.periodic_x


@pytest.mark.parametrize("columns", [np.arange(12), np.r_[0:12, 0], np.r_[11, 0:12, 0]])
def test_copies_in_a_cartesian_channel_show_in_the_values(columns):
    _, states = write_run(grid=make_grid("cartesian", roles=["temp"], periodic="x"))
    rewrite("run.nc", "halo.nc", x=columns)
    with editing("halo.nc") as nc:
        nc["x"][:] = 1e4 * np.arange(len(columns))
    assert_same(read_all("halo.nc", periodic="x")[2], states[-1])


def test_a_periodic_roms_channel_is_detected():
    roms = Roms()
    roms.restart("restart.nc", 0)
    with editing("restart.nc") as nc:
        nc.NLM_LBC = "\nEDGE:  WEST   SOUTH  EAST   NORTH\nzeta:  Per    Clo    Per    Clo"
    model = describe("restart.nc", grid_files=[Path("grid.nc")])
    assert (model.grid.periodic_x, model.grid.periodic_y, model.grid.shape[2]) == (True, False, 7)
    change = added("restart.nc", model, random_state(model.grid))
    row, faces = change["temp"][0, 0, 0, 1], change["u"][0, 0, 0, 1]
    assert row.all() and faces.all()
    np.testing.assert_allclose([row[0], row[-1], faces[0]], [row[-2], row[1], faces[-1]])


@pytest.mark.parametrize("junk", [np.nan, 1e20, 0.0, -1.0, -999.0, "random"])
def test_junk_positions_over_land_are_rebuilt(junk):
    grid, states = write_run(grid=make_grid("curvilinear", land=True))
    land = ~grid.fields["temp"].wet[0]
    with editing() as nc:
        for seed, name in enumerate(("lon", "lat", "lon_u", "lat_u", "lon_v", "lat_v")):
            values = np.random.default_rng(seed).uniform(-80, 80, land.shape) if junk == "random" else junk
            nc[name][:] = np.where(land, values, nc[name][:])
    found, _, state = read_all("run.nc")
    assert_same(state, states[-1])
    for role in ("temp", "u"):
        np.testing.assert_allclose(found.fields[role].x, grid.fields[role].x)


def test_missing_positions_over_water_are_refused():
    write_run(grid=make_grid("curvilinear"))
    with editing() as nc:
        nc["lon"][2, 2] = np.nan
    refused("make-bec", "run.nc", "-o", "bec.nc", saying=["'lon'", "missing over water"])


def test_shuffled_columns_are_refused():
    write_plane("odd.nc", [0.0, 2, 1, 3, 4], [0.0, 1], np.ones((2, 5)))
    refused("make-bec", "odd.nc", "-o", "bec.nc", saying="out of order")


def test_unnamed_dimensions_in_fortran_order():
    grid = make_grid("curvilinear", shape=(1, 5, 7))
    with editing("turned.nc", "w") as nc:
        for name, values in (("lon", grid.x), ("lat", grid.y), ("ssh", grid.y)):
            put(nc, name, "first second", values.T)
    found, _, state = read_all("turned.nc")
    np.testing.assert_array_equal([found.x, state["ssh"][0]], [grid.x, grid.y])


@pytest.mark.parametrize("fill", [0, np.nan, -999.0, 9.96921e36])
def test_land_as_zero_or_any_fill(fill):
    grid, states = write_run(fill=fill)
    found, _, state = read_all("run.nc")
    assert_same(state, states[-1])
    for role, field in grid.fields.items():
        np.testing.assert_array_equal(found.fields[role].wet, field.wet)


def test_water_at_zero_degrees_is_not_land():
    grid, _ = write_run(fill=0)
    with editing() as nc:
        nc["temp"][:, 0, 3, 8] = 0
    for hints in ({}, {"salt": ("none",)}):
        np.testing.assert_array_equal(
            describe("run.nc", variables=hints).grid.fields["temp"].wet, grid.fields["temp"].wet
        )


@pytest.mark.parametrize(("name", "ones_are_land"), [("mask", False), ("land_mask", True), ("coast", False)])
def test_a_mask_in_another_file_covers_junk(name, ones_are_land):
    grid, states = write_run(fill=0)
    wet = grid.fields["temp"].wet
    with editing() as nc:
        nc["temp"][:] = np.where(wet, nc["temp"][:], 3.5)
    with editing("mask.nc", "w") as nc:
        put(nc, "lon", "lon", grid.x[0])
        put(nc, "lat", "lat", grid.y[::-1, 0])
        put(nc, name, "level lat lon", wet[:, ::-1] != ones_are_land, "i1")
    named = {"mask": name} if name == "coast" else {}
    assert_same(read_all("run.nc", grid_files=[Path("mask.nc")], coordinates=named)[2], states[-1])


def test_a_one_cell_lake_is_corrected_alone():
    land = np.zeros((10, 12), bool)
    land[3:6, 3:6], land[4, 4] = True, False
    write_run(records=4, grid=make_grid(land=land))
    a4dvar("make-bec", "run.nc", "--length", "30km", "-o", "bec.nc")
    background = read_bec(Path("bec.nc"))
    impulse = np.zeros(background.grid.shape)
    impulse[0, 4, 4] = 1
    covariance, packing = background.covariance, background.packing
    spread = packing.unpack(covariance.sqrt(covariance.sqrt_transpose(packing.pack({"temp": impulse}))))
    assert all(np.isfinite(values).all() for values in spread.values())
    assert np.argwhere(np.abs(spread["temp"][0]) > 1e-12).tolist() == [[4, 4]]


def test_velocities_alone_keep_their_c_grid():
    grid, states = write_run(grid=make_grid(roles=["u", "v"], land=True))
    found, _, state = read_all("run.nc")
    assert [field.stagger for field in found.fields.values()] == ["u", "v"]
    np.testing.assert_allclose(found.x, grid.x)
    assert_same(state, states[-1])


def test_staggering_that_the_file_does_not_show_is_a_key():
    _, states = write_run(grid=make_grid(stagger="a"))
    state = read_all("run.nc", stagger="west")[2]
    np.testing.assert_array_equal(state["u"][..., :-1], states[-1]["u"][..., 1:])


def test_a_b_grid_keeps_its_positions_and_is_warned_of():
    grid, _ = write_run(records=3)
    with editing() as nc:
        nc.renameVariable("u", "old")
        put(nc, "u", "time depth lat_v lon_u", nc["old"][:], fill=1e20)
    assert "B grid" in a4dvar("make-bec", "run.nc", "-o", "bec.nc").stderr
    field = read_bec(Path("bec.nc")).grid.fields["u"]
    np.testing.assert_allclose([field.x, field.y], [grid.fields["u"].x, grid.fields["v"].y])


def test_eastward_currents_are_not_added_to_a_rotated_restart():
    write_run(grid=make_grid("curvilinear", stagger="a"))
    rewrite("run.nc", "history.nc")
    with editing("history.nc") as nc:
        nc.renameVariable("u", "u_eastward")
    model = describe("history.nc")
    assert model.grid.fields["u"].quantity == "earth"
    with pytest.raises(A4dvarError, match="points another way"):
        open_restart(Path("run.nc"), model)


def test_coriolis_of_a_cartesian_grid_comes_from_the_file_or_a_key():
    write_run(grid=make_grid("cartesian", coriolis=-5e-5))
    rewrite("run.nc", "bare.nc", drop=["coriolis"])
    assert (describe("run.nc").grid.coriolis == -5e-5).all()
    assert np.isnan(describe("bare.nc").grid.coriolis).all()
    Path("a4dvar.toml").write_text("[make-bec]\ncoriolis = -7e-5\n")
    a4dvar("make-bec", "bare.nc", "--config", "a4dvar.toml", "-o", "bec.nc")
    assert (read_bec(Path("bec.nc")).grid.coriolis == -7e-5).all()


def test_kilometres_and_missing_units():
    grid, _ = write_run(grid=make_grid("cartesian", roles=["ssh"]))
    with editing() as nc:
        for name in "xy":
            nc[name][:] = nc[name][:] / 1000
            nc[name].delncattr("units")
    assert "taken as metres" in a4dvar("make-bec", "run.nc", "-o", "bec.nc").stderr
    np.testing.assert_allclose(describe("run.nc", units={"x": "km"}).grid.y, grid.y)


@pytest.mark.parametrize(
    "other", [{"shape": (4, 10, 11)}, {"origin": (10.1, 40)}, {"bottom": 900}, {"kind": "cartesian"}]
)
def test_a_file_of_another_grid_is_refused(other):
    write_run()
    write_run("other.nc", grid=make_grid(**other))
    with pytest.raises(A4dvarError, match=r"other.nc: 'temp' is on another grid"):
        read_all("other.nc", model=describe("run.nc"))


@pytest.mark.parametrize("dims", ["time siglay node", "time points"])
def test_an_unstructured_grid_is_refused(dims):
    with editing("mesh.nc", "w") as nc:
        put(nc, "temp", dims, np.ones((2, 3, 5)[-len(dims.split()) :]))
        for name, units in (("lon", "degrees_east"), ("lat", "degrees_north")):
            put(nc, name, dims.split()[-1], np.arange(5.0), units=units)
    refused("make-bec", "mesh.nc", "-o", "bec.nc", saying="unstructured")


def test_a_fold_whose_sides_do_not_match_is_warned_of():
    # Rows shrink from a circle of latitude to a line across the pole.
    turn, squeeze = np.meshgrid(np.radians(np.arange(5, 360, 10.0)), np.linspace(1, 0.12, 8))
    x, y = 25 * np.cos(turn), 25 * squeeze * np.sin(turn)
    write_plane("fold.nc", np.degrees(np.arctan2(y, x)), 90 - np.hypot(x, y), 1 + x)
    outcome = a4dvar("make-bec", "fold.nc", "--std", "ssh=0.1", "-o", "bec.nc")
    assert "treated as a wall" in outcome.stderr and "periodic in x" in outcome.stderr


def test_a_joined_file_may_keep_its_tiles_attributes():
    Nemo().restart("restart.nc", 0)
    with editing("restart.nc") as nc:
        nc.setncatts({"DOMAIN_number_total": 4, "DOMAIN_size_global": [9, 8]})
    grid = describe("restart.nc", grid_files=[Path("mesh_mask.nc")]).grid
    np.testing.assert_array_equal(grid.thickness, Nemo.thickness)
