"""Each real model file gives its right answer, worked out here from the raw file, or its refusal."""

from contextlib import contextmanager
from datetime import UTC, datetime
from pathlib import Path

import netCDF4
import numpy as np
import pytest

from a4dvar_cli.errors import A4dvarError
from a4dvar_cli.io.formats.bec import read_bec
from a4dvar_cli.io.models.restart import open_restart
from a4dvar_cli.io.models.trajectory import open_trajectory
from tests.io.models.stand_ins.sea import load
from tests.support.cli import a4dvar, real_file, refused
from tests.support.synthetic import DAY, describe


def path(name):
    return real_file(f"models/{name}.nc")


def raw(name):
    return load(path(name))


def unpacked(name, variable):
    with netCDF4.Dataset(path(name)) as dataset:
        dataset.set_auto_mask(False)
        return dataset[variable][...]


def seconds(*date):
    return datetime(*date, tzinfo=UTC).timestamp()


@contextmanager
def opened(names, grid=None, dated=True, **hints):
    paths = [path(name) for name in names.split()]
    model = describe(*paths, grid_files=[path(grid)] if grid else [], **hints)
    with open_trajectory(paths, model, dated) as run:
        yield model.grid, run


def test_wc13_levels_are_those_of_the_depths_file():
    depths, masks = raw("roms-wc13-depths"), raw("roms-wc13-grid")
    with opened("roms-wc13-std-initial", "roms-wc13-grid") as (grid, run):
        np.testing.assert_allclose(grid.depth, -depths["z_rho"][::-1], rtol=1e-9)
        np.testing.assert_allclose(grid.thickness, np.diff(depths["z_w"], axis=0)[::-1], rtol=1e-9)
        np.testing.assert_array_equal(grid.fields["u"].wet[5, :, :-1], masks["mask_u"])
        np.testing.assert_array_equal(grid.fields["v"].y[:-1], masks["lat_v"])
        np.testing.assert_allclose(grid.dx, 1 / masks["pm"])
        assert run.timeline.times[0] == seconds(2004, 1, 3)
        top = raw("roms-wc13-std-initial")["temp"][0, -1]
        np.testing.assert_array_equal(run.read(0, "temp")[0], top * masks["mask_rho"])


@pytest.mark.parametrize("name", ["roms-wc13-boundary", "roms-wc13-grid", "nemo-gyre-mesh-mask"])
def test_a_file_that_is_no_state_is_refused(name):
    refused("make-bec", path(name), "-o", "bec.nc", saying=[name, "--var ROLE=NAME"])


def test_the_depths_file_holds_only_a_flat_sea():
    with opened("roms-wc13-depths", dated=False) as (grid, run):
        assert run.levels == {"ssh": 1} and not run.read(0, "ssh").any()


def test_nordic_packed_averages():
    name = "roms-nordic4km-packed"
    sea = unpacked(name, "mask_rho") > 0.5
    with opened(name) as (grid, run):
        np.testing.assert_array_equal(grid.fields["temp"].wet[-1], sea)
        np.testing.assert_allclose(run.read(2, "salt")[::-1], unpacked(name, "salt")[2] * sea, rtol=1e-6)
        open_faces = unpacked(name, "mask_u")[:, :-1] > 0.5
        np.testing.assert_array_equal(grid.fields["u"].wet[0, :, :-1], open_faces)
        expected = unpacked(name, "u")[0, -1, :, :-1] * open_faces
        np.testing.assert_allclose(run.read(0, "u")[0, :, :-1], expected, atol=1e-6)
        assert np.degrees(grid.angle).mean() == pytest.approx(44, abs=1)
        np.testing.assert_allclose(grid.thickness.sum(axis=0), unpacked(name, "h"), rtol=1e-3)
        np.testing.assert_array_equal(run.timeline.bounds[0], [seconds(2016, 2, 2), seconds(2016, 2, 3)])
        assert run.rounding("temp", 5.0) == pytest.approx(1.4465e-4, rel=1e-3)
        with pytest.raises(A4dvarError, match="ncpdq -U"):
            open_restart(path(name), run.model).refuse_uneditable(["temp"])


def test_dbofs_top_level_follows_the_tide():
    file = raw("roms-dbofs-surface-his")
    sea = file["mask_rho"] > 0
    with opened("roms-dbofs-surface-his") as (grid, run):
        assert run.levels == {"temp": 1, "ssh": 1}
        np.testing.assert_array_equal(grid.fields["temp"].wet[0], sea)
        rest = file["hc"] * file["s_rho"] + (file["h"] - file["hc"]) * file["Cs_r"]
        zeta = np.where(sea, file["zeta"][0], 0)
        height = rest + zeta * (1 + rest / file["h"])
        np.testing.assert_allclose(run.depths(0)[0][sea], (zeta - height)[sea], rtol=1e-5)


def test_dogbone_restart_is_edited_in_its_latest_record():
    name = "roms-dogbone-restart"
    with opened(name, "roms-dogbone-grid") as (grid, run):
        restart = open_restart(path(name), run.model)
    assert not grid.spherical and np.allclose(grid.dx, 200) and np.allclose(grid.dy, 50)
    np.testing.assert_allclose(grid.depth[:, 8, 5], np.arange(10) + 0.5, rtol=1e-6)
    assert restart.time == seconds(1, 1, 1, 3)
    restart.write(Path("next.nc"), {"u": np.arange(10.0)[:, None, None] * grid.fields["u"].wet}, None)
    before, after = raw(name), load("next.nc")
    assert [n for n in before if not np.array_equal(before[n], after[n])] == ["ubar", "u"]
    np.testing.assert_allclose(after["ubar"] - before["ubar"], [0 * before["mask_u"], 4.5 * before["mask_u"]])


def test_benguela_deepest_levels_are_not_taken_for_the_column():
    history, grid_file = path("croco-benguela-his"), path("croco-benguela-grid")
    refused(
        "make-bec", history, "--grid", grid_file, "-o", "bec.nc", saying=["lack the top one", "ROLE=none"]
    )
    settings = {"variables": {"u": ("none",), "v": ("none",)}}
    with pytest.raises(A4dvarError, match="time-origin"), opened("croco-benguela-his", **settings):
        pass
    with opened("croco-benguela-his", "croco-benguela-grid", time_origin="2005-01-01", **settings) as (
        grid,
        run,
    ):
        np.testing.assert_array_equal(grid.fields["ssh"].wet[0], raw("croco-benguela-grid")["mask_rho"])
        np.testing.assert_array_equal(run.timeline.times, [seconds(2005, 1, 1), seconds(2005, 1, 4)])


def test_croco_section_one_cell_wide():
    file = raw("croco-south-africa-section")
    with opened("croco-south-africa-section") as (grid, run):
        assert list(grid.fields) == ["temp", "salt", "v", "ssh"] and np.isnan(run.timeline.times[0])
        np.testing.assert_array_equal(grid.fields["salt"].wet, file["salt"][0] > 0)
        s, curve, floor = file["sc_r"][:, None, None], file["Cs_r"][:, None, None], file["h"]
        np.testing.assert_allclose(
            grid.depth[::-1], -floor * (200 * s + floor * curve) / (200 + floor), rtol=1e-5
        )
        np.testing.assert_allclose(grid.dx, 1 / file["pm"], rtol=1e-6)


@pytest.mark.parametrize("mesh", ["nemo-gyre-mesh-mask", None])
def test_gyre_with_and_without_its_mesh(mesh):
    truth = raw("nemo-gyre-mesh-mask")
    with opened("nemo-gyre-grid-t nemo-gyre-grid-u nemo-gyre-grid-v", mesh) as (grid, run):
        for role, point in (("temp", "t"), ("u", "u"), ("v", "v")):
            field = grid.fields[role]
            assert field.stagger == point
            np.testing.assert_array_equal(field.wet, truth[f"{point}mask"][0])
            np.testing.assert_allclose(field.x, truth[f"glam{point}"][0], atol=1e-4)
        np.testing.assert_allclose(grid.depth, truth["gdept_0"][0], rtol=1e-6)
        np.testing.assert_allclose(grid.thickness[:3], truth["e3t_0"][0, :3], rtol=1e-3)
        # The grid is turned by 45 degrees in longitude and latitude, which is steeper on the sphere.
        np.testing.assert_allclose(np.tan(grid.angle), 1 / np.cos(np.radians(grid.y)), rtol=0.02)
        assert run.timeline.calendar == "360_day"
        np.testing.assert_array_equal(run.timeline.bounds[0] / (360 * DAY), [-1969, -1968])
        np.testing.assert_array_equal(run.read(0, "v"), raw("nemo-gyre-grid-v")["voce"][0])


@pytest.mark.parametrize("mask", ["nemo-orca025-tmask", None])
def test_orca_land_by_its_mask_or_its_zeros(mask):
    with opened("nemo-orca025-grid-t", mask) as (grid, run):
        np.testing.assert_array_equal(grid.fields["temp"].wet, raw("nemo-orca025-tmask")["tmask"][0])
        assert run.timeline.times[0] == seconds(2010, 1, 16, 12)
        assert "means" in run.model.summary[-1]


def test_mom6_velocity_alone():
    file = raw("mom6-gulf-of-alaska-u")
    with opened("mom6-gulf-of-alaska-u") as (grid, run):
        np.testing.assert_array_equal(run.read(0, "u"), np.where(file["uo"][0] < 1e19, file["uo"][0], 0))
        np.testing.assert_array_equal(grid.fields["u"].x[0], file["xq"])
        assert run.timeline.times[0] == seconds(2011, 12, 31, 12)


def test_soca_errors_have_no_depths():
    refused("make-bec", path("mom6-soca-background-error"), "-o", "bec.nc", saying=["'h'", "no depths"])


def test_mitgcm_global_faces_wrap_round():
    file = raw("mitgcm-global-4deg")
    hints = {"time_origin": "1990-01-01", "units": {"time": "86400 s"}}
    with opened("mitgcm-global-4deg", **hints) as (grid, run):
        assert grid.periodic_x and not grid.periodic_y
        np.testing.assert_array_equal(grid.fields["u"].wet, np.roll(file["maskW"], -1, 2))
        np.testing.assert_array_equal(run.read(0, "u"), np.roll(file["UVEL"][0], -1, 2))
        np.testing.assert_array_equal(run.read(0, "v")[:, :-1], file["VVEL"][0, :, 1:])
        np.testing.assert_array_equal(grid.fields["u"].x[0], 4 + 4 * np.arange(90))
        np.testing.assert_allclose(
            (grid.thickness * grid.fields["temp"].wet).sum(axis=0), file["Depth"], rtol=1e-5
        )
        assert run.timeline.times[0] == seconds(1990, 1, 1) + 39600 * DAY


def test_mitgcm_pickup():
    file = raw("mitgcm-mladjust-pickup")
    with opened("mitgcm-mladjust-pickup", periodic="x", coriolis=1e-4) as (grid, run):
        assert grid.shape == (40, 26, 50) and not grid.spherical and (grid.coriolis == 1e-4).all()
        np.testing.assert_array_equal(grid.depth[:, 0, 0], -file["Z"])
        np.testing.assert_array_equal(grid.fields["temp"].wet, file["Temp"][0] != 0)
        np.testing.assert_array_equal(run.read(0, "u"), file["U"][0, :, :, 1:])


def test_pom_seamount():
    file = raw("pom-seamount-initial")
    with opened("pom-seamount-initial") as (grid, run):
        np.testing.assert_allclose(grid.depth, -file["zz"][:5, :, None] * file["h"])
        np.testing.assert_allclose(grid.thickness, file["dz"][:5, :, None] * file["h"])
        np.testing.assert_array_equal(run.read(0, "temp"), file["tb"][:5] * file["fsm"])
        np.testing.assert_array_equal(grid.fields["u"].x[:, :-1], file["east_u"][:, 1:])
        np.testing.assert_array_equal(grid.coriolis, file["cor"])
        np.testing.assert_array_equal(grid.dx[1:-1], file["dx"][1:-1])


def test_hycom_depths_are_summed_from_each_record():
    thickness, u = raw("hycom-biscay-h")["h"], raw("hycom-biscay-u")
    with opened("hycom-biscay-h hycom-biscay-u hycom-biscay-v") as (grid, run):
        np.testing.assert_allclose(
            run.depths(31), thickness[31].cumsum(axis=0) - thickness[31] / 2, rtol=1e-5
        )
        np.testing.assert_array_equal(grid.fields["u"].x[:, :-1], u["lon"][:, 1:])
        np.testing.assert_array_equal(run.read(7, "u")[..., :-1], u["u"][7, ..., 1:])
        np.testing.assert_array_equal(grid.fields["v"].y[:-1], raw("hycom-biscay-v")["lat"][1:])
    refused("make-bec", path("hycom-biscay-u"), "-o", "bec.nc", saying="depths no file gives")


def test_ibi_packed_daily_means():
    with opened("cmems-ibi-biscay") as (grid, run), netCDF4.Dataset(path("cmems-ibi-biscay")) as dataset:
        for role, name in (("temp", "thetao"), ("salt", "so"), ("u", "uo")):
            np.testing.assert_allclose(run.read(1, role), dataset[name][1].filled(0), atol=1e-5)
        assert (grid.fields["u"].stagger, grid.fields["u"].quantity) == ("t", "earth")
        np.testing.assert_array_equal(run.timeline.bounds[1], [seconds(2022, 2, 7), seconds(2022, 2, 8)])


SNAPSHOT = "--std temp=0.5 --std salt=0.05"


@pytest.mark.parametrize(
    ("names", "options"),
    [
        ("roms-nordic4km-packed", ""),
        ("croco-south-africa-section", SNAPSHOT),
        ("nemo-gyre-grid-t nemo-gyre-grid-u nemo-gyre-grid-v", SNAPSHOT),
        ("mom6-gulf-of-alaska-u", "--std u=0.1"),
        ("hycom-biscay-h hycom-biscay-u hycom-biscay-v", ""),
        ("pom-seamount-initial", SNAPSHOT),
        ("mitgcm-global-4deg", SNAPSHOT),
        ("cmems-ibi-biscay", ""),
    ],
)
def test_make_bec_gives_finite_increments(names, options):
    a4dvar("make-bec", *map(path, names.split()), *options.split(), "-o", "bec.nc")
    background = read_bec(Path("bec.nc"))
    increment = background.covariance.sqrt(np.random.default_rng(0).normal(size=background.covariance.size))
    assert 0.2 < np.sqrt(np.mean((increment / background.total_std) ** 2)) < 2
