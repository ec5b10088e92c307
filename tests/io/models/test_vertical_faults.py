"""Levels in any order, sign and units, parametric coordinates and layers."""

from pathlib import Path

import numpy as np
import pytest

from a4dvar_cli.errors import A4dvarError
from a4dvar_cli.io.models.trajectory import open_trajectory
from tests.io.models.editing import assert_same, editing, read_all, rewrite, write_run
from tests.io.models.stand_ins import Hycom, Mitgcm, Pom, Roms
from tests.io.models.stand_ins.sea import FLOOR, SEA
from tests.support.cli import refused
from tests.support.synthetic import describe, put


@pytest.mark.parametrize("order", [[0, 1, 2, 3], [3, 2, 1, 0], [2, 0, 3, 1]])
@pytest.mark.parametrize(
    ("factor", "units", "positive"), [(100, "cm", "down"), (-1, "m", "up"), (-1e-3, "km", "down")]
)
def test_z_levels_in_any_order_sign_and_units(order, factor, units, positive):
    grid, states = write_run()
    rewrite("run.nc", "odd.nc", depth=order)
    with editing("odd.nc") as nc:
        nc["depth"][:] = factor * nc["depth"][:]
        nc["depth"].setncatts({"units": units, "positive": positive})
    model = describe("odd.nc")
    np.testing.assert_allclose(model.grid.depth, grid.depth)
    for run in ("odd.nc", "run.nc"):
        assert_same(read_all(run, model=model)[2], states[-1])


def test_levels_of_pressure():
    write_run()
    with editing() as nc:
        nc["depth"][:], nc["depth"].units = [10, 500, 1000, 5000], "dbar"
    # UNESCO's table (Fofonoff and Millard 1983) gives these at 45 degrees.
    np.testing.assert_allclose(describe("run.nc").grid.depth[1:, 0, 0], [495.34, 989.50, 4902.08], rtol=1e-3)


S = np.array([-0.8, -0.5, -0.1])
SONG = 0.6 * np.sinh(5 * S) / np.sinh(5) + 0.4 * (np.tanh(5 * (S + 0.5)) / (2 * np.tanh(2.5)) - 0.5)


@pytest.mark.parametrize(
    ("name", "terms", "heights"),
    [
        ("sigma_coordinate", {"sigma": S}, 400 * S),
        ("s_coordinate", {"s": S, "a": 5.0, "b": 0.4, "depth_c": 20.0}, 20 * S + 380 * SONG),
        ("s_coordinate_g1", {"s": S, "C": -S * S, "depth_c": 20.0}, 20 * S - 380 * S * S),
        ("s_coordinate_g2", {"s": S, "C": -S * S, "depth_c": 20.0}, 400 * (20 * S - 400 * S * S) / 420),
        (
            "sigma_z_coordinate",
            {"sigma": [-0.25, -0.75, np.nan], "zlev": [np.nan, np.nan, -300], "depth_c": 100.0},
            [-25, -75, -300],
        ),
        (
            "double_sigma_coordinate",
            {"sigma": [0.25, 0.75, 1.5], "z1": 50.0, "z2": 150.0, "a": 1.0, "href": 400.0, "k_c": 2},
            [-25, -75, -250],
        ),
    ],
)
def test_parametric_coordinates(name, terms, heights):
    with editing("run.nc", "w") as nc:
        put(nc, "x", "x", [0.0, 1], units="km")
        put(nc, "y", "y", [0.0, 1], units="km")
        put(nc, "bed", "y x", np.full((2, 2), 400.0))
        put(nc, "temp", "k y x", 10 + np.reshape(heights, (3, 1, 1)) / 100 * np.ones((2, 2)))
        for term, values in terms.items():
            put(nc, f"my_{term}", "k" * np.ndim(values), values)
        coordinate = nc[f"my_{next(iter(terms))}"]
        coordinate.standard_name = f"ocean_{name}"
        coordinate.formula_terms = (
            " ".join(f"{term}: my_{term}" for term in terms) + " depth: bed eta: absent"
        )
    grid, _, state = read_all("run.nc")
    np.testing.assert_allclose(grid.depth[:, 0, 0], np.sort(np.negative(heights)))
    np.testing.assert_allclose(state["temp"], 10 - grid.depth / 100)


def test_depths_that_vary_by_column_are_named_by_a_key():
    grid, states = write_run()
    rewrite("run.nc", "bare.nc", drop=["depth"], depth=[3, 2, 1, 0])
    refused("make-bec", "bare.nc", "-o", "bec.nc", saying=["depths no file gives", "--coordinate z=NAME"])
    depth = grid.depth * (1 + grid.y / 100)
    with editing("bare.nc") as nc:
        put(nc, "height", "depth lat lon", -depth[::-1])
    found, _, state = read_all("bare.nc", coordinates={"z": "height"})
    np.testing.assert_allclose(found.depth, depth)
    assert_same(state, states[-1])


@pytest.mark.parametrize("transform", [1, 2])
def test_roms_levels_rise_with_the_sea(transform):
    Roms().restart("restart.nc", 0)
    with editing("restart.nc") as nc:
        nc["Vtransform"][...], nc["zeta"][:] = transform, 8.0
    model = describe("restart.nc", grid_files=[Path("grid.nc")])
    s = Roms.centres[::-1, None, None]
    if transform == 1:
        rest = 50 * s - (FLOOR - 50) * s * s
        height = rest + 8 * (1 + rest / FLOOR)
    else:
        height = 8 + (8 + FLOOR) * (50 * s - FLOOR * s * s) / (50 + FLOOR)
    with open_trajectory([Path("restart.nc")], model) as run:
        np.testing.assert_allclose(run.depths(0)[:, SEA], (8 - height)[:, SEA])


def test_roms_levels_without_the_top_or_the_grid_are_refused():
    roms = Roms()
    roms.restart("restart.nc", 0)
    roms.run("restart.nc", "run.nc")
    refused("make-bec", "run.nc", "-o", "bec.nc", saying=["the grid file", "--grid"])
    rewrite("run.nc", "deep.nc", s_rho=[0, 1])
    refused("make-bec", "deep.nc", "--grid", "grid.nc", "-o", "bec.nc", saying="lack the top one")
    rewrite("run.nc", "top.nc", s_rho=[2])
    model = describe("run.nc", grid_files=[Path("grid.nc")])
    np.testing.assert_array_equal(
        read_all("top.nc", model=model)[2]["u"], read_all("run.nc", model=model)[2]["u"][:1]
    )
    with pytest.raises(A4dvarError, match="not the top ones"):
        read_all("deep.nc", model=model)


def test_layers_move_and_vanish():
    hycom = Hycom()
    hycom.restart("restart.nc", 0)
    hycom.run("restart.nc", "run.nc")
    with editing() as nc:
        nc["dp"][1, :, 4, 6] = 9806 * np.array([0, 60, 90])
    model = describe("run.nc")
    np.testing.assert_array_equal(model.grid.fields["temp"].wet, Hycom.changing["temp"])
    with open_trajectory([Path("run.nc")], model) as run:
        np.testing.assert_allclose(run.depths(0)[:, 4, 6], [5, 30, 100])
        np.testing.assert_allclose(run.depths(1)[:, 4, 6], [0, 30, 105], atol=0.01)


def test_pom_output_with_and_without_its_padding_level():
    pom = Pom()
    pom.restart("restart.nc", 0)
    pom.run("restart.nc", "run.nc")
    rewrite("run.nc", "lean.nc", drop=["z"], z=[0, 1, 2])
    with editing("lean.nc") as nc:
        put(nc, "z", "interfaces", Pom.edges)
    grid, _, state = read_all("lean.nc")
    np.testing.assert_allclose(grid.thickness.sum(axis=0)[SEA], FLOOR[SEA])
    assert_same(read_all("restart.nc", model=describe("lean.nc"))[2], state)
    assert_same(read_all("run.nc")[2], state)


def test_mitgcm_partial_cells_keep_their_depth():
    Mitgcm().restart("pickup.nc", 0)
    grid = describe("pickup.nc", grid_files=[Path("grid.nc")]).grid
    np.testing.assert_array_equal([grid.depth[:, 4, 6], grid.thickness[:, 4, 6]], [[5, 20, 50], [10, 20, 20]])


def test_one_deep_level_is_not_taken_for_the_surface():
    write_run()
    for level in (0, 2):
        rewrite("run.nc", f"level{level}.nc", depth=level)
        with editing(f"level{level}.nc") as nc:
            nc["temp"].coordinates = "depth"
    assert len(read_all("level0.nc", model=describe("run.nc"))[2]["temp"]) == 1
    with pytest.raises(A4dvarError, match="not the top one"):
        read_all("level2.nc", model=describe("run.nc"))
