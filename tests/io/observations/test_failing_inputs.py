"""Ordinary files that are easy to misread. Each has a synthetic twin in the other tests of this folder."""

import csv

import netCDF4
import numpy as np
import pytest
from numpy.testing import assert_allclose

from tests.support.cli import real_file, refused
from tests.support.obs_files import prepare, saunders_depth, seconds


def case(name):
    return next(
        path for path in sorted(real_file(f"../failing-inputs/{name}").iterdir()) if path.suffix != ".toml"
    )


def stored(name, variable):
    with netCDF4.Dataset(case(name)) as dataset:
        return np.ma.filled(dataset[variable][:].astype(float), np.nan).ravel()


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("copernicus_csv_flags", {"salt": [38.1, 38.3]}),
        ("argo_csv_adjusted", {"salt": [35.61]}),
        ("copernicus_csv_temp", {"temp_insitu": [13.22]}),
        ("copernicus_csv_sla", {"sla": [0.2, 0.21, 0.22]}),
        ("l3s_adjusted_sst", {"sst": [15, 15.1]}),
        ("ctd_altimeter", {"temp_insitu": [20, 15, 12, 10, 9]}),
        ("glider_gps_positions", {"temp_insitu": [15, 14, 13, 12]}),
        ("drifter_csv", {"sst": [21], "u": [0.21], "v": [-0.14]}),
        ("swot_l2_crossover", {"sla": [0.1, 0.11, 0.12]}),
        ("config_ascii_locale", {"sst": [15]}),
        # The first profile's date is flagged bad, and so are the depths of the last two levels.
        ("real_nemo_feedback", {"temp": [13.3, 13.4, 13.9], "salt": [36.3, 36.4, 36.9]}),
    ],
)
def test_values(name, expected):
    obs = prepare(case(name))
    assert set(obs.kind) == set(expected)
    for kind, values in expected.items():
        assert_allclose(obs.of(kind).value, values, 1e-6)


def test_imos_pressure_includes_the_air():
    assert_allclose(prepare(case("imos_absolute_pressure")).depth, [19.9, 20.2], atol=0.06)


def test_drifter_without_drogue():
    refused("prep-obs", case("drifter_without_drogue"), "-o", "obs.nc", saying="drogue probably lost  5  5")


@pytest.mark.parametrize(
    ("name", "variable"), [("tide", "ocean_tide"), ("internal-tide", "internal_tide"), ("dac", "dac")]
)
def test_each_correction_is_restored_alone(name, variable):
    source = "altimetry_internal_tide"
    expected = stored(source, "sla_filtered") + stored(source, variable)
    assert_allclose(prepare(case(source), "--restore", name).value, expected)


def test_ndbc_current_meter():
    obs = prepare(case("real_ndbc_adcp"))
    speed, towards = (
        stored("real_ndbc_adcp", "water_spd") / 100,
        np.radians(stored("real_ndbc_adcp", "water_dir")),
    )
    assert len(speed) == 43910
    assert_allclose(
        [obs.of("u").value, obs.of("v").value], speed * [np.sin(towards), np.cos(towards)], atol=1e-9
    )


@pytest.mark.parametrize(
    ("name", "salinity", "flag", "highest", "start", "end"),
    [
        ("real_smap", "smap_sss", "quality_flag", 2, "21:36", "23:15"),
        ("real_smos", "SSS_corr", "Dg_quality_SSS_corr", 150, "21:09", "22:03"),
    ],
)
def test_satellite_salinity_lies_within_its_orbit(name, salinity, flag, highest, start, end):
    obs, values = prepare(case(name)), stored(name, salinity)
    assert_allclose(obs.of("sss").value, values[np.isfinite(values) & (stored(name, flag) <= highest)])
    assert seconds(f"2021-06-30T{start}") < obs.time.min() < obs.time.max() < seconds(f"2021-06-30T{end}")


def test_ioda():
    obs = prepare(case("real_ioda"))
    for kind, name in (("salt", "salinity"), ("temp_insitu", "waterTemperature")):
        assert_allclose(obs.of(kind).value, stored("real_ioda", f"ObsValue/{name}"))
        assert_allclose(obs.of(kind).depth, stored("real_ioda", "MetaData/depth"))


def test_whp_bottles():
    obs = prepare(case("real_cchdo_exchange"))
    rows = list(csv.DictReader(case("real_cchdo_exchange").read_text().splitlines()[1:-1]))[1:]
    assert obs.of("temp_insitu").value.tolist() == [float(row["CTDTMP"]) for row in rows]
    assert obs.of("salt").value.tolist() == [
        float(row["CTDSAL"]) for row in rows if row["CTDSAL_FLAG_W"] == "2"
    ]
    pressure = np.array([float(row["CTDPRS"]) for row in rows])
    assert_allclose(obs.of("temp_insitu").depth, saunders_depth(pressure, -33.3), atol=0.5)


def test_odv():
    obs = prepare(case("real_odv"))
    assert obs.of("temp_insitu").value[:12].tolist() == list(range(10, 22))
    assert obs.dropped["flagged bad by the source"] == {"salt": 2, "temp_insitu": 1}
    assert set(obs.lon) == {17.97383, 17.18696}


def test_sea_bird():
    cast = prepare(case("real_seabird")).of("temp_insitu")
    assert len(cast) == 199 and cast.time[0] == seconds("2013-07-12T12:59:29")
    found = [cast.value[0], cast.lon[0], cast.lat[0], cast.depth[-1]]
    assert_allclose(found, [19.7225 / 1.00024, -150 - 6.34 / 60, 39 + 16.23 / 60, 198.4], 2e-4)


def test_saildrone():
    obs = prepare(case("real_saildrone_csv"))
    assert len(obs.of("sst")) == 199 and obs.value[0] == 28.4053


def test_radials_point_along_their_own_components():
    obs = prepare(path := real_file("obs/hfradar-radials-seab.nc"))
    with netCDF4.Dataset(path) as dataset:
        u, v = (dataset[name][:][dataset["vector_flag"][:].filled(1) == 0] / 100 for name in "uv")
    bearing = np.radians(obs.bearing)
    assert len(obs) == 745 - 341
    assert_allclose(obs.value * [np.sin(bearing), np.cos(bearing)], [u, v], atol=0.005)
