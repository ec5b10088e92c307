"""Altimetry and maps of the surface."""

from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

from a4dvar_cli.io.observations import cropping
from tests.support.cli import refused
from tests.support.obs_files import DAYS, LAT, LON, day, prepare, table, write_source

MILLIMETRES = {"units": "m", "scale_factor": 0.001, "fill": 32767}
KELVIN = {
    "units": "kelvin",
    "scale_factor": np.float32(0.01),
    "add_offset": np.float32(273.15),
    "fill": -32768,
}
MAP = {"time": ("time", [1.0], DAYS), "lat": ("lat", [41.0, 40], LAT), "lon": ("lon", [30.0, 31], LON)}
PLANE = "time lat lon"


def packed(*millimetres):
    return "time", np.int16(millimetres), MILLIMETRES


def track(prefix="", **variables):
    place = {
        "time": ("time", [0.0, 0.1, 0.2, 0.3], DAYS),
        "lon": ("time", np.int32([359e6, 359.5e6, 0, 0.5e6]), LON | {"scale_factor": 1e-6}),
        "lat": ("time", [10.0, 11, 12, 13], LAT),
    }
    return write_source(**{prefix + name: item for name, item in (place | variables).items()})


def level_3():
    return track(
        sla_unfiltered=packed(1, 1, 1, 1), sla_filtered=packed(100, 200, 300, 32767),
        mdt=packed(500, 32767, 700, 800), ocean_tide=packed(4000, 0, -1000, 0),
    )  # fmt: skip


def test_anomalies_take_the_mean_surface_of_their_source():
    obs = prepare(level_3())
    assert_allclose([obs.value, obs.mean_surface, obs.lon], [[0.1, 0.3], [0.5, 0.7], [359, 0]])
    assert obs.dropped == {"no mean surface": {"sla": 1}} and "averaging" not in obs.columns


def test_the_mean_of_the_history_needs_none_from_the_source():
    obs = prepare(level_3(), "--mean-surface", "history")
    assert len(obs) == 3 and "mean_surface" not in obs.columns


def test_mean_surface_from_a_global_map_across_its_seam():
    lon, lat = np.arange(0.5, 360), np.array([14.0, 11.5, 9])
    mdt = 0.01 * lat[:, None] + np.sin(np.radians(lon))
    write_source(
        "mdt.nc", lon=("lon", lon, LON), lat=("lat", lat, LAT), mdt=("lon lat", 100 * mdt.T, {"units": "cm"})
    )
    obs = prepare(level_3(), "--mean-surface", "mdt.nc")
    assert_allclose(obs.mean_surface, 0.01 * obs.lat + np.sin(np.radians([359, 359.5, 0])), atol=1e-5)


def test_the_tide_is_added_back_beyond_the_range_of_anomalies_and_survives_a_second_pass():
    obs = prepare(level_3(), "--tide", "add")
    assert_allclose(obs.value, [4.1, -0.7])
    Path("obs.nc").rename("first.nc")
    assert_allclose(prepare("first.nc").value, [4.1, -0.7])


def test_or_the_model_is_averaged_over_a_day():
    obs = prepare(level_3(), "--tide", "average")
    assert obs.averaging.tolist() == [86400] * 2 and obs.value[0] == pytest.approx(0.1)


@pytest.mark.parametrize(
    ("option", "cause"), [("--tide=add", "--tide average"), ("--mean-surface=source", "no mean")]
)
def test_what_the_source_lacks_cannot_be_used(option, cause):
    refused("prep-obs", track(sla=packed(1, 2, 3, 4)), option, "-o", "obs.nc", saying=cause)


def test_a_table_has_no_tide_to_add_back():
    source = table("time,lon,lat,kind,value", "2020-01-01,1,2,sla,0.1")
    refused("prep-obs", source, "--tide", "add", "-o", "obs.nc", saying=["table.csv", "--tide average"])


@pytest.mark.parametrize("group", ["", "data_01/"])
def test_level_2_is_edited_and_its_tide_is_that_of_the_water_column(group):
    anomaly = packed(100, 200, 300, 400)
    variables = {
        "ku/ssha" if group else "ssha": (*anomaly[:2], MILLIMETRES | {"comment": "less ocean_tide_sol2"}),
        "surface_type": ("time", np.int8([0, 3, 0, 0])),
        "rain_flag": ("time", np.int8([0, 0, 1, 0])),
        "time_20hz": ("time rate", np.zeros((4, 2)), DAYS),
        "ocean_tide_sol1": packed(9, 9, 9, 9),
        "ocean_tide_sol2": packed(500, 500, 500, 600),
        "load_tide_sol2": packed(20, 20, 20, 20),
    }
    obs = prepare(track(group, **variables), "--tide", "add")
    assert_allclose([obs.value, obs.time], [[0.58, 0.98], day([0, 0.3])])


def test_gridded_sea_level_gives_its_mean_surface_and_not_its_derived_currents():
    source = write_source(
        **MAP,
        sla=(PLANE, np.int16([[[100, 200], [300, 32767]]]), MILLIMETRES),
        adt=(PLANE, np.int16([[[600, 32767], [500, 32767]]]), MILLIMETRES),
        ugos=(
            PLANE,
            np.ones((1, 2, 2)),
            {"standard_name": "surface_geostrophic_eastward_sea_water_velocity"},
        ),
    )
    obs = prepare(source)
    assert_allclose([obs.value, obs.mean_surface, obs.lat], [[0.1, 0.3], [0.5, 0.2], [41, 40]])


def test_absolute_heights_alone_are_anomalies_from_zero():
    source = track(adt=packed(100, 200, 300, 400))
    obs = prepare(source)
    assert_allclose(obs.value + obs.mean_surface, [0.1, 0.2, 0.3, 0.4])
    refused("prep-obs", source, "--mean-surface", "history", "-o", "other.nc", saying="absolute heights")


def swath():
    pixels, hundredths = "time nj ni", {"units": "K", "scale_factor": 0.01}
    return write_source(
        time=("time", [1.0], DAYS),
        lon=("nj ni", [[1.0, 2], [3, -32768]], LON | {"fill": -32768.0}),
        lat=("nj ni", [[-40.0, -40], [-41, -41]], LAT),
        sea_surface_temperature=(pixels, np.int16([[[1500, 1600], [1700, 1800]]]), KELVIN),
        sst_dtime=(pixels, np.int16([[[60, 120], [180, 240]]]), {"units": "second"}),
        sses_bias=(pixels, np.full((1, 2, 2), 20, np.int8), hundredths),
        sses_standard_deviation=(pixels, np.full((1, 2, 2), -45, np.int8), hundredths | {"add_offset": 0.75}),
        quality_level=(pixels, np.int8([[[5, 4], [1, 5]]])),
        l2p_flags=(pixels, np.int16([[[4097, 1], [1, 1]]]), {"valid_max": 2047}),
    )


def test_swath_has_its_bias_removed_and_a_time_for_each_pixel():
    obs = prepare(swath())
    assert_allclose([obs.value, obs.error, obs.time - day(1)], [[14.8], [0.5], [60]])
    assert obs.dropped == {"quality level below 5": {"sst": 2}, "no position": {"sst": 1}}
    assert len(prepare(swath(), "--sst-quality", 4)) == 2


@pytest.mark.parametrize(
    ("mask", "kept"), [([[1, 2], [9, 1]], [20, 23]), ([[-128] * 2] * 2, [20, 21, 22, 23])]
)
def test_analysis_leaves_land_and_ice_unless_its_mask_is_empty(mask, kept):
    bits = {"flag_masks": np.int8([1, 2, 4, 8]), "flag_meanings": "water land optional_lake_surface sea_ice"}
    source = write_source(
        **MAP,
        analysed_sst=(PLANE, np.int16([[[2000, 2100], [2200, 2300]]]), KELVIN),
        analysis_error=(PLANE, np.full((1, 2, 2), 30, np.int16), KELVIN | {"add_offset": 0.0}),
        mask=(PLANE, np.int8([mask]), bits | {"fill": -128, "valid_min": 0, "valid_max": -1}),
    )
    obs = prepare(source)
    assert_allclose([obs.value, obs.error], [kept, [0.5] * len(kept)])


def oisst(title="NOAA Daily Optimum Interpolation SST", days=1):
    sst = np.float32([[[20, -9.96921e36], [-1.8, 23]]] * days)
    return write_source(
        attributes={"title": title},
        **MAP | {"time": ("time", np.arange(days) + 1.0, DAYS)},
        sst=(PLANE, sst, {"units": "degC", "missing_value": np.float32(-9.96921e36)}),
        ice=(PLANE, [[[0, 0], [0.9, 0.1]]] * days, {"units": "%"}),
    )


def test_oisst():
    obs = prepare(oisst())
    assert obs.value.tolist() == [20, 23] and obs.dropped == {"over land or ice": {"sst": 1}}


def test_the_same_map_from_a_model_is_refused():
    refused("prep-obs", oisst(title="my run"), "-o", "obs.nc", saying="model's file")


def test_a_large_product_is_read_only_near_the_window(monkeypatch):
    monkeypatch.setattr(cropping, "LARGE", 100)
    monkeypatch.setattr("a4dvar_cli.core.limits.OBSERVATIONS", 100)
    refused("prep-obs", oisst(days=60), "-o", "obs.nc", saying="exceed the limit")
    obs = prepare("source.nc", "--from", "2020-01-11", "--to", "2020-01-12")
    assert obs.time.tolist() == day([10, 10, 11, 11]).tolist()


def test_radar_totals_are_read_and_radials_refused():
    east = (
        PLANE,
        np.full((1, 2, 2), 25.0),
        {"standard_name": "surface_eastward_sea_water_velocity", "units": "cm/s"},
    )
    obs = prepare(write_source(attributes={"title": "HF radar totals"}, **MAP, u=east))
    assert set(zip(obs.kind, obs.value, obs.depth, strict=True)) == {("u", 0.25, 0)}
    radial = (*east[:2], {"standard_name": "radial_sea_water_velocity_away_from_instrument"})
    refused("prep-obs", write_source(**MAP, u=east, velocity=radial), "-o", "other.nc", saying="radial")


def test_level_3_map_with_no_times_for_its_pixels():
    source = write_source(
        **MAP,
        sea_surface_temperature=(PLANE, np.int16([[[2000, 2100], [2200, -32768]]]), KELVIN),
        sst_dtime=(PLANE, np.full((1, 2, 2), -1, np.int16), {"fill": -1}),
        quality_level=(PLANE, np.int8([[[5, 2], [5, 0]]])),
    )
    obs = prepare(source)
    assert_allclose([obs.value, obs.lat, obs.time], [[20, 22], [41, 40], day([1, 1])])


def test_satellite_salinity_without_the_temperature_that_it_assumed():
    source = write_source(
        attributes={"processing_level": "L3"},
        **MAP,
        smap_sss=(
            PLANE,
            np.full((1, 2, 2), 35.0),
            {"standard_name": "sea_surface_salinity", "units": "1e-3"},
        ),
        anc_sst=(
            PLANE,
            np.full((1, 2, 2), 290.0),
            {"standard_name": "sea_surface_temperature", "units": "K"},
        ),
    )
    assert prepare(source).kind.tolist() == ["sss"] * 4
