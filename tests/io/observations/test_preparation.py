"""What prep-obs does to observations of any source, alone and on a grid."""

from pathlib import Path

import netCDF4
import numpy as np
import pytest
import xarray
from numpy.testing import assert_allclose

from a4dvar_cli.errors import A4dvarError
from a4dvar_cli.io.formats.obs import read_drop_counts, read_observations
from tests.support.cli import a4dvar, refused
from tests.support.obs_files import DAYS, day, load, prepare, table, write_source
from tests.support.synthetic import make_grid, write_trajectory

HEADER = "time,lon,lat,depth,kind,value,error,platform"
GRID = make_grid("curvilinear", shape=(4, 7, 8), stagger="a")
SPREAD = np.array([0.2, 0.8, 0.4, 0.1])  # of the history's temperature, by level


def row(value=12.0, kind="temp", depth=10, error="", platform="", time="2000-01-01T12:00", at=(3, 4)):
    return f"{time},{GRID.x[at]},{GRID.y[at]},{depth},{kind},{value},{error},{platform}"


@pytest.fixture(scope="module")
def model(tmp_path_factory):
    """A history whose temperature swings by SPREAD in a chequerboard, and a run of its mean."""
    folder = tmp_path_factory.mktemp("model")
    chequers = (-1.0) ** np.indices(GRID.shape)[1:].sum(axis=0)

    def state(sign):
        fields = {
            role: sign * 0.1 * chequers + np.zeros(field.wet.shape) for role, field in GRID.fields.items()
        }
        temp = 12 + sign * SPREAD[:, None, None] * chequers
        return fields | {
            "temp": temp,
            "salt": fields["salt"] + 35,
            "ssh": fields["ssh"] + 0.01 * np.arange(8),
        }

    history = write_trajectory(folder / "history.nc", GRID, [state(1), state(-1)] * 20)
    a4dvar("make-bec", history, "--control", "temp", "--length", "20km", "-o", folder / "bec.nc")
    write_trajectory(folder / "run.nc", GRID, [state(0)] * 2)
    return folder


def test_obs_nc_is_a_cf_point_file_and_the_same_every_time():
    source = table(HEADER, row(platform="a <b>"), row(0.1, "sla"), row(99))
    summary = prepare(source).summary
    first = Path("obs.nc").read_bytes()
    with xarray.open_dataset("obs.nc") as dataset:
        assert dict(dataset.sizes) == {"obs": 2} and set(dataset.coords) == {"time", "lon", "lat", "depth"}
        assert (
            dataset.time[0] == np.datetime64("2000-01-01T12:00") and dataset.kind.flag_meanings == "temp sla"
        )
    assert read_drop_counts(Path("obs.nc")) == {"outside the plausible range": {"temp": 1}}
    assert read_observations(Path("obs.nc")).platforms == ("a <b>", "")
    assert ["kept", "1", "1"] in [line.split() for line in summary.splitlines()]
    prepare(source)
    assert Path("obs.nc").read_bytes() == first


def own_file(**changes):
    kinds = {"flag_values": [7, 3], "flag_meanings": "sst salt"}
    variables = {name: ("obs", [1.0, 2]) for name in ("lon", "lat", "depth", "error")}
    variables |= {"time": ("obs", [1, 2], DAYS), "value": ("obs", [35.0, 20]), "kind": ("obs", [3, 7], kinds)}
    return write_source(**variables | changes)


def test_a_users_own_point_file_serves_every_stage():
    obs = read_observations(own_file())
    assert [obs.kinds[code] for code in obs.kind] == ["salt", "sst"] and obs.time.tolist() == day(
        [1, 2]
    ).tolist()
    assert prepare("source.nc").kind.tolist() == ["salt", "sst"]


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"error": ("obs", [1.0, 0])}, "'error' is 0 at obs 1"),
        ({"lat": ("obs", [np.nan, 0])}, "'lat' is nan at obs 0"),
        ({"kind": ("obs", [3, 4], {"flag_values": [3], "flag_meanings": "sst"})}, "do not name"),
        ({"depth": ("level", [1.0, 2, 3])}, "one entry"),
    ],
)
def test_a_faulty_point_file_is_refused(changes, cause):
    with pytest.raises(A4dvarError, match=cause):
        read_observations(own_file(**changes))


def test_the_window_includes_both_ends():
    source = table(HEADER, *(row(time=f"2000-01-0{number}") for number in range(1, 6)))
    obs = prepare(source, "--from", "2000-01-02", "--to", "2000-01-04")
    assert len(obs) == 3 and obs.dropped == {"outside the time window": {"temp": 2}}


def test_nothing_usable_is_refused_with_the_reasons_unless_allowed():
    arguments = (table(HEADER, row()), "--from", "2001-01-01")
    refused(
        "prep-obs",
        *arguments,
        "-o",
        "obs.nc",
        saying=["table.csv", "outside the time window", "--allow-empty"],
    )
    assert len(prepare(*arguments, "absent*.nc", "--allow-empty")) == 0
    assert len(read_observations(Path("obs.nc"))) == 0
    refused("prep-obs", "absent.csv", "--allow-empty", "-o", "other.nc", saying="missing")


def test_copies_count_once_and_two_readings_at_one_place_both_count():
    obs = prepare(table(HEADER, row(), row(), row(12.01)), table(HEADER, row(), row(14), path="more.csv"))
    assert obs.value.tolist() == [12, 12.01, 14] and obs.dropped == {"duplicate": {"temp": 2}}


def test_errors_come_from_the_option_then_the_table_then_the_default():
    rows = [
        row(error=0.3),
        row(kind="temp_insitu"),
        row(35, "salt", error=0.07),
        row(35, "salt", 0),
        row(35, "salt", 5000),
    ]
    assert_allclose(
        prepare(table(HEADER, *rows), "--error", "temp=0.9").error, [0.9, 0.9, 0.07, 0.1, 0.02], 1e-3
    )
    refused("prep-obs", "table.csv", "--error", "tmep=1", "-o", "other.nc", saying="Did you mean 'temp'?")


def test_centimetres_given_as_metres_are_refused_and_a_range_can_be_widened():
    source = table(HEADER, *(row(value, "sla") for value in range(-15, 15)))
    refused("prep-obs", source, "-o", "obs.nc", saying=["23 of 30", "units"])
    assert len(prepare(source, "--range", "sla=-20:20")) == 30


def test_a_range_applies_to_a_role_of_the_users_in_any_letter_case():
    source = own_file(
        kind=("obs", [3, 3], {"flag_values": [3], "flag_meanings": "NO3"}), error=("obs", [1.0, 1.0])
    )
    values = sorted(read_observations(source).value)
    assert list(prepare(source, "--range", f"NO3={values[0] - 1}:{values[0] + 1}").value) == values[:1]


@pytest.mark.parametrize(
    "options",
    [
        "--error temp=0",
        "--error temp",
        "--range temp=3:1",
        "--trajectory run.nc",
        "--withhold 0.2",
        "--encoding x",
    ],
)
def test_bad_usage(options):
    assert (
        options.split()[0] in a4dvar("prep-obs", "t.csv", *options.split(), "-o", "obs.nc", status=2).stderr
    )


def test_limits_and_inputs_are_respected(monkeypatch):
    source = table(HEADER, *(row(value) for value in range(9)))
    assert "also an input" in a4dvar("prep-obs", source, "-o", source, status=1).stderr
    monkeypatch.setattr("a4dvar_cli.core.limits.OBSERVATIONS", 5)
    refused("prep-obs", source, "-o", "obs.nc", saying="rows exceed the limit of 5")


def test_metres_and_degrees_do_not_mix():
    flat = table("time,x,y,kind,value", "2000-01-01,1,2,sst,9", path="flat.csv")
    refused(
        "prep-obs", table(HEADER, row()), flat, "-o", "obs.nc", saying=["flat.csv", "table.csv", "metres"]
    )


@pytest.mark.parametrize("named", [True, False])
def test_whole_platforms_are_withheld_by_seed(named):
    rows = [row(depth=z, platform=f"F{n}" * named, at=divmod(n, 8)) for n in range(20) for z in (10, 20)]
    source, chosen = table(HEADER, *rows, row(20, "sst", platform="satellite", at=(6, 6))), []
    for seed in (0, 0, 1):
        kept, aside = (
            prepare(source, "--withhold", 0.25, "--withheld", "aside.nc", "--seed", seed),
            load("aside.nc"),
        )
        assert (len(kept), len(aside)) == (31, 10) and not set(kept.lon) & set(aside.lon)
        assert kept.dropped == {"withheld for validation": {"temp": 10}}
        chosen.append(set(aside.lon))
    assert chosen[0] == chosen[1] != chosen[2]


def test_the_share_withheld_is_of_the_platforms_on_the_grid(model):
    abroad = [f"2000-01-01,-100,{lat},10,temp,12,,far{lat}" for lat in range(40)]
    source = table(HEADER, *abroad, *(row(platform=f"F{n}", at=(3, n)) for n in range(2, 6)))
    kept = prepare(source, "--bec", model / "bec.nc", "--withhold", 0.5, "--withheld", "aside.nc")
    assert len(kept) == len(load("aside.nc")) == 2


def test_the_grid_and_the_first_guess_screen_and_average(model):
    source = table(
        HEADER, row(11.9), row(12.3), row(30, at=(2, 2)), row(time="2000-02-01"), "2000-01-01,99,0,5,temp,12"
    )
    on_grid = (source, "--bec", model / "bec.nc", "--trajectory", model / "run.nc")
    obs = prepare(*on_grid)
    assert_allclose(obs.value, [12.1])
    assert sum(counts["temp"] for counts in obs.dropped.values()) == 4
    assert prepare(*on_grid, "--no-superobs", "--gross-limit", 0).value.tolist() == [11.9, 12.3, 30]


def test_errors_can_follow_the_variability_of_the_history(model):
    depths = GRID.depth[:, 0, 0]
    source = table(HEADER, *(row(depth=depth, error=5) for depth in (*depths, depths[:2].mean())))
    obs = prepare(source, "--bec", model / "bec.nc", "--error-profile", "--no-superobs")
    assert_allclose(obs.error, [*SPREAD, 0.5], rtol=0.03)


def test_mean_surface_from_the_models_own_files(model):
    source = table(HEADER, row(0.1, "sla", at=(3, 2)), row(0.1, "sla", at=(3, 5)))
    obs = prepare(source, "--bec", model / "bec.nc", "--mean-surface", model / "history.nc")
    assert_allclose(obs.mean_surface, [0.02, 0.05], atol=1e-6)
    refused("prep-obs", source, "--mean-surface", model / "history.nc", "-o", "other.nc", saying="--bec")


def roms(**changes):
    """Sea level, two temperatures by level, salinity in metres, a pair of velocities, a lone one, ubar."""
    columns = {
        "obs_type": [1, 6, 6, 7, 4, 5, 4, 2],
        "obs_depth": [4.0, 4, 2.5, -75, -10, -10, -200, 0],
        "obs_Xgrid": [4.0] * 8,
        "obs_Ygrid": [3.0] * 8,
        "obs_value": [0.1, 12, 11, 35, 0.2, 0, 0.3, 0.1],
        "obs_error": [0.04] * 8,
    }
    time = ("datum", [11545.0] * 8, {"units": "days since 1968-05-23 00:00:00 GMT"})
    variables = {name: ("datum", values) for name, values in (columns | changes).items()}
    return write_source(
        attributes={"type": "ROMS observations", "grid_Lm_Mm_N": [6, 5, 4]}, obs_time=time, **variables
    )


def test_roms_levels_indices_variances_and_axes(model):
    obs = prepare(roms(), "--bec", model / "bec.nc", "--no-superobs")
    assert obs.kind.tolist() == ["ssh", "sst", "temp", "salt", "u", "v"]
    assert_allclose(obs.depth, [0, 0, GRID.depth[1:3, 3, 4].mean(), 75, 10, 10])
    assert_allclose([obs.lon, obs.error], [[GRID.x[3, 4]] * 6, [0.2] * 6])
    assert_allclose(obs.value[4:], 0.2 * np.array([np.cos(GRID.angle[3, 4]), np.sin(GRID.angle[3, 4])]), 0.02)
    assert obs.dropped["one component only, on a rotated grid"] == {"u": 1}


def test_roms_rows_with_no_longitude_are_placed_by_their_indices(model):
    lon, lat = ([axis[3, 4], np.nan] * 4 for axis in (GRID.x, GRID.y))
    obs = prepare(roms(obs_lon=lon, obs_lat=lat), "--bec", model / "bec.nc", "--no-superobs")
    assert_allclose([obs.lon, obs.lat], [[GRID.x[3, 4]] * 6, [GRID.y[3, 4]] * 6])


def test_roms_positions_left_over_from_another_file_are_ignored(model):
    random = np.random.default_rng(0)
    (j, i), others = random.integers(1, 6, (2, 2, 200))
    columns = {"type": 1, "depth": 0.0, "Xgrid": i, "Ygrid": j, "value": random.random(200), "error": 0.04}
    columns |= {"lon": GRID.x[*others], "lat": GRID.y[*others]}
    variables = {f"obs_{name}": ("datum", np.broadcast_to(values, 200)) for name, values in columns.items()}
    source = write_source(obs_time=("datum", np.zeros(200), DAYS), **variables)
    refused("prep-obs", source, "-o", "obs.nc", saying=["do not follow", "--bec"])
    obs = prepare(source, "--bec", model / "bec.nc", "--no-superobs")
    assert_allclose([obs.lon, obs.lat], [GRID.x[j, i], GRID.y[j, i]])


def test_roms_without_its_grid_keeps_what_it_can_place():
    refused("prep-obs", roms(), "-o", "obs.nc", saying="--bec")
    obs = prepare(roms(obs_lon=[10.0] * 8, obs_lat=[40.0] * 8))
    assert obs.kind.tolist() == ["ssh", "sst", "salt"] and "warning" in obs.summary


def test_other_files_are_refused_for_what_they_are(model):
    write_source("mod.nc", NLmodel_value=("datum", [1.0]))
    write_source("ioda.nc", **{"chlorophyll@ObsValue": ("nlocs", [1.0])})
    with netCDF4.Dataset(Path("cut.nc"), "w", format="NETCDF3_CLASSIC") as dataset:
        dataset.createVariable("value", "f8", (dataset.createDimension("obs", 99),))[:] = 1
    Path("cut.nc").write_bytes(Path("cut.nc").read_bytes()[:-80])
    causes = {
        model / "run.nc": "model's file",
        model / "bec.nc": "bec file",
        "mod.nc": "MODname",
        "ioda.nc": "IODA",
        "cut.nc": "cut off",
    }
    for path, cause in causes.items():
        refused("prep-obs", path, "-o", "obs.nc", saying=cause)


def test_roms_levels_are_not_placed_on_another_grid_of_the_same_size(model):
    elsewhere = roms(obs_lon=[GRID.x[6, 7]] * 8, obs_lat=[GRID.y[6, 7]] * 8)
    assert prepare(elsewhere, "--bec", model / "bec.nc").kind.tolist() == ["ssh", "sst", "salt"]


def test_a_file_past_the_limit_is_refused_before_its_values_are_read():
    with netCDF4.Dataset("huge.nc", "w") as dataset:
        dataset.createDimension("obs", 10**11)
        for name in ("time", "longitude", "latitude", "sea_water_temperature"):
            dataset.createVariable(name, "f8", ("obs",), chunksizes=[1000]).standard_name = name
    refused("prep-obs", "huge.nc", "-o", "obs.nc", saying="100,000,000,000 values")
