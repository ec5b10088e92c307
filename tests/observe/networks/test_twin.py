"""a4dvar twin, on fields that are linear in space and time, so that every sample has a known value."""

import netCDF4
import numpy as np
import pytest

from a4dvar_cli.io.formats.obs import read_observations
from tests.support.cli import a4dvar, refused

LON, LAT, DEPTH = np.linspace(170, 180, 21) + 5, np.linspace(30, 38, 17), np.array([5.0, 50, 200])
DAYS, START = np.arange(5.0), 946684800.0  # 2000-01-01
EAST, NORTH = 0.2, -0.1  # m/s
METRES_A_DEGREE = 111195.0
STD = {"temp": 0.5, "u": 0.1, "v": 0.1, "ssh": 0.05}


def temperature(days, depth, lat, lon):
    return 20 + 0.1 * days - 0.02 * depth - 0.5 * (lat - 30) + 0.2 * (lon % 360 - 175)


def write_run(path, days, calendar="standard"):
    """A sea across the dateline, with land in its north-west."""
    axes = {
        "time": (days, {"units": "days since 2000-01-01", "calendar": calendar}),
        "depth": (DEPTH, {"units": "m", "positive": "down"}),
        "lat": (LAT, {"units": "degrees_north"}),
        "lon": (LON, {"units": "degrees_east"}),
    }
    points = np.meshgrid(*(values for values, _ in axes.values()), indexing="ij")
    land, one = (points[2] > 35) & (points[3] < 178), np.ones_like(points[0])
    fields = {
        "temp": ("sea_water_potential_temperature", "degC", temperature(*points)),
        "u": ("eastward_sea_water_velocity", "m s-1", EAST * one),
        "v": ("northward_sea_water_velocity", "m s-1", NORTH * one),
        "ssh": ("sea_surface_height_above_geoid", "m", 0.01 * points[2]),
    }
    with netCDF4.Dataset(path, "w") as dataset:
        for name, (values, attributes) in axes.items():
            dataset.createDimension(name, len(values))
            dataset.createVariable(name, "f8", name).setncatts(attributes)
            dataset[name][:] = values
        for name, (standard_name, units, values) in fields.items():
            dims = [dim for dim in axes if (name, dim) != ("ssh", "depth")]
            variable = dataset.createVariable(name, "f8", dims, fill_value=1e20)
            variable.setncatts({"standard_name": standard_name, "units": units})
            variable[:] = np.ma.array(values, mask=land)[:, 0 if name == "ssh" else slice(None)]


def make_bec(history, bec):
    spreads = [word for role, size in STD.items() for word in ("--std", f"{role}={size}")]
    a4dvar("make-bec", history, *spreads, "--length", "50km", "--control", "temp", "-o", bec)


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    folder = tmp_path_factory.mktemp("twin")
    write_run(folder / "run.nc", DAYS)
    write_run(folder / "guess.nc", DAYS[:1])
    make_bec(folder / "run.nc", folder / "bec.nc")
    return folder


def observe(files, *options, run="run.nc", output="obs.nc"):
    a4dvar("twin", "observe", files / run, "--bec", files / "bec.nc", *options, "-o", output)
    return read_observations(files.cwd() / output)


def misfit(obs):
    return obs.value - temperature((obs.time - START) / 86400, obs.depth, obs.y, obs.x)


def test_truths_spread_as_b_says_and_change_nothing_else(files):
    errors = []
    for seed in range(8):
        options = ("--amplitude", 2, "--seed", seed, "-o", "truth.nc")
        a4dvar("twin", "truth", files / "guess.nc", "--bec", files / "bec.nc", *options)
        with netCDF4.Dataset("truth.nc") as truth, netCDF4.Dataset(files / "guess.nc") as guess:
            errors.append((truth["temp"][:] - guess["temp"][:]).compressed())
            assert np.array_equal(truth["temp"][:].mask, guess["temp"][:].mask)
            assert np.ma.allequal(truth["ssh"][:], guess["ssh"][:])
    assert np.std(errors, axis=0, ddof=1).mean() == pytest.approx(2 * STD["temp"], rel=0.15)


@pytest.mark.parametrize(
    ("network", "rows"),
    [
        ("points temp=0.1 count=50", 50),
        ("profiles temp=0.1 count=7", 7 * 3),
        ("profiles temp=0.1 count=7 depths=20m,100m,5km", 7 * 2),
        ("moorings temp=0.1 count=3 depths=20m every=12h", 3 * 8),
        ("gauges temp=0.1 count=4 depths=5m", 4 * 4),
    ],
)
def test_exact_samples(files, network, rows):
    obs = observe(files, "--sample", network, "--noise", 0)
    assert len(obs) == rows and f"count={len(obs.platforms)}" in network
    assert (obs.error == 0.1).all()
    beside_land = (obs.y > 35) & (obs.x % 360 < 178)
    at_rim = (np.abs(obs.y - 34) > 4) | (np.abs(obs.x % 360 - 180) > 5)
    assert np.abs(misfit(obs)[~beside_land & ~at_rim]).max() < 1e-4  # elsewhere H lacks a neighbour


def test_noise_has_the_stated_size_and_follows_the_seed(files):
    network = ("--sample", "points temp=0.3 count=4000")
    obs = observe(files, *network)
    assert np.std(misfit(obs)) == pytest.approx(0.3, rel=0.05) and abs(misfit(obs).mean()) < 0.02
    assert np.array_equal(observe(files, *network).value, obs.value)
    assert not np.array_equal(observe(files, *network, "--seed", 1).x, obs.x)


def test_gauges_stand_at_the_coast(files):
    obs = observe(files, "--sample", "gauges ssh=0.01 count=5")
    assert np.minimum(np.abs(obs.y - 35), np.abs(obs.x % 360 - 178)).max() < 1e-9


def test_tracks_are_instantaneous_and_evenly_spaced(files):
    obs = observe(files, "--sample", "tracks sla=0.02 count=3 spacing=20km")
    for track in (obs.select(obs.platform == number) for number in range(3)):
        steps = METRES_A_DEGREE * np.hypot(
            np.diff(track.y), np.diff(track.x) * np.cos(np.radians(track.y[1:]))
        )
        assert np.ptp(track.time) == 0 and np.median(steps) == pytest.approx(20e3, rel=0.02)


def test_drifters_follow_the_current(files):
    obs = observe(files, "--sample", "drifters u=0.01 count=4 every=6h", "--noise", 0)
    assert np.allclose(obs.value, EAST) and (obs.depth == 15).all() and len(obs) > 40
    for path in (obs.select(obs.platform == number) for number in range(4)):
        assert len(path) > 1
        speed = METRES_A_DEGREE / np.diff(path.time)
        assert np.allclose(np.diff(path.y) * speed, NORTH, rtol=0.01)
        assert np.allclose(np.diff(path.x) * speed * np.cos(np.radians(path.y[1:])), EAST, rtol=0.01)


def test_like_keeps_everything_but_the_values(files):
    given = observe(files, "--sample", "moorings temp=0.4 count=2", "--sample", "moorings temp=0.2 count=1")
    assert given.platforms == ("mooring-1", "mooring-2", "mooring-3")
    copy = observe(files, "--like", "obs.nc", "--noise", 0, "--from", "2000-01-03", output="copy.nc")
    later = given.select(given.time >= START + 2 * 86400)
    for name in ("time", "x", "y", "depth", "error", "platform"):
        assert np.array_equal(getattr(copy, name), getattr(later, name))
    assert np.median(np.abs(misfit(copy))) < 1e-4


def test_a_steady_run_and_a_model_calendar(files, tmp_path):
    assert (observe(files, "--sample", "moorings temp=0.1", run="guess.nc").time == START).all()
    write_run("run.nc", 360 + DAYS, "360_day")
    make_bec("run.nc", "bec.nc")
    obs = observe(tmp_path, "--sample", "moorings temp=0.1 count=1 depths=5m")
    assert ((obs.time - START) / 86400).tolist() == [367, 368, 369, 370]


@pytest.mark.parametrize(
    ("options", "saying"),
    [
        (["--sample", "points salt=0.1"], ["nothing to give 'salt'", "temp"]),
        (["--sample", "points temp=0.1 depths=9km"], "no observation falls"),
        (["--sample", "points temp=0.1", "--from", "2001-01-01"], "2000-01-05"),
        (["--sample", "points temp=0.1 count=9000000000"], "exceed the limit"),
        (["--sample", "tracks ssh=0.1 spacing=0.001m"], "exceed the limit"),
        (["--sample", "moorings ssh=0.1 every=0.00001s"], "exceed the limit"),
    ],
)
def test_refusals(files, options, saying):
    refused(
        "twin", "observe", files / "run.nc", "--bec", files / "bec.nc", *options, "-o", "o.nc", saying=saying
    )


@pytest.mark.parametrize(
    "options",
    [
        [],
        ["--sample", "floats temp=0.1"],
        ["--sample", "points count=5"],
        ["--sample", "points temp=0"],
        ["--sample", "points temp=0.1 depths=10"],
        ["--sample", "points temp=0.1", "--amplitude", "2"],
    ],
)
def test_bad_usage(options):
    a4dvar("twin", "observe", "run.nc", "--bec", "bec.nc", *options, "-o", "obs.nc", status=2)
