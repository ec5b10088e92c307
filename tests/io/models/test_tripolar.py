"""Tripolar grids in NEMO's and MOM6's files, from the command line."""

from pathlib import Path

import numpy as np
import pytest

from a4dvar_cli.io.models.trajectory import open_trajectory
from a4dvar_cli.observe.operator import build_operator
from tests.io.models.editing import assert_same, describe, editing, read_all
from tests.io.models.stand_ins import tiling
from tests.io.models.stand_ins.sea import load
from tests.io.models.stand_ins.tripolar import NX, OFFSET, ROWS, THICKNESS, Arctic, lon_lat
from tests.io.models.test_tiles import assert_same_tiles
from tests.support.cli import a4dvar
from tests.support.synthetic_runs import make_observations

STDS = ("--std", "temp=1", "--std", "salt=0.01", "--std", "u=0.001", "--std", "v=0.001", "--std", "ssh=0.001")
ON_THE_FOLD = OFFSET - 1.5
MESH = ("--grid", "mesh_mask.nc")


def analyse(guess, output, *options):
    """Of one warm observation on the fold. Gives what make-bec said."""
    lon, lat = lon_lat(ON_THE_FOLD)
    Path("obs.csv").write_text(f"time,lon,lat,depth,kind,value,error\n2000-01-01,{lon},{lat},25,temp,5,0.5\n")
    a4dvar("prep-obs", "obs.csv", "-o", "obs.nc")
    scales = ("--length", "200km", "--open-edges", "none")
    said = a4dvar("make-bec", guess, *options, *STDS, *scales, "-o", "bec.nc").stderr
    a4dvar("3dvar", guess, "--bec", "bec.nc", "--obs", "obs.nc", "-o", "solution.nc")
    a4dvar("update", "solution.nc", "--first-guess", guess, "-o", output)
    return said


def change(before="guess.nc", after="analysis.nc"):
    return {name: (values - load(before)[name])[0] for name, values in load(after).items() if values.ndim > 2}


def nemo_fold(values, pivot, point):
    """What lbc_nfd.F90 makes of an array with halos. Its indices count from 1."""
    values, sign = np.pad(values, [(1, 0)] * 2), -1 if point in "uv" else 1
    jpj, jpi = np.subtract(values.shape, 1)
    ji = np.arange(2, jpi)
    across = jpi - ji + (2 if pivot == "T" else 1) - (point == "u")
    below = jpj - (2 if pivot == "T" else 1) - (point == "v")
    values[jpj, ji] = sign * values[below, across]
    if (pivot, point) == ("T", "v"):
        values[jpj - 1, ji] = sign * values[jpj - 2, across]
    elif pivot == "T" or point == "v":
        values[jpj - 1, ji[NX // 2 :]] = sign * values[jpj - 1, across[NX // 2 :]]
    values[:, 1], values[:, jpi] = values[:, jpi - 1], values[:, 2]
    return values[1:, 1:]


@pytest.mark.parametrize(("pivot", "words"), [("T", "through cell centres"), ("F", "along faces")])
def test_an_observation_on_nemos_fold_spreads_to_both_sides_and_into_the_halos(pivot, words):
    changes = []
    for halo in (0, 1):
        arctic = Arctic(pivot, halo)
        arctic.write_nemo("guess.nc", arctic.state())
        said = analyse("guess.nc", "analysis.nc", *MESH)
        assert f"folded in the north {words}" in said and "warning" not in said
        changes.append(change())
    for name in ("tn", "un", "vn", "sshn"):
        values = changes[1][name]
        top, point = values.reshape(-1, *values.shape[-2:])[0], name[0] if name[0] in "uv" else "t"
        assert np.abs(top[-1]).max() > 0.3 * np.abs(top).max()
        np.testing.assert_allclose(nemo_fold(top, pivot, point), top, atol=1e-12)
        np.testing.assert_allclose(values[..., :-1, 1:-1], changes[0][name], atol=1e-6 * np.abs(top).max())
    warming, away = changes[1]["tn"][0], 111.2 * np.abs(arctic.places() - ON_THE_FOLD)
    expected = warming.max() * np.exp(-0.5 * (away**2 - away.min() ** 2) / 200**2)
    np.testing.assert_allclose(warming, expected * arctic.wet(), atol=0.06 * warming.max())
    # A warm eddy turns clockwise, on both sides.
    outward = (arctic.places("u") - ON_THE_FOLD) / arctic.x_axis("u")
    strong = np.abs(changes[1]["un"][0]) > 0.2 * np.abs(changes[1]["un"]).max()
    assert (np.sign(changes[1]["un"][0]) == np.sign(outward.imag))[strong].all()


def test_mom6s_fold_is_nemos_f_pivot():
    arctic = Arctic("F")
    arctic.write_nemo("nemo.nc", arctic.state())
    arctic.write_mom6("guess.nc", arctic.state())
    analyse("nemo.nc", "nemo-analysis.nc", *MESH)
    assert "folded in the north along faces" in analyse("guess.nc", "analysis.nc")
    nemo, mom6 = change("nemo.nc", "nemo-analysis.nc"), change()
    pairs = [
        (mom6["Temp"], "tn"),
        (mom6["sfc"], "sshn"),
        (mom6["u"][..., 1:], "un"),
        (mom6["v"][:, 1:], "vn"),
    ]
    for values, name in pairs:
        np.testing.assert_allclose(values, nemo[name], atol=0.01 * np.abs(values).max(), err_msg=name)
    np.testing.assert_allclose(mom6["v"][:, -1], -mom6["v"][:, -1, ::-1], atol=1e-12)
    np.testing.assert_allclose(mom6["h"].sum(axis=0), mom6["sfc"], atol=1e-12 * THICKNESS.sum())


def test_tiles_along_a_fold_give_the_joined_analysis():
    arctic, edges = Arctic("T", 1), ([0, 20, NX + 2], [0, 15, ROWS + 2])
    arctic.write_nemo("guess.nc", arctic.state())
    tiling.cut("guess.nc", "tiles", tiling.nemo3, *edges)
    analyse("guess.nc", "analysis.nc", *MESH)
    analyse("tiles", "found", *MESH)
    tiling.cut("analysis.nc", "wanted", tiling.nemo3, *edges, stem="guess")
    assert_same_tiles("found", "wanted")


@pytest.mark.parametrize("pivot", "TF")
def test_observations_by_the_fold_and_the_pole_see_the_true_fields(pivot):
    arctic, random = Arctic(pivot), np.random.default_rng(0)
    arctic.write_nemo("guess.nc", arctic.state() | {"t": arctic.places().imag})
    model = describe("guess.nc", grid_files=[Path("mesh_mask.nc")])
    places = OFFSET + random.uniform(-4, 4, 300) + 1j * random.uniform(-1, 1, 300)
    kinds = np.resize(["temp", "u", "v"], 300)
    with open_trajectory([Path("guess.nc")], model) as run:
        observations = make_observations(kinds, *lon_lat(places), depth=25.0, spherical=True)
        operator = build_operator(observations, model.grid, run)
        found = operator.tangent(lambda record: {role: run.read(record, role) for role in run.levels})
    current = 0.05 * np.exp(1j) / (1j * places / np.abs(places))  # as east + i north
    expected = np.select([kinds == "temp", kinds == "u"], [places.imag, current.real], current.imag)
    assert len(operator.rows) == 300
    np.testing.assert_allclose(found, expected[operator.rows], atol=1e-3)


@pytest.mark.parametrize("pivot", "TF")
def test_halos_that_the_output_leaves_empty_are_filled_from_the_other_side(pivot):
    arctic = Arctic(pivot, halo=1)
    arctic.write_nemo("guess.nc", arctic.state())
    _, _, whole = read_all("guess.nc", grid_files=[Path("mesh_mask.nc")])
    with editing("guess.nc") as state, editing("mesh_mask.nc") as mesh:
        for variable in (*state.variables.values(), *mesh.variables.values()):
            if variable.ndim > 2:
                variable[..., -1, :] = 0
    assert_same(read_all("guess.nc", grid_files=[Path("mesh_mask.nc")])[2], whole, atol=1e-12)


def test_a_b_grids_fold_is_a_wall_with_a_warning():
    arctic = Arctic("F")
    arctic.write_nemo("guess.nc", arctic.state())
    corners = (arctic.places("u") + arctic.places("v") - arctic.places())[None]
    with editing("mesh_mask.nc") as nc:
        for point in "uv":
            nc[f"glam{point}"][:], nc[f"gphi{point}"][:] = lon_lat(corners)
    said = a4dvar("make-bec", "guess.nc", *MESH, *STDS, "-o", "bec.nc").stderr
    assert "treated as a wall" in said and "folded" not in said
