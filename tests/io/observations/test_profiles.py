"""Archives of profiles, each with the traps of its format."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from tests.support.cli import refused
from tests.support.obs_files import (
    DAYS,
    DEPTH,
    LAT,
    LON,
    TEMPERATURE,
    day,
    letters,
    prepare,
    saunders_depth,
    seconds,
    write_source,
)

FILL = {"fill": 99999.0}


def argo(path="source.nc", **changes):
    """Two profiles: the first in real time, the second delayed."""
    levels = "N_PROF N_LEVELS"
    variables = {
        "PLATFORM_NUMBER": ("N_PROF STRING8", letters("6901 ", "6902")),
        "DATA_MODE": ("N_PROF", letters("RD")[0]),
        "JULD": ("N_PROF", [1.0, 2.0], DAYS),
        "LONGITUDE": ("N_PROF", [-20.0, -21.0], LON),
        "LATITUDE": ("N_PROF", [30.0, 30.0], LAT),
        "POSITION_QC": ("N_PROF", letters("11")[0]),
        "PRES": (levels, [[10.0, 1000, 2000]] * 2, {"units": "decibar"}),
        "PRES_ADJUSTED": (levels, [[99999.0] * 3, [15, 1005, 2005]], {"units": "decibar", **FILL}),
        "TEMP": (levels, [[20.0, 10, 4], [21, 11, 5]], TEMPERATURE),
        "TEMP_QC": (levels, letters("131", "111")),
        "TEMP_ADJUSTED": (levels, [[99999.0] * 3, [21.5, 11.5, 99999]], TEMPERATURE | FILL),
        "TEMP_ADJUSTED_QC": (levels, letters("   ", "114")),
        "TEMP_ADJUSTED_ERROR": (levels, [[99999.0] * 3, [0.002] * 3], FILL),
    }
    return write_source(path, **{name: item for name, item in (variables | changes).items() if item})


def test_argo_takes_raw_or_adjusted_by_data_mode():
    obs = prepare(argo())
    assert obs.value.tolist() == [20, 4, 21.5, 11.5]
    assert_allclose(obs.depth, saunders_depth(np.array([10, 2000, 15, 1005]), 30), atol=1)
    assert set(obs.kind) == {"temp_insitu"} and obs.platform.tolist() == ["6901", "6901", "6902", "6902"]
    assert obs.dropped == {"flagged bad by the source": {"temp_insitu": 2}}
    assert obs.error[0] > obs.error[1] > 0.1


def test_argo_synthetic_has_a_mode_for_each_parameter():
    source = argo(
        DATA_MODE=None,
        STATION_PARAMETERS=("N_PROF N_PARAM STRING4", [letters("PRES", "TEMP"), letters("TEMP", "PRES")]),
        PARAMETER_DATA_MODE=("N_PROF N_PARAM", letters("RR", "DR")),
        TEMP_ADJUSTED_QC=("N_PROF N_LEVELS", letters("   ", "184")),
    )
    obs = prepare(source)
    assert obs.value.tolist() == [20, 4, 21.5] and obs.depth[2] < 10
    assert obs.dropped["interpolated by the source"] == {"temp_insitu": 1}


def test_argo_reformatted_with_one_integer_flag_a_profile():
    bare = dict.fromkeys(
        ("JULD", "PRES_ADJUSTED", "TEMP_ADJUSTED", "TEMP_ADJUSTED_QC", "TEMP_ADJUSTED_ERROR")
    )
    time = {"units": "minutes since 2021-11-09 05:26:20", "time_origin": "01-JAN-1970 00:00:00"}
    obs = prepare(
        argo(
            **bare,
            TIME=("N_PROF", [0, 60], time),
            DATA_MODE=("N_PROF", ["A", "A"]),
            TEMP_QC=("N_PROF", [4, 1]),
        )
    )
    assert obs.value.tolist() == [21, 11, 5] and set(obs.time) == {seconds("2021-11-09T06:26:20")}


def test_argo_bad_position_drops_the_profile():
    assert prepare(argo(POSITION_QC=("N_PROF", letters("41")[0]))).value.tolist() == [21.5, 11.5]


def en4(path="source.nc"):
    levels, lower_case_fill = "N_PROF N_LEVELS", {"_fillvalue": 99999.0}
    return write_source(
        path,
        PLATFORM_NUMBER=("N_PROF STRING8", letters("6901", "A", "B", "C")),
        JULD=("N_PROF", [1.00002, 2, 3, 4], {"units": "days since 2020-01-01 00:00:00 utc"}),
        JULD_QC=("N_PROF", np.zeros(4, "S1")),
        LONGITUDE=("N_PROF", [340.0, 0, 0, 99999], lower_case_fill),
        LATITUDE=("N_PROF", [30.0, 0, 0, 99999], lower_case_fill),
        POSITION_QC=("N_PROF", letters("1411")[0]),
        PROFILE_POTM_QC=("N_PROF", letters("1141")[0]),
        DEPH_CORRECTED=(levels, [[-5.0, 9.93, 50, 99999]] * 4, FILL),
        TEMP=(levels, [[25.0] * 4] * 4),
        POTM_CORRECTED=(levels, [[20.0, 19.998, 18, 99999]] * 4, lower_case_fill),
        POTM_CORRECTED_QC=(levels, letters(*["1140"] * 4)),
    )


def test_en4():
    obs = prepare(en4())
    assert (obs.kind.tolist(), obs.value.tolist(), obs.depth.tolist()) == (["temp"], [19.998], [9.93])
    assert set(obs.dropped) == {
        "flagged bad by the source",
        "time, place or depth flagged bad",
        "no position",
        "above the sea surface",
    }


def test_a_float_that_two_archives_hold_counts_once():
    obs = prepare(argo("argo.nc"), en4("en4.nc"))
    assert obs.dropped["duplicate"] == {"temp": 1} and len(obs) == 4


def wod(salinity_sizes=(2, 0, 1)):
    def counts(dim, sizes):
        return "casts", np.int32(sizes), {"sample_dimension": dim, "fill": 0}

    return write_source(
        attributes={"featureType": "Profile"},
        wod_unique_cast=("casts", [1, 2, 3]),
        time=("casts", [60117.0] * 3, {"units": "days since 1770-01-01 00:00:00 UTC"}),
        lon=("casts", [1.0, 2, 3]),
        lat=("casts", [50.0] * 3),
        z=("z_obs", [0.0, 10, 20, 30, 40], DEPTH),
        z_row_size=counts("z_obs", [2, 2, 1]),
        Temperature=("Temperature_obs", [15.0, 14, 13, 12, 11], TEMPERATURE),
        Temperature_row_size=counts("Temperature_obs", [2, 2, 1]),
        Temperature_WODflag=("Temperature_obs", np.int8([0, 1, 0, 0, 0])),
        Temperature_WODprofileflag=("casts", np.int8([0, 2, 0])),
        Salinity=("Salinity_obs", [35.0, 35.1, 35.4]),
        Salinity_row_size=counts("Salinity_obs", salinity_sizes),
    )


def test_wod_variables_have_their_own_rows_and_zero_is_good():
    obs = prepare(wod())
    assert obs.of("temp_insitu").value.tolist() == [15, 11]
    assert (obs.of("salt").depth.tolist(), obs.of("salt").lon.tolist()) == ([0, 10, 40], [1, 1, 3])
    assert set(obs.time) == {seconds("1934-08-07")}


@pytest.mark.parametrize(
    ("sizes", "cause"), [((1, 1, 1), "disagrees"), ((2, 2, 1), "outside its ragged array")]
)
def test_wod_with_impossible_row_sizes(sizes, cause):
    refused("prep-obs", wod(sizes), "-o", "obs.nc", saying=["Salinity_row_size", cause])


STATION = {
    "time": ("time", [1.0], {"units": DAYS["units"]}),
    "latitude": ("latitude", [-19.5], {"units": "degrees_N"}),
    "longitude": ("longitude", [5.25], {"units": "360degrees_E"}),
}
COLUMN = np.reshape([23.0, 20, 15], (1, 3, 1, 1))


def test_gtspp_format_3():
    source = write_source(
        **STATION,
        depth=("depth", [0.0, 50, 100], {"units": "meters"}),
        temperature=("time depth latitude longitude", COLUMN, {"units": "degree C"}),
        TEMP_qparm=("depth string1", letters(*"141")),
        DEPH_qparm=("depth string1", letters(*"113")),
    )
    obs = prepare(source)
    assert (obs.value.tolist(), obs.lon.tolist(), obs.time.tolist()) == ([23], [5.25], [day(1)])


def test_gtspp_format_4_in_pressure():
    source = write_source(
        **STATION,
        z=("z", [0.0, 500, 1000], {"units": "decibar"}),
        z_variable_quality_flag=("z", [1, 1, 1]),
        temperature=("time z latitude longitude", COLUMN, TEMPERATURE),
        temperature_quality_flag=("z", [4, 2, 5]),
    )
    assert_allclose(prepare(source).depth, saunders_depth(np.array([500, 1000]), -19.5), atol=1)


def test_mquest():
    source = write_source(
        **STATION,
        woce_date=("Single", [20200102]),
        woce_time=("time", [300]),
        Prof_Type=("N_Prof String_4", letters("TEMP", "PSAL")),
        D_P_Code=("N_Prof String_1", letters("D", "D")),
        Depthpress=("N_Prof depth", [[1.0, 2, 3]] * 2),
        Profparm=("N_Prof depth", [[99.99, 20, 19], [35, -99.99, -99.99]], {"fill": -99.99}),
        ProfQP=("N_Prof depth String_1", [letters(*"514"), letters(*"111")]),
    )
    obs = prepare(source)
    assert list(zip(obs.kind, obs.value, obs.depth, strict=True)) == [("temp_insitu", 20, 2), ("salt", 35, 1)]
    assert set(obs.time) == {seconds("2020-01-02T00:03")}


def test_seadatanet_julian_days_and_ascii_flags():
    scale = {"flag_values": np.int8([48, 49, 52]), "flag_meanings": "no_quality_control good_value bad_value"}
    source = write_source(
        TIME=("INSTANCE", [2451545.25], {"units": "days since -4713-01-01T00:00:00Z", "calendar": "julian"}),
        LONGITUDE=("INSTANCE", [140.0], LON),
        LATITUDE=("INSTANCE", [-50.0], LAT),
        DEPTH=("INSTANCE MAXZ", [[1.0, 2]], DEPTH),
        TEMPET01=("INSTANCE MAXZ", [[9.0, 8]], TEMPERATURE | {"units": "celsius degree"}),
        TEMPET01_SEADATANET_QC=("INSTANCE MAXZ", np.int8([[49, 52]]), scale),
    )
    obs = prepare(source)
    assert (obs.value.tolist(), obs.time.tolist()) == ([9], [seconds("2000-01-01T06:00")])


def test_a_profile_with_depths_among_those_with_pressures():
    source = argo(
        PRES=("N_PROF N_LEVELS", [[99999.0] * 3, [10, 1000, 2000]], {"units": "decibar", **FILL}),
        DEPH=("N_PROF N_LEVELS", [[1.0, 2, 3], [99999] * 3], DEPTH | FILL),
    )
    assert_allclose(prepare(source).depth, [1, 3, *saunders_depth(np.array([15, 1005]), 30)], atol=0.5)
