"""WHP exchange, ODV, Sea-Bird, NDBC and CODAR: whole files are read, damaged ones rightly or not at all."""

from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from a4dvar_cli.errors import A4dvarError
from a4dvar_cli.io.observations.formats import read_source
from a4dvar_cli.io.observations.options import ReadOptions
from tests.support.cli import refused
from tests.support.obs_files import prepare, saunders_depth, seconds, table

BOTTLE = """BOTTLE,20200202TEST
# a remark, with CTDPRS in it
EXPOCODE,BTLNBR,BTLNBR_FLAG_W,DATE,TIME,LATITUDE,LONGITUDE,DEPTH,CTDPRS,CTDTMP,SALNTY,SALNTY_FLAG_W,OXYGEN
,,,,,,,METERS,DBAR,ITS-90,PSS-78,,UMOL/KG
XX01,1,2,20200102,5,40.5,-3.25,2000,  100.0,12.25,35.5,6,200
XX01,2,3,20200102,5,40.5,-3.25,2000,  200.0,-999.0000,35.25,2,200
XX01,3,2,20200102,5,40.5,-3.25,2000,  300.0,-999,35.75,1,200
END_DATA
"""
CTD = """CTD,20200202TEST
NUMBER_HEADERS = 7
EXPOCODE = XX01
DATE = 20200102
TIME = 0005
LATITUDE =  40.5
LONGITUDE = -3.25
DEPTH = 2000
CTDPRS,CTDPRS_FLAG_W,CTDTMP,CTDTMP_FLAG_W,CTDSAL,CTDSAL_FLAG_W
DBAR,,ITS-90,,PSS-78,
100.0,2,12.25,2,35.5,7
200.0,2,11.5,6,35.25,3
300.0,4,10.5,2,35.75,2
END_DATA
"""
ODV = """//<subject>SDN:LOCAL:T1</subject><object>SDN:P01::TEMPPR01</object><units>SDN:P06::UPAA</units>
Cruise|Station|Type|yyyy-mm-ddThh:mm:ss.sss|Longitude [degrees_east]|Latitude [degrees_north]|Bot. Depth [m]|\
PRES [db]|QV:SEADATANET|T1 [degC]|QV:SEADATANET|Salinity [psu]|QF|QV:ODV:SAMPLE
XX01|1|C|2020-01-02T00:05|-3.25|40.5|2000|50|1|13.5|Q|35.25|8|1
|||||||100|1|12.25|2|35.5|0|1
|||||||200|1|11.5|1|35.75|0|8
XX01|2|C||-3.5|40.75|2000|10|1|14.5|1||1|1
""".replace("|", "\t")
CNV = """* Sea-Bird SBE 9 Data File:
* NMEA Latitude = 40 30.00 N
* NMEA Longitude = 003 15.00 W
** Ship: XX01
# nquan = 6
# nvalues = 3
# name 0 = timeS: Time, Elapsed [seconds]
# name 1 = prDM: Pressure, Digiquartz [db]
# name 2 = t090C: Temperature [ITS-90, deg C]
# name 3 = sal00: Salinity, Practical [PSU]
# name 4 = altM: Altimeter [m]
# name 5 = flag:  0.000e+00
# start_time = Jan 02 2020 00:04:00 [NMEA time, header]
# bad_flag = -9.990e-29
*END*
     60.000    100.000    12.2500    35.5000      98.00  0.000e+00
     61.000    101.000 -9.990e-29-9.9900e-29      98.00  0.000e+00
     62.000    100.500    12.5000    35.2500      98.00 -9.990e-29
"""
OCEAN = """#YY  MM DD hh mm   DEPTH  OTMP   COND   SAL
#yr  mo dy hr mn       m  degC  mS/cm   psu
2020 01 02 00 05    99.2 12.25     MM 35.50
2020 01 02 01 05    99.2    MM     MM 99.00
"""
RUV = """%CTF: 1.00
%FileType: LLUV rdls "RadialMap"
%Site: TEST ""
%TimeStamp: 2020 01 02  09 05 00
%TimeZone: "JST" +9.000 0
%TableType: LLUV RDL9
%TableColumnTypes: LOND LATD VELU VELV VFLG ETMP BEAR VELO HEAD PRIM
%TableRows: 4
%TableStart:
%% Longitude Latitude
 -3.25 40.5  30.0   0.0   0 999.000  89.5 -30.0 270.0 1
 -3.50 40.5   0.0 -40.0   2   7.500   0.0  40.0 180.0 1
 -3.75 40.5   0.0 -20.0 128   7.500   0.0  20.0 180.0 1
 -3.75 40.7   0.0 -10.0   0   7.500   0.0  10.0 180.0 4
%TableEnd:
%TableType: rads rad1
%TableColumnTypes: TIME AMP1
%TableStart: 2
% 1 2
%TableEnd: 2
"""
CSV = """time,lon,lat,pres,temp,temp_qc,psal,psal_qc,platform
2020-01-02T00:05,-3.25,40.5,100,12.25,1,35.5,1,XX01
2020-01-02T00:05,-3.25,40.5,200,11.5,4,35.25,3,XX01
"""
CASTS = {"bottle": BOTTLE, "ctd": CTD, "odv": ODV, "cnv": CNV, "ndbc": OCEAN, "csv": CSV}
TEXTS = CASTS | {"ruv": RUV}
POSITION = {"lon": "-3.25", "lat": "40.5"}


@pytest.mark.parametrize("name", CASTS)
def test_each_format_gives_the_one_good_level(name):
    fixed = [f"--fixed={key}={value}" for key, value in POSITION.items() if name == "ndbc"]
    obs = prepare(table(CASTS[name], path="XX01"), *fixed)
    assert (obs.kind.tolist(), obs.value.tolist()) == (["temp_insitu", "salt"], [12.25, 35.5])
    assert (obs.time[0], obs.lon[0], obs.lat[0], obs.platform[0]) == (
        seconds("2020-01-02T00:05"),
        -3.25,
        40.5,
        "XX01",
    )
    assert_allclose(obs.depth, saunders_depth(100, 40.5), atol=0.1)


def test_radials_are_positive_away_from_the_radar_and_a_folder_of_them_is_read():
    Path("site").mkdir()
    obs = prepare(table(RUV, path="site/a.ruv").parent)
    assert_allclose([obs.value, obs.bearing, obs.error], [[0.3, -0.4], [90, 0], [0.1, 0.125]])
    assert obs.time[0] == seconds("2020-01-02T00:05") and obs.dropped == {
        "flagged bad by the source": {"radial": 2}
    }


def test_total_vectors():
    obs = prepare(table(RUV.replace("rdls", "tots")))
    assert_allclose([obs.of("u").value, obs.of("v").value], [[0.3, 0], [0, -0.4]])


def test_ndbc_profiler_has_a_row_for_each_bin():
    header = "#YY MM DD hh mm DEP01 DIR01 SPD01 DEP02 DIR02 SPD02"
    source = table(header, "2020 01 02 00 05 2 90 30 10 180 99", "2020 01 02 01 05 2 270 10")
    refused("prep-obs", source, "-o", "obs.nc", saying="--fixed lon=VALUE --fixed lat=VALUE")
    obs = prepare(source, "--fixed", "lon=3", "--fixed", "lat=40")
    assert_allclose([obs.of("u").value, obs.of("v").value], [[0.3, 0, -0.1], [0, -0.99, 0]], atol=1e-12)
    assert obs.of("u").depth.tolist() == [2, 10, 2]


def test_sea_bird_salinity_from_conductivity():
    """The check value of PSS-78: 42.914 mS/cm at 15 degrees of 1968 and no pressure is 35."""
    text = CNV.replace("sal00: Salinity, Practical [PSU]", "c0S/m: Conductivity [S/m]").replace(
        "ITS-90", "ITS-68"
    )
    text = text.replace("100.000    12.2500    35.5000", "  0.000    15.0000    4.29140")
    assert_allclose(prepare(table(text)).of("salt").value, [35], atol=1e-3)


def test_odv_time_series_has_a_time_for_each_sample():
    header = (
        "Cruise;Station;mon/day/yr;hh:mm;Longitude;Latitude;time_ISO8601;Depth [m];Temperature [C];QV:WOCECTD"
    )
    obs = prepare(table(header, "A;1;01/02/2020;06:00;3;40;;5;9;2", ";;;;;;2020-03-04T05:00;5;8;2"))
    assert obs.time.tolist() == [seconds("2020-01-02T06:00"), seconds("2020-03-04T05:00")]


@pytest.mark.parametrize(
    ("text", "saying"),
    [
        (BOTTLE.replace("END_DATA", ""), "END_DATA"),
        (CTD + CTD, "another cast"),
        (BOTTLE.replace("2000,  200.0", "200.0"), "line 6: there are 12 cells under 13"),
        (ODV.replace("QF", "QV:OURS"), "--flag-scale"),
        (CNV.replace("nvalues = 3", "nvalues = 9"), "3 scans, of the 9"),
        (CNV.replace("NMEA Latitude", "Pilot"), "--fixed lat=VALUE"),
        (RUV.replace("Rows: 4", "Rows: 5"), "%TableRows"),
        (RUV.replace("BEAR VELO HEAD", "RNGE VELO SPRC"), "HEAD and BEAR"),
    ],
    ids=lambda text: text[:20],
)
def test_refusals(text, saying):
    refused("prep-obs", table(text), "-o", "obs.nc", saying=saying)


def read(data):
    """The set of observations, or None for a refusal, which must name the file and a way out."""
    Path("source").write_bytes(data)
    try:
        _, tables = read_source(Path("source"), ReadOptions(fixed=POSITION))
    except A4dvarError as error:
        assert str(error).startswith("source") and "\n" in str(error)
        return None
    return {
        (part.kinds[part.kind[n]], part.time[n], part.x[n], part.y[n], part.depth[n], part.value[n])
        for part in tables
        for n in np.arange(len(part))
    }


@pytest.mark.parametrize("name", TEXTS)
@settings(max_examples=40)
@given(where=st.floats(0, 1), length=st.integers(0, 30), noise=st.text('019.,;-e\t\n "#%*/=:QÅ', max_size=3))
def test_any_damage_is_read_or_refused_without_a_traceback(name, where, length, noise):
    start = int(where * len(text := TEXTS[name]))
    found = read((text[:start] + noise + text[start + length :]).encode())
    assert found is None or np.isfinite([row[1:] for row in found]).all()


@pytest.mark.parametrize("name", TEXTS)
@given(where=st.floats(0, 1))
def test_a_file_cut_short_gives_nothing_that_the_whole_one_lacks(name, where):
    data = TEXTS[name].encode()
    assert (read(data[: int(where * len(data))]) or set()) <= read(data)


@pytest.mark.parametrize("name", TEXTS)
@settings(max_examples=5)
@given(ending=st.sampled_from(["\r\n", "\r"]), encoding=st.sampled_from(["utf-8-sig", "utf-16", "cp1252"]))
def test_line_ends_and_encodings_change_nothing(name, ending, encoding):
    whole, text = read(TEXTS[name].encode()), TEXTS[name].replace("\n", ending)
    assert whole and read(text.encode(encoding)) == whole
