"""IODA, NEMO feedback, SMAP, SMOS, SWOT, L3S and radials, on small files with known contents."""

from pathlib import Path

import netCDF4
import numpy as np
import pytest
from numpy.testing import assert_allclose

from a4dvar_cli.errors import A4dvarError
from a4dvar_cli.io.formats.obs import read_observations
from tests.support.cli import refused
from tests.support.obs_files import DAYS, day, letters, moored, prepare, seconds, wide, write_source

METRES, SPEED = {"units": "m"}, {"units": "m s-1"}


@pytest.mark.parametrize("form", ["{group}/{name}", "{name}@{group}"])
def test_ioda(form):
    stamps = ("n", [0, 60], {"units": "seconds since 2020-01-01T00:00:00Z"})
    texts = ("n text", letters("2020-01-01T00:00:00Z", "2020-01-01T00:01:00Z"))
    groups = {
        "MetaData": {"longitude": [3.0, 4], "latitude": [40.0, 41], "depth": [5.0, 6]},
        "ObsValue": {
            "waterTemperature": [9.0, 8],
            "absoluteDynamicTopography": [0.7, 0.8],
            "chl": [0.1, 0.2],
        },
        "ObsError": {"absoluteDynamicTopography": [0.12, 0.12]},
        "PreQC": {"waterTemperature": [3, 0]},
    }
    variables = {
        form.format(group=g, name=name): ("n", values) for g in groups for name, values in groups[g].items()
    }
    variables |= {"MetaData/dateTime": stamps} if "/" in form else {"datetime@MetaData": texts}
    obs = prepare(write_source(**variables), "--column", "chl=dye", "--error", "dye=1")
    assert obs.kind.tolist() == ["temp_insitu", "sla", "sla", "dye", "dye"]
    assert (obs.value[0], obs.depth[0], obs.time[0]) == (8, 6, day(0) + 60)
    assert_allclose([obs.of("sla").mean_surface, obs.of("sla").error], [[0, 0], [0.13, 0.13]])


@pytest.mark.parametrize(("first", "kept", "when"), [(2, [9], 1.25), (4, [7], 2.25)])
def test_nemo_feedback_uses_passive_values_only_where_it_has_no_others(first, kept, when):
    obs = prepare(
        write_source(
            VARIABLES=("vars name", letters("POTM")),
            JULD_REFERENCE=("stamp", letters("20200101060000")[0]),
            JULD=("n", [1.0, 2, 3], {"units": "days since JULD_REFERENCE"}),
            JULD_QC=("n", [1, 1, 4]),
            LONGITUDE=("n", [3.0] * 3),
            LATITUDE=("n", [40.0] * 3),
            STATION_IDENTIFIER=("n wmo", letters("a", "b", "c")),
            DEPTH=("n level", [[5.0, 50]] * 3),
            POTM_OBS=("n level", [[9.0, 8], [7, 99999], [6, 5]], {"fill": 99999.0}),
            POTM_Hx=("n level", np.zeros((3, 2))),
            POTM_LEVEL_QC=("n level", [[first, 4], [129, 132], [1, 1]]),
        )
    )
    assert obs.of("temp").value.tolist() == kept and obs.time[0] == day(when)


def test_smap_swath_across_midnight():
    source = write_source(
        attributes={"REV_START_YEAR": 2020, "REV_START_DAY_OF_YEAR": 32},
        row_time=("along", [86000.0, 100, 200], {"units": "UTC seconds of day"}),
        lon=("across along", [[3.0, 4, 5]]),
        lat=("across along", [[40.0, 41, 42]]),
        smap_sss=("across along", [[35.0, 36, 37]], {"units": "PSU"}),
        quality_flag=("across along", np.int16([[0, 2, 1]])),
    )
    obs = prepare(source).of("sss")
    assert obs.value.tolist() == [35, 36]
    assert obs.time.tolist() == [seconds("2020-02-01T23:53:20"), seconds("2020-02-02T00:01:40")]


def test_smos():
    columns = {
        "Longitude": [3.0, 4],
        "Latitude": [40.0, 41],
        "Mean_acq_time": [7305.5] * 2,
        "SSS_corr": [35.0, 30],
    }
    columns |= {"Sigma_SSS_corr": [0.15, 3], "Dg_quality_SSS_corr": [60, 400]}
    obs = prepare(write_source(**{name: ("n_grid_points", values) for name, values in columns.items()}))
    assert_allclose([obs.value, obs.time, obs.error], [[35], [day(0.5)], [0.25]])


def test_swot_is_levelled_by_its_crossovers():
    swath = {
        "ssha_karin": ([2.1, -1.8, 0.4, 0.5], METRES),
        "ssha_karin_qual": (np.uint32([0, 0, 2**31, 0]), {}),
        "height_cor_xover_qual": (np.uint8([0, 0, 0, 2]), {}),
    }
    refused("prep-obs", moored(**swath), "-o", "obs.nc", saying="height_cor_xover")
    assert_allclose(prepare(moored(**swath, height_cor_xover=([-2.0, 2, 0, 0], METRES))).value, [0.1, 0.2])


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        (["--tide", "add"], 0.6),
        (["--restore", "internal-tide"], 0.13),
        (["--restore", "dac"], 0.31),
        (["--tide", "add", "--restore", "tide,dac", "--restore", "internal-tide"], 0.84),
    ],
)
def test_corrections_are_restored_as_the_model_needs(options, expected):
    parts = {"sla": 0.1, "ocean_tide": 0.5, "internal_tide": 0.03}
    level_2 = parts | {"inv_bar_corr": 0.2, "hf_fluctuations_corr": 0.01}
    for source in (wide(**parts, dac=[0.21]), moored(**{name: ([x], METRES) for name, x in level_2.items()})):
        assert_allclose(prepare(source, *options).value, [expected])


def test_l3s_is_already_free_of_its_bias():
    kelvin = {"units": "kelvin"}
    fields = {"sea_surface_temperature": [290.0] * 2, "adjusted_sea_surface_temperature": [289.15] * 2}
    source = moored(
        **{name: (values, kelvin) for name, values in fields.items()},
        sses_bias=([0.5] * 2, kelvin),
        quality_level=(np.int8([5, 2]), {}),
    )
    assert_allclose(prepare(source).value, [16])


def european_radials(direction):
    """A current of 0.3 m/s to the east and 0.4 to the north, seen along bearings of 0, 90 and 200 degrees."""
    bearing = np.radians([0, 90, 200])
    radial = 0.3 * np.sin(bearing) + 0.4 * np.cos(bearing)
    grid = "TIME DEPTH RNGE BEAR"

    def field(values, **attributes):
        return grid, np.reshape(values, (1, 1, 1, 3)), attributes

    return write_source(
        attributes={"platform_code": "HFR-Test-SITE", "Conventions": "OceanSITES"},
        TIME=("TIME", [0.0], DAYS),
        LONGITUDE=("RNGE BEAR", [[3.0, 3.1, 3.2]]),
        LATITUDE=("RNGE BEAR", [[40.0] * 3]),
        RDVA=field(radial, standard_name="radial_sea_water_velocity_away_from_instrument", **SPEED),
        DRVA=field(
            direction, standard_name="direction_of_radial_vector_away_from_instrument", units="degree_true"
        ),
        EWCT=field(radial * np.sin(bearing), standard_name="surface_eastward_sea_water_velocity", **SPEED),
        NSCT=field(radial * np.cos(bearing), standard_name="surface_northward_sea_water_velocity", **SPEED),
        QCflag=field(np.int8([1, 1, 4])),
    )


@pytest.mark.parametrize("direction", [[0.0, 90, 200], [180.0, 270, 20]])
def test_european_radials_whichever_way_their_direction_points(direction):
    obs = prepare(european_radials(direction))
    assert obs.kind.tolist() == ["radial"] * 2 and obs.platform[0] == "HFR-Test-SITE"
    assert_allclose([obs.value, obs.bearing], [[0.4, 0.3], [0, 90]])


def test_radials_that_contradict_themselves_are_refused():
    refused("prep-obs", european_radials([45.0, 135, 245]), "-o", "obs.nc", saying="do not agree")


def test_radials_keep_their_bearings_beside_other_kinds_and_need_them():
    obs = prepare(wide(sst=[9, ""], radial=[0.1, 0.2], bearing=[30, ""]), european_radials([0.0, 90, 200]))
    assert_allclose(obs.bearing, [np.nan, 30, 0, 90])
    assert obs.dropped["no bearing"] == {"radial": 1}
    assert_allclose(read_observations(Path("obs.nc")).bearing, obs.bearing)
    with netCDF4.Dataset("obs.nc", "a") as dataset:
        dataset["bearing"][1] = np.nan
    with pytest.raises(A4dvarError, match="a radial has no 'bearing'"):
        read_observations(Path("obs.nc"))
