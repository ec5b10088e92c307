"""What a value is: its kind, its depth, its direction, and whether it is one at all."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from tests.support.cli import refused
from tests.support.obs_files import (
    DAYS,
    DEPTH,
    TEMPERATURE,
    day,
    moored,
    prepare,
    saunders_depth,
    table,
    wide,
    write_source,
)

T = ([12.0, 11, 10], TEMPERATURE)
METRES, SPEED = {"units": "m"}, {"units": "m/s"}
PRESSURE = {"standard_name": "sea_water_pressure", "units": "dbar"}
DBAR = np.array([20.0, 120, 320])
# San Francisco's declination was 13.4 degrees east at the start of 2020, by NOAA's charts.
SAN_FRANCISCO, DECLINATION = {"lon": -122.5, "lat": 37.8}, np.radians(13.4)


@pytest.mark.parametrize(
    ("others", "options", "kind"),
    [
        ({}, [], "temp"),
        ({"psal": ""}, [], "temp_insitu"),
        ({"temp_qc": 1}, [], "temp_insitu"),
        ({"psal": ""}, ["--column", "temp=temp"], "temp"),
    ],
)
def test_temp_follows_the_sources_convention(others, options, kind):
    assert prepare(wide(depth=[900], temp=5, **others), *options).kind.tolist() == [kind]


def test_a_variable_that_calls_itself_potential_is_so():
    assert prepare(moored(temp=([5.0], {"long_name": "Potential temperature"}))).kind.tolist() == ["temp"]


def test_erddap_table_with_a_saildrones_sensors():
    header = "time (UTC),latitude (degrees_north),longitude (degrees_east),TEMP_AIR_MEAN (degree_C)"
    sensors = "TEMP_CTD_RBR_MEAN (degree_C),TEMP_SBE37_MEAN (degree_C),TEMP_SBE37_STDDEV,SAL_SBE37_MEAN (1)"
    obs = prepare(table(f"{header},{sensors}", "2020-01-01T00:00:00Z,20,-60,25,27.1,27.2,0.01,36"))
    assert (obs.kind.tolist(), obs.value.tolist()) == (["sst", "sss"], [27.2, 36])
    assert obs.dropped == {"given by another variable": {"sst": 1}}


@pytest.mark.parametrize(
    "heading", ["salinity (m)", "ssh (furlongs)", '"ssh (m, x100)"', '"u (cm/s, magnetic)"']
)
def test_unknown_units_are_refused(heading):
    refused("prep-obs", wide(depth=[1], **{heading: 1}), "-o", "obs.nc", saying="are not units")


@pytest.mark.parametrize(
    "columns",
    [
        {"pressure (dbar)": DBAR},
        {"absolute pressure (dbar)": DBAR + 10.1325},
        {"pressure (psia)": (DBAR + 10.1325) / 0.6894757},
        {"PRES": DBAR + 10.1325, "PRES_REL": DBAR},
        {"PRES": DBAR + 10.1325, "PRES_quality_control": 1},
        {"depth": 400, "pressure": DBAR},
        {"depth": "", "pressure": DBAR},
        {"altitude": 30, "Bottom depth": 400, "pressure": DBAR},
        {"depth (m positive up)": saunders_depth(DBAR, 40)},
        {"depth (m positive up)": -saunders_depth(DBAR, 40)},
        {"depth": saunders_depth(DBAR, 40), "pressure (hPa)": 1012},
    ],
)
def test_depths_in_tables(columns):
    assert_allclose(prepare(wide(temperature=T[0], **columns)).depth, saunders_depth(DBAR, 40), atol=0.2)


@pytest.mark.parametrize(
    ("conventions", "variables"),
    [
        ("OceanSITES", {"PRES": (DBAR, PRESSURE)}),
        ("CF-1.6,IMOS-1.4", {"PRES": (DBAR + 10.1325, PRESSURE)}),
        ("CF-1.6,IMOS-1.4", {"PRES_REL": (DBAR, {"units": "dbar"})}),
        ("", {"P": (DBAR + 10.1325, PRESSURE | {"long_name": "Absolute pressure"})}),
        ("", {"depth": (saunders_depth(DBAR, 40), DEPTH | {"positive": "up"})}),
        ("", {"depth": (-saunders_depth(DBAR, 40), DEPTH)}),
        ("", {"depth": ([400.0] * 3, METRES | {"long_name": "bottom depth"}), "P": (DBAR, PRESSURE)}),
        ("", {"depth": ([400.0] * 3, METRES), "P": (DBAR, PRESSURE)}),
        ("", {"alt": ([30.0] * 3, METRES | {"standard_name": "altitude"}), "P": (DBAR, PRESSURE)}),
        (
            "",
            {
                "alt": ([30.0] * 3, METRES | {"standard_name": "height_above_sea_floor"}),
                "P": (DBAR, PRESSURE),
            },
        ),
    ],
)
def test_depths_in_netcdf(conventions, variables):
    source = moored({"Conventions": conventions}, **{"depth": None, "T": T} | variables)
    assert_allclose(prepare(source).depth, saunders_depth(DBAR, 40), atol=0.2)


def test_a_barometer_gives_no_depth():
    source = wide(temperature=[9], **{"pressure (hPa)": 1012})
    refused("prep-obs", source, "-o", "obs.nc", saying="needs a depth")
    assert prepare(source, "--fixed", "depth=1.5").depth.tolist() == [1.5]


def test_a_gliders_full_track_comes_before_its_gps_fixes():
    fixes = {
        f"{name}_GPS": ([5.0, np.nan, np.nan], {"standard_name": name.lower()})
        for name in ("LONGITUDE", "LATITUDE")
    }
    track = {name: ([5.0, 5.1, 5.2], {"standard_name": name.lower()}) for name in ("LONGITUDE", "LATITUDE")}
    assert prepare(moored(lon=None, lat=None, T=T, **fixes, **track)).lon.tolist() == [5, 5.1, 5.2]


@pytest.mark.parametrize(
    ("speed", "direction", "angle"),
    [
        ("current speed (cm/s)", "current direction (degT)", 0),
        ("speed (cm/s)", "direction", 0),
        ("CSPD (cm/s)", "current direction (from)", np.pi),
        ("CSPD (cm/s)", "current direction (degrees from north)", 0),
        ("CSPD (cm/s)", "CDIR (deg magnetic)", DECLINATION),
        ("CSPD (cm/s)", "CDIR_MAG", DECLINATION),
    ],
)
def test_speed_and_direction_in_tables(speed, direction, angle):
    obs = prepare(wide(depth=5, **SAN_FRANCISCO, **{speed: [50, 999, 20], direction: [0, 10, 999]}))
    assert_allclose(obs.value, 0.5 * np.array([np.sin(angle), np.cos(angle)]), atol=0.003)
    assert sum(sum(row.values()) for row in obs.dropped.values()) == 4


def test_a_ships_speed_is_not_a_current():
    assert prepare(wide(sst=[9], speed=4, direction=80)).kind.tolist() == ["sst"]


@pytest.mark.parametrize(
    ("variables", "angle"),
    [
        (
            {
                "water_spd": ([50.0], {"standard_name": "water_speed", "units": "cm/s"}),
                "water_dir": ([90], {}),
            },
            np.pi / 2,
        ),
        ({"CSPD": ([0.5], SPEED), "CDIR": ([0.0], {"units": "degrees magnetic"})}, DECLINATION),
        ({"UCUR_MAG": ([0.0], SPEED), "VCUR_MAG": ([0.5], SPEED)}, DECLINATION),
        (
            {
                "UCUR": ([0.0], SPEED | {"comment": "magnetic declination of 13 applied"}),
                "VCUR": ([0.5], SPEED),
            },
            0,
        ),
    ],
)
def test_directions_in_netcdf(variables, angle):
    obs = prepare(moored(**SAN_FRANCISCO, **variables))
    assert_allclose(obs.value, 0.5 * np.array([np.sin(angle), np.cos(angle)]), atol=0.003)


@pytest.mark.parametrize(("others", "kept"), [([20, 30], 2), ([980, 1010], 3)])
def test_999_is_fill_unless_it_has_neighbours(others, kept):
    assert len(prepare(wide(**{"ssh (mm)": [999, *others]}))) == kept
    assert len(prepare(moored(SLEV=([999.0, *others], {"units": "mm"})))) == kept


def test_a_column_that_is_mostly_fill_does_not_have_wrong_units():
    assert prepare(wide(sst=[99.99] * 30 + [9], error=[-999] * 30 + [0.3])).value.tolist() == [9]


@pytest.mark.parametrize(
    "mark",
    [{"drogue_status": [1, 0, 0]}, {"CURRENT_TEST": [313, 11, 303]}, {"drogue_lost_date": [9, 0.5, -18262]}],
)
def test_drifters_lose_their_currents_with_their_drogue(mark):
    (name, values), dated = *mark.items(), "drogue_lost_date" in mark
    written = np.datetime_as_string(day(values).astype("M8[s]")) if dated else values
    currents = {"ve": ([0.1, 0.2, 0.3], SPEED), "vn": ([0.4] * 3, SPEED), "sst": ([20.0] * 3, {})}
    for source in (
        wide(ID=77, ve=[0.1, 0.2, 0.3], vn=0.4, sst=20, **{name: written}),
        moored(depth=None, **currents, **{name: (np.array(values, float), DAYS if dated else {})}),
    ):
        obs = prepare(source)
        assert obs.dropped == {"drogue probably lost": {"u": 2, "v": 2}}
        assert (obs.of("u").value.tolist(), obs.of("u").depth.tolist(), len(obs.of("sst"))) == (
            [0.1],
            [15],
            3,
        )


def test_column_maps_a_tables_own_names():
    source = table("when,X1,Y1,Tw (degF),dye", "2020-01-01,3,40,50,0.2")
    refused("prep-obs", source, "-o", "obs.nc", saying="--column Y1=KIND --column 'Tw (degF)=KIND'")
    names = [f"--column={pair}" for pair in ("when=time", "X1=lon", "y1=lat", "Tw=sst", "dye=dye")]
    obs = prepare(source, *names, "--error", "dye=0.1")
    assert obs.kind.tolist() == ["sst", "dye"] and obs.value == pytest.approx([10, 0.2])
    refused(
        "prep-obs", source, *names, "--column", "Sw=sss", "-o", "other.nc", saying="no source has that name"
    )


def test_column_maps_a_files_own_names():
    columns = {"t": [0.0, 1], "east": [3.0, 4], "north": [40.0, 41], "zz": [5.0, 6], "Tw": [283.15, 284.15]}
    attributes = {"t": {"units": DAYS["units"]}, "Tw": {"units": "K"}}
    source = write_source(
        **{name: ("n", values, attributes.get(name, {})) for name, values in columns.items()}
    )
    refused("prep-obs", source, "-o", "obs.nc", saying="--column Tw=KIND")
    obs = prepare(
        source, *(f"--column={pair}" for pair in ("t=time", "east=lon", "north=lat", "zz=depth", "Tw=temp"))
    )
    assert_allclose(
        [obs.time, obs.lon, obs.lat, obs.depth, obs.value], [day([0, 1]), [3, 4], [40, 41], [5, 6], [10, 11]]
    )


def test_what_a_file_holds_beside_is_counted_or_listed():
    obs = prepare(moored(TEMP=T, TEMP2=T, DOXY=([1.0] * 3, {}), HCSP=([0.1] * 3, SPEED)))
    assert obs.dropped == {"given by another variable": {"temp_insitu": 3}, "no direction": {"u": 3, "v": 3}}
    assert "variables not read: DOXY" in obs.summary
