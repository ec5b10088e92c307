"""Quality flags and adjusted values get the same rules in tables and in NetCDF files."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from a4dvar_cli.commands.prep_obs import command
from a4dvar_cli.io.observations.scales import SCALES
from tests.support.cli import refused
from tests.support.obs_files import TEMPERATURE, moored, prepare, saunders_depth, table, wide

COPERNICUS = "variable,platform_id,platform_type,time,longitude,latitude,depth,pressure,value,value_qc"


def flagged(form, name, codes):
    """Temperatures of 10 plus each code."""
    values = 10.0 + np.array(codes)
    if form == "table":
        return wide(depth=5, temperature=values, **{name: codes})
    return moored(temperature=(values, TEMPERATURE), **{name: (np.int8(codes), {})})


def copernicus(*rows):
    """Each row is a parameter, a depth, a value and its flag."""
    return table(COPERNICUS, *("{},B7,MO,2020-01-01T00:00:00Z,3,41,{},,{},{}".format(*row) for row in rows))


@pytest.mark.parametrize("form", ["table", "netcdf"])
@pytest.mark.parametrize(
    ("name", "options", "kept"),
    [
        ("temperature_qc", [], [1, 2, 5, 7]),
        ("QC_temperature", [], [1, 2, 5, 7]),
        ("qc", [], [1, 2, 5, 7]),
        ("temperature_quality_control_code", [], [1, 2, 5, 7]),
        ("temperature_qartod_spike_test", [], [1]),
        ("temperature_seadatanet_qc", [], [1, 2, 5]),
        ("temperature_qc_agg", [], [1]),
        ("qartod_temperature_primary_flag", [], [1]),
        ("temperature_FLAG_W", [], [2, 6]),
        ("quality_level", [], [5]),
        ("quality_level", ["--sst-quality", "4"], [4, 5]),
        ("temperature_flag", ["--flag-scale", "woce-ctd"], [2, 7]),
        ("temperature_flag", ["--flag-scale", "odv"], [0]),
        ("verdict", ["--column", "verdict=flag"], [1, 2, 5, 7]),
        ("temperature_qc", ["--column", "temperature_qc=ignore"], range(10)),
        ("time_qc", [], [0, 1, 2, 5, 7, 8]),
        ("position_qc", [], [0, 1, 2, 5, 7, 8]),
    ],
)
def test_scales(form, name, options, kept):
    obs = prepare(flagged(form, name, range(10)), *options)
    assert (obs.value - 10).tolist() == list(kept)
    assert sum(sum(row.values()) for row in obs.dropped.values()) == 10 - len(kept)


def test_the_option_offers_every_scale():
    option = next(option for option in command.params if option.name == "flag_scale")
    assert set(option.type.choices) == {*SCALES, "ghrsst"}


@pytest.mark.parametrize("form", ["table", "netcdf"])
def test_a_flag_of_noughts_and_ones_needs_its_scale(form):
    source = flagged(form, "temperature_flag", [0, 1, 0])
    refused("prep-obs", source, "-o", "obs.nc", saying=["temperature_flag", "--flag-scale"])
    assert prepare(source, "--flag-scale", "zero-good").value.tolist() == [10, 10]


@pytest.mark.parametrize(
    ("column", "saying"),
    [
        ({"qc": ["good", "hmm"]}, "line 3"),
        ({"temperature_qc": [1, 64]}, "'64'"),
        ({"quality": [5, 3]}, "--flag-scale"),
        ({"spike_flag": [1, 4]}, "'spike_flag=flag'"),
    ],
)
def test_a_flag_that_is_not_understood_stops_the_read(column, saying):
    refused("prep-obs", wide(depth=5, temperature=[9, 8], **column), "-o", "obs.nc", saying=saying)


def test_a_flag_for_one_kind_of_a_long_table_stops_the_read():
    refused("prep-obs", wide(kind="sst", value=[9], sst_qc=4), "-o", "obs.nc", saying="sst_qc")


def test_meanings_that_are_not_understood_stop_the_read():
    flags = (np.int8([1, 2]), {"flag_values": [1, 2], "flag_meanings": "green amber"})
    refused(
        "prep-obs", moored(T=([9.0, 8], TEMPERATURE), T_qc=flags), "-o", "obs.nc", saying="'T_qc' looks like"
    )


def test_a_flag_judges_only_its_own_column():
    columns = {"air_temperature": 3, "air_temperature_qc": 4, "psal": 35, "psal_qc": ["Good", "not good"]}
    obs = prepare(wide(pres=[5, 6], pres_qc=[1, 1], temp=[9, 8], sst=7, **columns))
    assert obs.dropped == {"flagged bad by the source": {"salt": 1}} and len(obs) == 5


def test_a_bad_pressure_drops_what_rests_on_it():
    obs = prepare(wide(pres=[5, 6], pres_qc=[4, 1], temp=[9, 8], psal=35, sst=7))
    assert obs.dropped == {"time, place or depth flagged bad": {"salt": 1, "temp_insitu": 1}}


def test_adjusted_columns_come_first_by_data_mode():
    columns = {"pres": 100, "pres_adjusted": [110, 110, ""], "psal": [34.1, 34.2, 34.3], "psal_qc": [3, 1, 1]}
    obs = prepare(
        wide(data_mode=list("DAR"), **columns, psal_adjusted=[34.6, "", ""], psal_adjusted_qc=[1, 4, ""])
    )
    assert obs.value.tolist() == [34.6, 34.3] and obs.dropped == {"flagged bad by the source": {"salt": 1}}
    assert_allclose(obs.depth, saunders_depth(np.array([110, 100]), 40), atol=0.1)


def test_adjusted_variables_come_first_in_any_file():
    source = moored(TEMP=([9.0, 8], TEMPERATURE), TEMP_ADJUSTED=([9.5, 8.5], TEMPERATURE))
    assert prepare(source).value.tolist() == [9.5, 8.5]


def test_copernicus_table_of_many_parameters():
    rows = [("TEMP", 900, 13.1, 1), ("PSAL", 900, 38.5, 1), ("PSAL", 950, 30, 3), ("DOX1", 900, 4.4, 1)]
    rows += [("HCDT", 5, 90, 1), ("HCSP", 5, 0.3, 1), ("HCSP", 9, 0.2, 1), ("HCDT", 9, 10, 4)]
    obs = prepare(copernicus(*rows))
    assert obs.kind.tolist() == ["temp_insitu", "salt", "u", "v"]
    assert_allclose(obs.value, [13.1, 38.5, 0.3, 0], atol=1e-12)
    assert obs.dropped["no direction"] == {"u": 1, "v": 1}
    assert obs.dropped["not a kind that can be observed"] == {"dox1": 1, "direction": 2}


def test_copernicus_table_of_altimetry():
    rows = [
        ("SLA_UNFILTERED", 0, 0.3, 0),
        ("SLA_FILTERED", 0, 0.2, 0),
        ("DAC", 0, 0.05, 0),
        ("MDT", 0, 0.7, 0),
    ]
    obs = prepare(copernicus(*rows), "--restore", "dac")
    assert (obs.kind.tolist(), obs.value.tolist(), obs.mean_surface.tolist()) == (["sla"], [0.25], [0.7])
