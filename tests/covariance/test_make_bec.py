import re
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import netCDF4
import numpy as np
import pytest
import xarray
from scipy import ndimage

from a4dvar_cli.covariance.assembly import build_covariance
from a4dvar_cli.covariance.settings import Couplings
from a4dvar_cli.errors import A4dvarError
from a4dvar_cli.io.formats.bec import read_bec
from a4dvar_cli.io.formats.modes import read_modes
from tests.support.cli import a4dvar, real_file, refused
from tests.support.seas import draw, impulse, response, sea, settings_for
from tests.support.synthetic import make_grid, random_state, write_state, write_trajectory


def history(records=6, **layout):
    grid = make_grid(**{"land": True} | layout)
    states = [random_state(grid, seed) for seed in range(records)]
    write_trajectory("history.nc", grid, states)
    return grid, states


def make_bec(*options, source="history.nc"):
    said = a4dvar("make-bec", source, "-o", "bec.nc", *options).stderr
    return read_bec(Path("bec.nc")), said


def variance_at(covariance, role, place):
    return np.sum(covariance.sqrt_transpose(impulse(covariance, role, place)) ** 2)


def test_deviations_leave_out_the_horizontal_mean_of_temperature_only():
    grid = make_grid("cartesian", land=True)
    states = [random_state(grid, seed) for seed in range(12)]
    for day, state in enumerate(states):
        state["temp"] += day
        state["ssh"] += day / 10
    write_trajectory("history.nc", grid, states)
    background, _ = make_bec("--std-smoothing", 0)
    for role in ("temp", "ssh"):
        wet = grid.fields[role].wet
        series = np.ma.array([state[role] for state in states], mask=[~wet] * 12)
        assert np.allclose(background.mean(role), series.mean(0).filled(0), rtol=1e-6)
        series = series - series.mean((2, 3), keepdims=True) * (role == "temp")
        assert np.allclose(background.std(role), series.std(0, ddof=1).filled(0), rtol=1e-6)


def test_smoothing_evens_out_the_variance_and_keeps_its_total():
    grid, _ = history(kind="cartesian", roles=["ssh"])
    rough, smooth = (
        make_bec(*options)[0].std("ssh")[grid.fields["ssh"].wet] for options in (["--std-smoothing", 0], [])
    )
    assert smooth.std() < 0.6 * rough.std()
    assert np.sum(smooth**2) == pytest.approx(np.sum(rough**2), rel=1e-3)


def test_a_place_that_never_changes_gets_the_floor():
    grid, states = history(roles=["ssh"])
    for state in states:
        state["ssh"][0, 2, 3] = 0.3
    write_trajectory("history.nc", grid, states)
    std = make_bec("--std-smoothing", 0)[0].std("ssh")
    assert std[0, 2, 3] == pytest.approx(0.1 * np.sqrt(np.mean(std[grid.fields["ssh"].wet] ** 2)), rel=0.01)


def test_default_lengths_are_those_of_the_history():
    grid = make_grid("cartesian", shape=(40, 48, 48), roles=["temp"])
    even = np.broadcast_to(10.0 * np.arange(0.5, 40)[:, None, None], grid.shape)
    noise = np.random.default_rng(0).normal(size=(8, *grid.shape))
    fields = ndimage.gaussian_filter(noise, np.array([0, 5, 3, 3]) / np.sqrt(2), mode="wrap")
    write_trajectory("history.nc", replace(grid, depth=even), [{"temp": 10 + field} for field in fields])
    background, _ = make_bec()
    assert background.length == pytest.approx(30e3, rel=0.1)
    assert background.vertical_length == pytest.approx(50, rel=0.15)
    trend = 0.08 * np.arange(48)[:, None] * fields.std()
    write_state("history.nc", replace(grid, depth=even), {"temp": 10 + fields[0] + trend})
    assert make_bec("--std", "temp=1")[0].length == pytest.approx(30e3, rel=0.15)


def test_the_printed_defaults_typed_back_give_the_same_covariance():
    history()
    default, said = make_bec()
    chosen = re.findall(r"^([a-z-]+): ([\d.]+k?m?)\b.*\(default: ", said, re.MULTILINE)
    assert [name for name, _ in chosen] == [
        "length",
        "boundary-taper",
        "unbalanced-length",
        "vertical-length",
        "beta",
        "current-beta",
        "std-smoothing",
    ]
    assert "temp: 'temp'" in said
    typed, said = make_bec(*(word for name, value in chosen for word in (f"--{name}", value)))
    assert typed.settings == default.settings and "(default: " not in said


def test_the_same_inputs_give_the_same_bytes_and_they_read_well():
    history()
    copies = []
    for _ in range(2):
        make_bec()
        a4dvar("eigen-bec", "bec.nc", "-o", "modes.nc", "--count", 20)
        copies.append([Path(name).read_bytes() for name in ("bec.nc", "modes.nc")])
    assert copies[0] == copies[1]
    for name in ("bec.nc", "modes.nc"):
        with xarray.open_dataset(name) as dataset:
            assert all({"units", "long_name"} <= set(each.attrs) for each in dataset.data_vars.values())
    with xarray.open_dataset("bec.nc") as dataset:
        assert np.isnan(dataset.temp_std[0, -1, -1]) and dataset.temp_std[0, 0, 0] > 0


@pytest.mark.parametrize("latitude", [40, -40])
@pytest.mark.parametrize(
    "layout", [{}, {"stagger": "a"}, {"vertical": "sigma"}, {"kind": "curvilinear"}], ids=str
)
def test_a_warm_observation_makes_an_anticyclone_in_both_hemispheres(layout, latitude):
    history(1, shape=(4, 21, 21), land=False, origin=(10, latitude), **layout)
    background, _ = make_bec("--std", "temp=1", "--std", "salt=0.1", "--length", "25km")
    state = response(background.covariance, "temp", (0, 10, 10))
    assert state["temp"][0, 10, 10] == pytest.approx(1, abs=0.05) and state["ssh"][0, 10, 10] > 0
    clockwise = [state["u"][0, 13, 10], -state["u"][0, 7, 10], state["v"][0, 10, 7], -state["v"][0, 10, 13]]
    assert (np.sign(clockwise) == np.sign(latitude)).all()


def test_one_snapshot_serves_with_a_number_and_uncontrolled_roles_need_none():
    grid, _ = history(1)
    background, said = make_bec("--std", "temp=0.5", "--control", "temp", "--weight", 4)
    assert list(background.packing.masks) == ["temp"] and "warning" not in said
    assert variance_at(background.covariance, "temp", (0, 0, 0)) == pytest.approx(1, abs=0.05)
    assert background.total_std == pytest.approx(1)
    assert all(background.std(role)[field.wet].min() > 0 for role, field in grid.fields.items())


def test_followers_with_no_deviation_take_the_size_of_their_balanced_part():
    history(1, shape=(4, 24, 24))
    background, said = make_bec("--std", "temp=0.5", "--boundary-taper", 0)
    assert background.settings.control == ("temp", "u", "v", "ssh")
    assert "warning" in said and "--std salt=NUMBER" in said and "that of its balanced part" in said
    assert 0.7 < draw(background.covariance)["u"].std() / np.sqrt(np.mean(background.std("u") ** 2)) < 1.4


def test_flow_along_a_section_is_not_given_a_made_up_size():
    grid = sea((4, 12, 1))
    assert Couplings.of(grid, ("temp", "u", "v"), "elliptic").currents == ("u",)
    with pytest.raises(A4dvarError, match="--std ssh=NUMBER"):
        column = sea((4, 1, 1), roles=["temp", "ssh"])
        build_covariance(column, settings_for(column), {}, {"temp": np.ones(column.shape)})


def test_a_constant_field_is_left_out_with_a_warning_or_refused_if_named():
    grid, states = history()
    write_trajectory(
        "history.nc", grid, [state | {"salt": np.full(grid.shape, 35.1)} for state in states], dtype="f4"
    )
    refused(
        "make-bec",
        "history.nc",
        "-o",
        "bec.nc",
        "--control",
        "temp,salt",
        saying=["history.nc", "--std salt="],
    )
    background, said = make_bec()
    assert "salt" not in background.settings.control and "warning" in said


def test_deviations_come_from_a_file_even_a_salinity_spread_that_looks_like_a_mass_fraction():
    grid, states = history(1)
    spreads = {"temp": np.abs(states[0]["temp"]) / 10, "salt": 0.035 * grid.fields["salt"].wet}
    write_state("std.nc", grid, spreads)
    background, _ = make_bec("--std", "temp=std.nc", "--std", "salt=std.nc")
    assert all(np.allclose(background.std(role), spread) for role, spread in spreads.items())


def test_a_cartesian_grid_with_no_coriolis_parameter_has_no_geostrophy():
    history(kind="cartesian", coriolis=np.nan)
    background, said = make_bec()
    state = response(background.covariance, "temp", (0, 4, 7))
    assert "no geostrophy" in said and state["ssh"].any() and not state["u"].any()


@pytest.mark.parametrize(
    ("options", "saying"),
    [
        ([], ["history.nc", "one record", "--std temp=NUMBER"]),
        (["--std", "heat=1"], ["'heat' is not a role", "--var heat=NAME"]),
        (["--control", "temp,wind"], "'wind' is not a role"),
        (["--control", ","], "no role is named"),
        (["--std", "temp=0"], "positive number"),
        (["--std", "temp=nan"], "positive number"),
        (["--std", "temp=0,5"], ["0,5", "missing"]),
        (["--std", "u=history.nc"], "negative in places"),
        (["--std", "salt=history.nc"], "a salinity"),
        (["--std", "temp=two.nc"], "2 records"),
        (["--std", "salt=two.nc"], "lacks salt"),
        (["--std", "temp=other.nc"], ["other.nc", "grid"]),
        (["--std", "temp=1", "--length", "0"], "--length"),
        (["--std", "temp=1", "--length", "90000km"], ["--length", "200"]),
    ],
)
def test_bad_requests_are_refused(options, saying):
    grid, states = history(1)
    write_trajectory("two.nc", grid, [{"temp": states[0]["temp"]}] * 2)
    other = make_grid(shape=(4, 9, 14))
    write_state("other.nc", other, random_state(other))
    refused("make-bec", "history.nc", "-o", "bec.nc", *options, saying=saying)


def test_a_grid_past_the_limit_is_refused_before_it_is_read():
    with netCDF4.Dataset("huge.nc", "w") as dataset:
        for name, size, units in (
            ("depth", 100, "m"),
            ("lat", 3000, "degrees_north"),
            ("lon", 3000, "degrees_east"),
        ):
            dataset.createDimension(name, size)
            dataset.createVariable(name, "f8", name).units = units
            dataset[name][:] = np.linspace(1, 60, size)
        dataset.createVariable("temp", "f4", ("depth", "lat", "lon"), chunksizes=(1, 100, 100))
    refused("make-bec", "huge.nc", "-o", "bec.nc", "--std", "temp=1", saying="exceed the limit")


_CAPPED = """
import resource, sys
from a4dvar_cli.main import call
call(["make-bec", "short.nc", "-o", "bec.nc", "-q"])
held = next(int(line.split()[1]) for line in open("/proc/self/status") if line.startswith("VmData"))
resource.setrlimit(resource.RLIMIT_DATA, (1024 * held + int(sys.argv[1]),) * 2)
call(["make-bec", "long.nc", "-o", "bec.nc", "-q"])
"""


@pytest.mark.skipif(sys.platform != "linux", reason="the cap is measured from /proc")
def test_a_history_far_larger_than_the_memory_allowed(monkeypatch):
    monkeypatch.setenv("A4DVAR_THREADS", "1")
    grid, cap = make_grid(shape=(4, 100, 100), roles=["temp"]), 100_000_000
    states = [random_state(grid, seed) for seed in range(2)]
    write_trajectory("short.nc", grid, states, format="NETCDF3_64BIT")
    write_trajectory("long.nc", grid, states * 400, format="NETCDF3_64BIT")
    assert Path("long.nc").stat().st_size > 2.5 * cap
    subprocess.run([sys.executable, "-c", _CAPPED, str(cap)], check=True)
    Path("long.nc").unlink()
    assert np.allclose(read_bec(Path("bec.nc")).mean("temp"), (states[0]["temp"] + states[1]["temp"]) / 2)


def test_reading_the_file_imports_no_compiler():
    history()
    make_bec()
    script = (
        "import sys, pathlib; from a4dvar_cli.io.formats import bec, modes;"
        "assert bec.read_bec(pathlib.Path('bec.nc')).total_std.min() > 0; assert 'numba' not in sys.modules"
    )
    subprocess.run([sys.executable, "-c", script], check=True)


def test_modes_belong_to_their_covariance():
    history()
    background, _ = make_bec()
    assert "30 modes" in a4dvar("eigen-bec", "bec.nc", "-o", "modes.nc", "--count", 30).stderr
    modes = read_modes(Path("modes.nc"), background)
    basis = np.array([modes.direction(index) for index in range(modes.count)])
    assert np.allclose(basis @ basis.T, np.eye(30), atol=1e-4)
    refused("eigen-bec", "bec.nc", "-o", "many.nc", "--count", 10**6, saying="exceed the limit")
    refused("eigen-bec", "history.nc", "-o", "many.nc", saying="not a bec file")
    with pytest.raises(A4dvarError, match="another covariance"):
        read_modes(Path("modes.nc"), make_bec("--weight", 2)[0])


def sampled_variances(background, role, count):
    places = np.random.default_rng(0).permutation(np.argwhere(background.packing.masks[role]))[:count]
    std = background.std(role)
    return np.array(
        [variance_at(background.covariance, role, tuple(at)) / std[tuple(at)] ** 2 for at in places]
    )


def test_the_deviations_of_roms_wc13():
    std, grid = real_file("models/roms-wc13-std-initial.nc"), real_file("models/roms-wc13-grid.nc")
    given = [word for role in ("temp", "salt", "u", "v", "ssh") for word in ("--std", f"{role}={std}")]
    background, _ = make_bec("--grid", grid, *given, "--boundary-taper", 0, source=std)
    with netCDF4.Dataset(std) as dataset:
        wet = background.grid.fields["u"].wet[:, :, :-1]
        assert np.allclose(background.std("u")[:, :, :-1][wet], dataset["u"][0, ::-1][wet], atol=1e-6)
    assert np.abs(sampled_variances(background, "temp", 25) - 1).max() < 0.05
    assert 0.003 < draw(background.covariance)["u"].std() < 0.1


def test_the_coasts_and_sea_bed_of_orca025():
    field, mask = real_file("models/nemo-orca025-grid-t.nc"), real_file("models/nemo-orca025-tmask.nc")
    background, _ = make_bec(
        "--grid", mask, "--std", "temp=1", "--control", "temp", "--length", "100km", source=field
    )
    wet = background.grid.fields["temp"].wet
    coasts = np.argwhere(wet & ~ndimage.binary_erosion(wet, np.ones((1, 3, 3)), border_value=1))
    variances = [variance_at(background.covariance, "temp", tuple(at)) for at in coasts[:: len(coasts) // 40]]
    assert np.abs(np.array(variances) - 1).max() < 0.05
