"""Per-processor tiles give what the joined files give, and a set that does not fit together is refused."""

import os
import resource
import shutil
from functools import partial
from pathlib import Path

import netCDF4
import numpy as np
import pytest

from a4dvar_cli.io.models.ensemble_states import ensemble_members, ensemble_states
from a4dvar_cli.io.models.gridded import read_snapshot
from a4dvar_cli.io.models.gridded_copy import write_copy
from a4dvar_cli.io.models.tiles import model_files
from tests.io.models.editing import describe, editing
from tests.io.models.stand_ins import Croco, Mitgcm, Mom6, Nemo, UclaRoms, tiling
from tests.io.models.stand_ins.sea import load
from tests.io.models.test_family_iterations import OBSERVATIONS
from tests.support.cli import a4dvar, real_file, refused
from tests.support.synthetic import put

UNEVEN = {"columns": [0, 4, 7, 9], "rows": [0, 6, 8]}  # the last tile holds only land
CASES = {
    "NEMO 3, with halos and padding": (Nemo, partial(tiling.cut, cutter=tiling.nemo3, **UNEVEN, without=[5])),
    "MOM6": (Mom6, partial(tiling.cut, cutter=tiling.fms, **UNEVEN)),
    "UCLA ROMS": (UclaRoms, partial(tiling.cut, cutter=tiling.roms, **UNEVEN)),
    "CROCO": (Croco, partial(tiling.cut, cutter=tiling.croco, **UNEVEN)),
    "MITgcm": (Mitgcm, partial(tiling.cut, cutter=tiling.mnc, columns=[0, 3, 6, 9], rows=[0, 4, 8])),
}


def iterate(model, folder, given):
    """An iteration in `folder`. `given` puts a model's file there, and the joined states are the ones run."""
    Path(folder).mkdir()

    def at(name):
        if not Path(folder, name).exists() and Path(name).exists():
            given(name, Path(folder, name))
        return Path(folder, name)

    def run(state, output):
        if not Path(output).exists():
            model.run(at(state), output)
        return at(output)

    options = [at(word) if word.endswith(".nc") else word for word in model.options]
    history = [at(f"history{seed}.nc") for seed in (1, 2)]
    a4dvar("make-bec", *history, *options, "--length", "20km", "-o", at("bec.nc"))
    guess, inputs = ("--first-guess", at("guess.nc")), ("--bec", at("bec.nc"), "--obs", "obs.nc")
    search = ("--size", 1, "--strategy", "misfit")
    a4dvar("gen-subspace", run("guess.nc", "traj0.nc"), *inputs, *guess, *search, "-o", at("subspace.nc"))
    a4dvar("perturb", at("subspace.nc"), *guess, "-o", at("member{member}.nc"))
    run("member1.nc", "run1.nc")
    a4dvar("collect", at("subspace.nc"), at("run{member}.nc"), "-o", at("response.nc"))
    solved = a4dvar("solve", at("response.nc"), "-o", at("solution.nc"), "--json").json
    a4dvar("update", at("solution.nc"), *guess, "--increment", at("increment.nc"), "-o", at("next.nc"))
    return solved["predicted_cost"]


def assert_same_tiles(found, wanted, tolerance=1e-9):
    names = sorted(path.name for path in Path(wanted).iterdir())
    assert sorted(path.name for path in Path(found).iterdir()) == names
    for name in (name for name in names if ".nc" in name):
        own = load(Path(found, name))
        for key, values in load(Path(wanted, name)).items():
            np.testing.assert_allclose(own[key], values, rtol=0, atol=tolerance, err_msg=f"{name} {key}")


@pytest.mark.parametrize("case", CASES)
def test_tiles_give_the_tiles_of_the_joined_files_analysis(case):
    family, cut = CASES[case]
    model = family()
    for seed in (1, 2):
        model.restart(f"old{seed}.nc", seed)
        model.run(f"old{seed}.nc", f"history{seed}.nc")
    model.restart("guess.nc", 0)
    Path("obs.csv").write_text(OBSERVATIONS)
    a4dvar("prep-obs", "obs.csv", "-o", "obs.nc")
    joined = iterate(model, "joined", lambda name, there: there.symlink_to(Path(name).absolute()))
    tiled = iterate(model, "tiled", cut)
    assert tiled == pytest.approx(joined, rel=1e-6)
    for name in ("member1.nc", "next.nc"):
        cut(f"joined/{name}", f"wanted-{name}", stem="guess")
        assert_same_tiles(f"tiled/{name}", f"wanted-{name}")
    increment = load("joined/increment.nc")
    assert all(increment[name].any() for name in model.changing)
    for name, values in increment.items():
        np.testing.assert_allclose(load("tiled/increment.nc")[name], values, atol=1e-9)


SEA = np.ones((8, 9), bool)
SEA[3:, 5:] = False  # so the last of three by two even tiles has no water, even in its halo
EVEN = {"columns": [0, 3, 6, 9], "rows": [0, 4, 8]}
PLANES = dict.fromkeys(("nemo", "nemo3", "xios"), "y x") | {"fms": "yh xh"}
PLANES |= dict.fromkeys(("croco", "roms"), "eta_rho xi_rho")
BEC = ("--var", "dye=dye", "--std", "dye=1", "--length", "2km", "--family", "cf", "-o", "bec.nc")


def write_dye(path, kind, sea=SEA, times=(0.0, 3600.0), seed=0):
    plane = PLANES.get(kind, "Y X")
    with netCDF4.Dataset(path, "w", format="NETCDF3_CLASSIC") as nc:
        put(nc, "time", "time", times, units="seconds since 2020-01-01")
        for dim, size, axis in zip(plane.split(), sea.shape, "YX", strict=True):
            put(nc, dim, dim, 1000.0 * np.arange(size), units="m", axis=axis)
        values = np.random.default_rng(seed).normal(size=(len(times), *sea.shape))
        put(nc, "dye", f"time {plane}", np.where(sea, values, np.nan))


def dye_tiles(kind, folder="tiles", sea=SEA, **options):
    write_dye("run.nc", kind, sea)
    tiling.cut("run.nc", folder, getattr(tiling, kind), **EVEN | options)
    return sorted(Path(folder).iterdir())


def read_whole(paths, name="dye"):
    (file,) = model_files(paths)
    values = file.variables[name].values()
    file.close()
    return values


@pytest.mark.parametrize("kind", ["nemo", "xios", "fms", "croco", "exch2"])
def test_a_tile_that_the_model_leaves_out_is_land(kind):
    tiles = dye_tiles(kind, without=[5])
    np.testing.assert_array_equal(read_whole(tiles), load("run.nc")["dye"])
    assert "land: 28% of the cells" in a4dvar("make-bec", "tiles", *BEC).stderr


@pytest.mark.parametrize("number", [0, 4])
@pytest.mark.parametrize("kind", ["nemo", "xios", "fms", "roms", "croco", "mnc", "exch2"])
def test_a_missing_tile_is_refused_by_name(kind, number):
    lost = dye_tiles(kind)[number]
    lost.unlink()
    refused("make-bec", "tiles", *BEC, saying=f"lacks {lost.name}")


@pytest.mark.parametrize("kind", ["nemo", "fms", "roms", "croco", "mnc"])
def test_one_tile_is_not_taken_for_the_domain(kind):
    tiles = dye_tiles(kind)
    refused("make-bec", tiles[0], *BEC, saying=[f"lacks {tiles[1].name}", "and 2 more"])


def test_a_mask_vouches_for_a_land_tile_that_touches_water_and_later_files_are_held_to_it():
    sea = SEA | (np.arange(9) < 6)
    tiles = dye_tiles("fms", sea=sea, without=[5])
    refused("make-bec", "tiles", *BEC, saying=["lacks run.nc.0005", "--grid"])
    with editing("mask.nc", "w") as nc:
        put(nc, "mask", "yh xh", sea * 1.0)
    a4dvar("make-bec", "tiles", "--grid", "mask.nc", *BEC)
    tiles[1].unlink()
    Path("obs.csv").write_text("time,x,y,depth,kind,value,error\n2020-01-01T01:00,1000,1000,0,dye,1,1\n")
    words = ("obs.csv", "--bec", "bec.nc", "--trajectory", "tiles", "-o", "obs.nc")
    refused("prep-obs", *words, saying="lacks run.nc.0001")


def test_a_whole_row_of_land_tiles_keeps_its_coordinates():
    sea = np.ones((8, 9), bool) & (np.arange(8) > 2)[:, None]
    tiles = dye_tiles("fms", sea=sea, rows=[0, 2, 8], without=[0, 1, 2])
    np.testing.assert_allclose(read_whole(tiles, "yh"), 1000.0 * np.arange(8))
    a4dvar("make-bec", "tiles", *BEC)


@pytest.mark.parametrize("kind", ["nemo", "fms", "roms", "mnc"])
def test_a_repeated_tile_is_refused_by_name(kind):
    tiles = dye_tiles(kind)
    twin = tiles[2].with_name(tiles[5].name.replace("6", "9").replace("5", "9"))
    shutil.copyfile(tiles[2], twin)
    refused("make-bec", "tiles", *BEC, saying=[f"{twin}: this tile covers the same cells as {tiles[2]}"])


@pytest.mark.parametrize(
    ("edit", "saying"),
    [
        (lambda nc: nc["time"].__setitem__(1, 7200.0), "its 'time' differs"),
        (lambda nc: nc["time"].__setitem__(2, 7200.0), "its 'time' differs"),
        (lambda nc: nc.setncattr("a4dvar_state", "another"), "its 'a4dvar_state' differs"),
        (lambda nc: nc.renameVariable("dye", "ink"), "it has no 'dye'"),
        (lambda nc: nc["dye"].setncattr("scale_factor", 2.0), "another scale_factor"),
        (lambda nc: nc.setncattr("DOMAIN_size_global", [12, 8]), "its domain has 12 points"),
        (lambda nc: nc.setncattr("DOMAIN_size_local", [2, 4]), "has 3 points along 'x'"),
        (lambda nc: nc.setncattr("DOMAIN_halo_size_end", "none"), "DOMAIN_halo_size_end"),
        (lambda nc: nc.delncattr("DOMAIN_position_first"), "not marked as such a tile"),
    ],
)
def test_a_mismatched_tile_is_refused_by_name(edit, saying):
    odd = dye_tiles("nemo")[3]
    with editing(odd) as nc:
        edit(nc)
    refused("make-bec", "tiles", *BEC, saying=[f"{odd}: ", saying])


def test_a_cubes_faces_are_refused():
    with editing(dye_tiles("exch2")[3]) as nc:
        nc.exch2_myFace = 2
    refused("make-bec", "tiles", *BEC, saying="faces of a cube")


def test_xios_tiles_of_several_grids_are_placed_by_their_own_attributes():
    for path in dye_tiles("xios"):
        with editing(path) as nc:
            for name, begin, size in zip("ij", nc.DOMAIN_position_first, nc.DOMAIN_size_local, strict=True):
                nc.setncatts({f"{name}begin_grid_T": begin, f"n{name}_grid_T": size})
                nc.renameDimension(dim := "xy"[name == "j"], f"{dim}_grid_T")
            nc.delncattr("DOMAIN_position_first")
    np.testing.assert_array_equal(read_whole(sorted(Path("tiles").iterdir())), load("run.nc")["dye"])


def test_mitgcms_tiles_may_lie_in_a_folder_for_each_process():
    for number, path in enumerate(dye_tiles("mnc")):
        Path(f"mnc_{number // 2}").mkdir(exist_ok=True)
        path.rename(Path(f"mnc_{number // 2}", path.name))
    np.testing.assert_array_equal(read_whole(sorted(Path().glob("mnc_*/*"))), load("run.nc")["dye"])


def test_each_set_of_tiles_in_a_folder_is_a_member_of_an_ensemble():
    for seed in range(3):
        write_dye(f"state{seed}.nc", "roms", times=[0.0], seed=seed)
        tiling.cut(f"state{seed}.nc", "states", tiling.roms, **EVEN)
    model = describe("state0.nc", variables={"dye": ("dye",)}, family="cf")
    states = ensemble_states(model, model.grid.packing(["dye"]), ensemble_members([Path("states")]))
    for seed, state in zip(range(3), states, strict=True):
        np.testing.assert_array_equal(state["dye"], np.nan_to_num(load(f"state{seed}.nc")["dye"]))


def test_a_copy_with_new_values_is_tiles_again():
    dye_tiles("nemo3", **UNEVEN)
    doubled = {"dye": 2 * read_snapshot(Path("tiles")).variables["dye"].values}
    write_copy(Path("tiles"), Path("found"), doubled, 60.0, [])
    write_copy(Path("run.nc"), Path("joined.nc"), doubled, 60.0, [])
    tiling.cut("joined.nc", "wanted", tiling.nemo3, **UNEVEN, stem="run")
    assert_same_tiles("found", "wanted")
    np.testing.assert_array_equal(load("joined.nc")["dye"], 2 * load("run.nc")["dye"][-1:])


def test_a_tile_that_is_cut_off_is_refused_by_name():
    odd = dye_tiles("nemo")[3]
    odd.write_bytes(odd.read_bytes()[:-20])
    refused("make-bec", "tiles", *BEC, saying=f"{odd}: the file is cut off")


def test_a_tile_cannot_be_adjusted():
    tile = dye_tiles("roms")[0]
    refused("make-bec", "tiles", "--adjust", f"{tile}:dye=1", *BEC, saying=[str(tile), "whole files"])


def test_more_tiles_than_may_be_open_are_read_and_written():
    sea = np.ones((9, 9), bool)
    dye_tiles("nemo", sea=sea, columns=range(10), rows=range(10))
    Path("obs.csv").write_text("time,x,y,depth,kind,value,error\n2020-01-01T01:00,4000,4000,0,dye,9,0.1\n")
    a4dvar("prep-obs", "obs.csv", "-o", "obs.nc")
    limits = resource.getrlimit(resource.RLIMIT_NOFILE)
    resource.setrlimit(resource.RLIMIT_NOFILE, (len(os.listdir("/dev/fd")) + 60, limits[1]))
    try:
        a4dvar("make-bec", "tiles", *BEC)
        write_dye("guess.nc", "nemo", sea, times=[0.0])
        tiling.cut("guess.nc", "guess", tiling.nemo, range(10), range(10))
        search = ("--bec", "bec.nc", "--obs", "obs.nc", "--strategy", "misfit", "--size", 1)
        a4dvar("gen-subspace", "tiles", *search, "-o", "subspace.nc")
        a4dvar("perturb", "subspace.nc", "--first-guess", "guess", "-o", "member{member}")
    finally:
        resource.setrlimit(resource.RLIMIT_NOFILE, limits)
    change = read_whole(sorted(Path("member1").iterdir())) - load("guess.nc")["dye"]
    assert np.unravel_index(np.abs(change).argmax(), change.shape) == (0, 4, 4)


@pytest.mark.parametrize(
    ("name", "variable", "cutter", "columns", "rows"),
    [
        ("nemo-gyre-mesh-mask.nc", "umask", tiling.nemo3, [0, 11, 22, 32], [0, 12, 22]),
        ("mitgcm-mladjust-pickup.nc", "U", tiling.mnc, [0, 25, 50], [0, 13, 26]),
        ("croco-benguela-his.nc", "v", tiling.croco, [0, 22, 43], [0, 22, 44]),
    ],
)
def test_real_files_cut_into_tiles_read_as_they_were(name, variable, cutter, columns, rows):
    whole = real_file(f"models/{name}")
    tiling.cut(whole, "tiles", cutter, columns, rows)
    np.testing.assert_array_equal(
        read_whole(sorted(Path("tiles").iterdir()), variable), read_whole([whole], variable)
    )
