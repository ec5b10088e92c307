"""CF discrete sampling geometries in every layout, and the in-situ formats built on them."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from tests.support.cli import refused
from tests.support.obs_files import DAYS, DEPTH, LAT, LON, TEMPERATURE, day, letters, prepare, write_source

NAN = np.nan
# Station A at 1E on day 1, and station B at 2E on day 2, each at 5 and 10 m: (day, lon, depth, value).
ROWS = [(1, 1, 5, 11), (1, 1, 10, 12), (2, 2, 5, 13), (2, 2, 10, 14)]
NAMES = ("station length", letters("Aa", "Bb"), {"cf_role": "timeseries_id"})


def counts(dim, sizes):
    return dim, sizes, {"sample_dimension": "obs"}


def index(dim, places):
    return dim, places, {"instance_dimension": "station", "fill": -1}


LAYOUTS = {
    "point": {
        "t": ("obs", [1, 1, 2, 2]), "x": ("obs", [1, 1, 2, 2]), "z": ("obs", [5, 10, 5, 10]),
        "T": ("obs", [11, 12, 13, 14]), "name": ("obs", ["Aa", "Aa", "Bb", "Bb"], NAMES[2]),
    },
    "orthogonal": {"z": ("level", [5, 10]), "T": ("station level", [[11, 12], [13, 14]])},
    "transposed": {"z": ("level", [5, 10]), "T": ("level station", [[11, 13], [12, 14]])},
    "incomplete": {
        "z": ("station level", [[5, 10, NAN]] * 2), "T": ("station level", [[11, 12, NAN], [13, 14, NAN]]),
    },
    "contiguous": {
        "z": ("obs", [5, 10, 5, 10, 1]), "T": ("obs", [11, 12, 13, 14, 0]), "n": counts("station", [2, 2]),
    },
    "indexed": {
        "z": ("obs", [5, 5, 1, 10, 10]), "T": ("obs", [13, 11, 0, 14, 12]),
        "i": index("obs", [1, 0, -1, 1, 0]),
    },
    "ragged twice": {
        "t": ("profile", [2, 9, 1]), "z": ("obs", [5, 10, 5, 10]), "T": ("obs", [13, 14, 11, 12]),
        "i": index("profile", [1, 1, 0]), "n": counts("profile", [2, 0, 2]),
    },
    "profiles of stations": {
        "t": ("station profile", [[1], [2]]), "z": ("level", [5, 10]),
        "T": ("station profile level", [[[11, 12]], [[13, 14]]]),
    },
}  # fmt: skip


@pytest.mark.parametrize("layout", LAYOUTS)
def test_every_layout_gives_the_same_rows(layout):
    variables = {"t": ("station", [1, 2]), "x": ("station", [1, 2]), "name": NAMES} | LAYOUTS[layout]
    variables["y"] = (variables["x"][0], np.full(np.shape(variables["x"][1]), 40.0))
    for name, attributes in {"t": DAYS, "x": LON, "y": LAT, "z": DEPTH, "T": TEMPERATURE}.items():
        variables[name] += (attributes,)
    obs = prepare(write_source(**variables))
    assert sorted(zip((obs.time - day(0)) / 86400, obs.lon, obs.depth, obs.value, strict=True)) == ROWS
    assert obs.platform.tolist() == ["Aa" if lon == 1 else "Bb" for lon in obs.lon]


def series(attributes=None, **variables):
    fixed = {"time": ("time", [0.0, 1, 2, 3], DAYS), "lon": ("", 5.0, LON), "lat": ("", 40.0, LAT)}
    return write_source(attributes=attributes, **fixed | {"depth": ("", 3.0, DEPTH)} | variables)


WARMING = ("time", [10.0, 11, 12, 13], TEMPERATURE)


@pytest.mark.parametrize(
    ("name", "units", "stored", "kind", "expected"),
    [
        ("sea_water_temperature", "K", 283.15, "temp_insitu", 10),
        ("sea_water_potential_temperature", "degF", 50, "temp", 10),
        ("sea_water_salinity", "kg/kg", 0.035, "salt", 35),
        ("sea_water_practical_salinity", "0.001", 35, "salt", 35),
        ("sea_water_absolute_salinity", "g kg-1", 35.16504, "salt", 35),
        ("eastward_sea_water_velocity", "cm s-1", 25, "u", 0.25),
        ("water_surface_height_above_reference_datum", "mm", 1200, "ssh", 1.2),
    ],
)
def test_units(name, units, stored, kind, expected):
    obs = prepare(series(X=("time", [float(stored)] * 4, {"standard_name": name, "units": units})))
    assert set(obs.kind) == {kind} and obs.value[0] == pytest.approx(expected, abs=0.005)


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"T": (*WARMING[:2], TEMPERATURE | {"units": "counts"})}, "'counts'"),
        ({"time": ("time", [0.0, 1, 2, 3], DAYS | {"units": "days"})}, "no date"),
        ({"time": ("time", [0.0, 1, 2, 3], DAYS | {"calendar": "360_day"})}, "360_day"),
        ({"T": ("time", [NAN] * 4, TEMPERATURE)}, "only fill"),
    ],
)
def test_what_cannot_be_known_is_refused(changes, cause):
    refused("prep-obs", series(**{"T": WARMING} | changes), "-o", "obs.nc", saying=cause)


def test_height_in_centimetres_and_an_epoch_with_a_zone():
    height = {"standard_name": "altitude", "units": "cm", "positive": "up"}
    time = ("time", [0.0, 1, 2, 3], {"units": "hours since 2020-1-1 9:00:00 +09:00"})
    obs = prepare(series(T=WARMING, depth=("", -250.0, height), time=time))
    assert obs.depth[0] == 2.5 and obs.time[1] == day(0) + 3600


@pytest.mark.parametrize(
    ("values", "meanings", "flags", "kept"),
    [
        ([1, 2, 3, 4], "PASS NOT_EVALUATED SUSPECT FAIL", [1, 2, 3, 4], [10]),
        ([0, 1], "good bad", [0, 1, 1, 0], [10, 13]),
        ([1, 2, 3, 4], "not_calibrated acceptable_measurement questionable bad", [1, 2, 3, 4], [11]),
        ("0b, 1b, 2b, 3b, 4b", "too few", [1, 2, 0, 4], [10, 11]),
        ("", "", [0, 0, 0, 0], [10, 11, 12, 13]),
    ],
)
def test_flags_are_read_on_their_own_scale(values, meanings, flags, kept):
    variable = (*WARMING[:2], TEMPERATURE | {"ancillary_variables": "quality"})
    quality = ("time", np.int8(flags), {"flag_values": values, "flag_meanings": meanings})
    assert prepare(series(T=variable, quality=quality)).value.tolist() == kept


@pytest.mark.parametrize(("highest", "kept"), [(12.5, 3), (-1.0, 4)])
def test_a_valid_range_counts_unless_it_is_wrong(highest, kept):
    assert (
        len(prepare(series(T=(*WARMING[:2], TEMPERATURE | {"valid_min": 0.0, "valid_max": highest})))) == kept
    )


def test_sensors_at_two_depths_are_both_read_and_a_derived_copy_is_not():
    source = series(
        deep=("", 30.0, DEPTH),
        T1=(*WARMING[:2], TEMPERATURE | {"coordinates": "depth"}),
        T2=(*WARMING[:2], TEMPERATURE | {"coordinates": "deep"}),
        theta=(*WARMING[:2], {"standard_name": "sea_water_potential_temperature", "coordinates": "deep"}),
    )
    assert prepare(source).depth.tolist() == [3] * 4 + [30] * 4


def test_glider_uses_precise_positions_and_leaves_its_depth_mean_current():
    current = {"standard_name": "eastward_sea_water_velocity", "long_name": "Depth-averaged velocity"}
    source = write_source(
        rowSize=counts("profile", [1, 2]),
        time=("profile", [1.0, NAN], DAYS),
        precise_time=("obs", [NAN, 2, 2.5], DAYS),
        longitude=("profile", [-125.0, -999], LON | {"fill": -999.0}),
        precise_lon=("obs", [-125.1, -125.2, -125.3], LON),
        latitude=("profile", [44.0, 44], LAT),
        depth=("obs", [1.0, 2, 3], DEPTH),
        temperature=("obs", [12.0, 11, 10], TEMPERATURE | {"coordinates": "time latitude longitude depth"}),
        u=("obs", [0.1] * 3, current),
    )
    obs = prepare(source)
    assert_allclose([obs.time, obs.lon], [day([1, 2, 2.5]), [-125.1, -125.2, -125.3]])
    assert obs.dropped == {"a mean over depth": {"u": 3}}


def copernicus(fixes=2, **variables):
    return write_source(
        attributes={"data_type": "OceanSITES time-series data", "platform_code": "61198"},
        TIME=("TIME", [0.0, 1], DAYS),
        LONGITUDE=("LONGITUDE", [88.0, 89][:fixes], LON),
        LATITUDE=("LATITUDE", [15.0, 16][:fixes], LAT),
        **{"POSITION_QC": ("POSITION", np.int8([1, 1][:fixes]))} | variables,
    )


def test_copernicus_drifter_with_nominal_depths_and_a_compass_current():
    slots = "TIME DEPTH"
    source = copernicus(
        DEPH=(slots, [[0.5, 15]] * 2, DEPTH),
        DEPH_QC=(slots, np.int8([[7, 7]] * 2)),
        DRYT=(slots, [[30.0, NAN]] * 2, {"standard_name": "air_temperature"}),
        TEMP=(slots, [[28.0, NAN]] * 2, TEMPERATURE),
        HCSP=(slots, [[NAN, 0.5]] * 2, {"standard_name": "sea_water_speed", "units": "meter/second"}),
        HCDT=(slots, [[NAN, 90], [NAN, 180]], {"standard_name": "direction_of_sea_water_velocity"}),
    )
    obs = prepare(source)
    assert obs.depth.tolist() == [0.5, 0.5, 15, 15, 15, 15] and obs.lon.tolist() == [88, 89] * 3
    assert_allclose(obs.value, [28, 28, 0.5, 0, 0, -0.5], atol=1e-12)
    assert set(obs.platform) == {"61198"}


def test_copernicus_profile_takes_adjusted_fields_and_position_flags():
    levels, pressure = "TIME DEPTH", {"standard_name": "sea_water_pressure", "units": "dbar"}
    source = copernicus(
        POSITION_QC=("POSITION", np.int8([4, 1])),
        PRES=(levels, [[10.0], [10]], pressure),
        PRES_ADJUSTED=(levels, [[20.0], [20]], pressure),
        TEMP=(levels, [[28.0], [27]], TEMPERATURE),
        TEMP_ADJUSTED=(levels, [[28.5], [27.5]], TEMPERATURE),
    )
    obs = prepare(source)
    assert obs.value.tolist() == [27.5] and obs.depth[0] == pytest.approx(19.9, abs=0.1)


def test_copernicus_tide_gauge():
    level = {"standard_name": "sea_surface_height_above_sea_level", "units": "m", "valid_max": 10.0}
    obs = prepare(copernicus(fixes=1, SLEV=("TIME DEPTH", [[1.5], [12]], level)))
    assert (obs.kind.tolist(), obs.value.tolist(), obs.lon.tolist()) == (["ssh"], [1.5], [88])
    assert "--level-gauges" in obs.summary


@pytest.mark.parametrize(
    ("height", "base"), [("HEIGHT_ABOVE_SENSOR", "depth"), ("height_above_sea_floor", "sea_floor_depth")]
)
def test_profiler_bins_count_up_from_the_instrument(height, base):
    source = series(
        **{height: ("bin", [5.0, 25], {"standard_name": "height", "positive": "up", "units": "m"})},
        DEPTH=("time", [20.0, 21, 22, 26], {"standard_name": base, "units": "m"}),
        UCUR=("time bin", [[0.1, 0.2]] * 4, {"standard_name": "eastward_sea_water_velocity"}),
    )
    obs = prepare(source)
    assert obs.depth.tolist() == [15, 16, 17, 21, 1] and obs.dropped == {"above the sea surface": {"u": 3}}


def test_the_nodes_of_a_models_mesh_are_not_stations():
    source = write_source(
        attributes={"source": "FVCOM_4.3"},
        time=("time", [0.0, 1], DAYS),
        lon=("node", [1.0, 2], LON),
        lat=("node", [1.0, 2], LAT),
        zeta=("time node", np.zeros((2, 2)), {"standard_name": "sea_surface_height_above_geoid"}),
    )
    refused("prep-obs", source, "-o", "obs.nc", saying="model's file")


def test_a_ships_profiler_gives_the_current_and_not_the_ships_speed():
    source = write_source(
        attributes={"featureType": "trajectoryProfile"},
        time=("time", [0.0, 1], DAYS),
        lon=("time", [1.0, 2], LON),
        lat=("time", [1.0, 2], LAT),
        depth=("time cell", [[20.0, 28]] * 2, {"units": "meter", "positive": "down"}),
        u=("time cell", [[0.1, 0.2], [0.3, 1e38]], {"units": "meter second-1", "missing_value": 1e38}),
        uship=("time", [4.0, 4], {"long_name": "Ship zonal velocity component"}),
    )
    obs = prepare(source)
    assert (obs.value.tolist(), obs.depth.tolist()) == ([0.1, 0.2, 0.3], [20, 28, 20])
