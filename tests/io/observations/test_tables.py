"""However a table is typed or saved, it gives the clean table's result or names the line that is wrong."""

import gzip
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from a4dvar_cli.io.observations.typed.numbers import parse_number
from tests.support.cli import refused
from tests.support.obs_files import prepare, saunders_depth, seconds, table

HEADER = "time,lon,lat,depth,kind,value,error,platform"
CLEAN = f"""{HEADER}
2017-06-14T12:00,10.5,44.25,5,temp,18.25,0.2,Bouée A
2017-06-05T06:30,-11.5,-43.5,1250.5,salt,38.1,0.05,007
"""
TIMES = ("2017-06-14T12:00", "2017-06-05T06:30")
LONG = (
    "Date/Time (UTC),Longitude (°E),Latitude [deg N],Depth_m,"
    "Variable,Observed value,Error (1 sigma),Station ID"
)


def check_is_clean(*arguments):
    obs = prepare(*arguments)
    expected = [
        list(map(seconds, TIMES)),
        [10.5, -11.5],
        [44.25, -43.5],
        [5, 1250.5],
        [18.25, 38.1],
        [0.2, 0.05],
    ]
    assert_allclose([obs.time, obs.lon, obs.lat, obs.depth, obs.value, obs.error], expected, 1e-12)
    assert obs.kind.tolist() == ["temp", "salt"] and obs.platform.tolist() == ["Bouée A", "007"]


def changed(*pairs, text=CLEAN):
    for old, new in zip(pairs[::2], pairs[1::2], strict=True):
        assert old in text
        text = text.replace(old, new)
    return text


def saved(text, encoding="utf-8"):
    return table(text.removesuffix("\n"), encoding=encoding)


@pytest.mark.parametrize(
    "encoding",
    ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252", "cp850", "mac_roman"],
)
def test_encodings(encoding):
    check_is_clean(saved(changed(HEADER, LONG), encoding))


@pytest.mark.parametrize(("name", "encoding"), [("Буй Севастополь", "cp1251"), ("黒潮観測ブイ", "shift_jis")])
def test_another_script_keeps_its_numbers_and_with_the_option_its_names(name, encoding):
    path = saved(changed("Bouée A", name), encoding)
    obs = prepare(path)
    assert obs.value.tolist() == [18.25, 38.1] and "not UTF-8" in obs.summary
    assert prepare(path, "--encoding", encoding).platform[0] == name


SEMICOLONS = changed(",", ";", ".", ",")
FORMS = {
    "windows": changed("\n", "\r\n"),
    "old mac": changed("\n", "\r"),
    "tabs": changed(",", "\t"),
    "semicolons": changed(",", ";"),
    "decimal commas": SEMICOLONS,
    "tabs and decimal commas": changed(";", "\t", text=SEMICOLONS),
    "quoted decimal commas": '"' + changed(";", '","', "\n", '"\n"', text=SEMICOLONS)[:-1],
    "thousands": changed("1250,5", "1.250,5", text=SEMICOLONS),
    "spaced thousands": changed("1250,5", "1\N{NARROW NO-BREAK SPACE}250,5", text=SEMICOLONS),
    "aligned": changed("Bouée A", '"Bouée A"', ",", "   "),
    "padded": changed(",", " , "),
    "capitals": changed(HEADER, HEADER.upper(), "temp", "TEMP", "salt", "Salinity"),
    "title": "Cruise 12, leg 2\nColumns: time, lon, lat, depth, kind, value\n\n" + CLEAN,
    "excel hint": "sep=;\n" + SEMICOLONS,
    "header as a remark": "# " + CLEAN,
    "empty rows": changed("\n", "\n\n,,,,,,,\n   \n"),
    "remarks and notes": changed("A\n", "A\n# checked, twice, by, us, and, by, them, too, yes\n")
    + "Source: us\n",
    "total": CLEAN + "Total,-1,0.75,1255.5,,56.35,0.25,\n",
    "joined files": changed("A\n", f"A\n\ufeff{HEADER}\n"),
    "trailing separators": changed("\n", ",\n"),
    "units row": changed(HEADER, HEADER + "\nUTC,degrees_east,degrees_north,m,,,,"),
    "depth in km": changed("depth", "Depth (km)", ",5,", ",0.005,", "1250.5", "1.2505"),
    "negative depths": changed(",5,", ",-5,", "1250.5", "-1250.5"),
    "hemispheres": changed("-11.5", "11.5 W", "44.25", "44°15'N", "-43.5", "S 43 30"),
    "typeset minus": changed(",-", ",\N{MINUS SIGN}"),
    "units column": changed("error", "error,units", "18.25,0.2", "64.85,0.36,°F", "0.05", "0.05,PSU"),
    "zone in the header": changed("time", "Time (UTC+9)", "T12", "T21", "T06", "T15"),
    "date and time": changed("time", "date,time", "T12", ",12", "T06:30", ",0630"),
    "date in parts": changed("time", "Year,Month,Day,Hour,Minute", "-06-", ",6,", "T", ",", ":", ","),
    "order in the header": changed(
        "time", "time (dd/mm/yy)", "2017-06-14T", "14/06/17 ", "2017-06-05T", "5/6/17 "
    ),
    "counted hours": changed("time", "time (hours since 2017-06-05)", TIMES[0], "228", TIMES[1], "6.5"),
}


@pytest.mark.parametrize("form", FORMS)
def test_forms(form):
    check_is_clean(saved(FORMS[form]))


@pytest.mark.parametrize(
    "times",
    [
        ("2017-06-14 12:00:00.000Z", "2017-06-05 06:30:00.000Z"),
        ("2017-06-14T14:00+02:00", "2017-06-05T06:30"),
        ("2017-06-14T17:30+0530", "2017-06-04T23:30-07:00"),
        ("2017-06-14 14:00 UTC+2", "2017-06-05 08:30 CEST"),
        ("2017/06/14 12:00", "2017/6/5 6:30"),
        ("14/06/2017 12:00", "05/06/2017 06:30"),
        ("14.06.2017 12:00", "5.6.2017 06:30"),
        ("6/14/2017 12:00 PM", "6/5/2017 6:30 AM"),
        ("6/14/17 12:00", "6/5/17 6:30"),
        ("14 Jun 2017 12:00", "05-JUN-17 06:30:00"),
        ('"June 14, 2017 12 pm"', '"Mon, 5 June 2017 06:30:00 GMT"'),
        ("20170614T120000Z", "201706050630"),
    ],
)
def test_spellings_of_time(times):
    check_is_clean(saved(changed(TIMES[0], times[0], TIMES[1], times[1])))


def test_options_settle_the_order_and_the_zone():
    path = table("time,lon,lat,kind,value", "05/06/2017 14:00,1,2,sst,20", "05/01/2017 14:00,1,2,sst,20")
    obs = prepare(path, "--date-order", "dmy", "--time-zone", "Europe/Paris")
    assert obs.time.tolist() == [seconds("2017-06-05T12:00"), seconds("2017-01-05T13:00")]


@pytest.mark.parametrize(
    ("text", "saying"),
    [
        (changed(TIMES[0], "06/06/2017", TIMES[1], "05/06/2017"), ["line 3", "ambiguous", "--date-order"]),
        (changed(TIMES[0], "14/06/2017", TIMES[1], "06/15/2017"), ["line 3", "order"]),
        (changed(TIMES[1], "2017-02-30T00:00"), ["line 3", "not a date"]),
        (changed(TIMES[1], "June 2017"), ["line 3", "not a date"]),
        (changed(TIMES[0], "42900.5"), ["line 2", "not a date"]),
        (changed(TIMES[1], "2017-06-05 06:30 IST"), ["line 3", "IST"]),
        (changed("time", "time (local)"), ["--time-zone"]),
        ("Title\n\n" + changed("0.05", "0", "A\n", "A\n\n"), ["line 6", "error is 0"]),
        (changed("Bouée A", '"two\nlines"', "0.05", "-0.05"), ["line 4", "error is -0.05"]),
        (changed("38.1", "38.1?"), ["line 3", "'38.1?'", "not a number"]),
        (changed("38.1", "38,1"), ["line 3", "9 cells under 8"]),
        (changed("18.25", "18,25,1,2"), ["line 2", "11 cells"]),
        (changed(",", "\t", "10.5", "10,5", "1250.5", "1,250"), ["line 3", "thousands"]),
        (changed("44.25", "44.25E"), ["line 2", "not a latitude"]),
        (changed("salt", ""), ["line 3", "kind"]),
        (changed("007", '"007'), ["line 3", "quote"]),
        (changed("lat,", "breite,"), ["line 1", "lacks lat"]),
        (changed("depth", "tiefe"), ["line 2", "needs a depth"]),
        (changed("depth", "depth (cubits)"), ["cubits"]),
        (changed("value", "value (cm)"), ["line 2", "not units of temp"]),
        (changed("platform", "Longitude", "lon,", "long,"), ["both mean lon"]),
        (changed("salt", "slat", "0.05", ""), ["'slat'", "--error slat="]),
        (HEADER, ["no usable observation"]),
        ("", ["no header"]),
    ],
)
def test_refusals(text, saying):
    refused("prep-obs", saved(text), "-o", "obs.nc", saying=saying)


@pytest.mark.parametrize(
    ("data", "saying"),
    [
        (CLEAN.encode()[:-11], "line 3: the file ends within a row"),
        (gzip.compress(CLEAN.encode()), "compressed"),
        (b"PK\x03\x04" + bytes(40), "workbook"),
        (bytes(range(256)), "not text"),
    ],
)
def test_files_that_are_not_whole_tables(data, saying):
    Path("table.csv").write_bytes(data)
    refused("prep-obs", "table.csv", "-o", "obs.nc", saying=saying)


def test_a_column_for_each_kind():
    path = table(
        "Date,Lat,Lon,Pressure (dbar),Temperature (K),Temperature error,Salinity,Salinity QC,U (cm/s),Oxygen",
        "2017-06-14,30,10,1000,283.15,0.3,35,4,12,200",
        "2017-06-15,30,10,1000,n/a,,35.5,1,,200",
    )
    obs = prepare(path)
    assert obs.kind.tolist() == ["temp_insitu", "salt", "u"] and obs.error[0] == 0.3
    assert_allclose([obs.value, obs.depth], [[10, 35.5, 0.12], [saunders_depth(1000, 30)] * 3], 1e-3)
    assert "not read: Oxygen" in obs.summary


def test_metres_and_a_role_of_the_users_with_no_depth():
    obs = prepare(table("time,x (km),y,kind,value,error", "2000-01-01,15,2000,psi,-30000,100"))
    assert (obs.x[0], obs.y[0], obs.depth[0], obs.kind[0], obs.value[0]) == (15000, 2000, 0, "psi", -30000)


def test_gaps_are_counted_by_reason():
    rows = ["2020-01-01,1,2,3,temp,", ",1,2,3,temp,9", "2020-01-01,,2,3,temp,9", "2020-01-01,1,2,,temp,9"]
    rows += ["2020-01-01,1,-999,3,temp,9", "2020-01-01,1,2,3,temp,-999", "2020-01-01,1,2,,sst,9"]
    obs = prepare(table("time,lon,lat,depth,kind,value", *rows, "2020-01-01,1,2,3,temp,9"))
    reasons = [
        "no value",
        "no time",
        "no position",
        "no depth",
        "impossible position",
        "a fill value such as 999",
    ]
    assert obs.dropped == {reason: {"temp": 1} for reason in reasons} and len(obs) == 2


def test_a_late_oddity_changes_nothing_before_it():
    start = datetime(2020, 1, 1)
    rows = [
        f"{(start + timedelta(minutes=i)).isoformat()};1,5;2,5;sst;{i / 100:.2f}".replace(".", ",")
        for i in range(500)
    ]
    obs = prepare(
        table("time;lon;lat;kind;value", *rows, "2020-02-01 01:00 CET;1,5;2,5;sst;\N{MINUS SIGN}1,5")
    )
    assert_allclose(obs.value, [*np.arange(500) / 100, -1.5])
    assert obs.time[499] == seconds("2020-01-01T08:19") and obs.time[500] == seconds("2020-02-01")


@given(st.integers(-(10**9), 10**9), st.sampled_from([",.", ".,", " ,", "'."]))
def test_grouped_digits(hundredths, marks):
    text = f"{hundredths / 100:,.2f}".translate(str.maketrans(",.", marks))
    assert parse_number(text, set()) == hundredths / 100


def test_names_that_look_like_numbers_or_blanks_stay_names():
    for names in (["007", "6901.0"], ["NA", "None"]):
        rows = [f"2020-01-01,{lon},2,sst,9,{name}" for lon, name in enumerate(names)]
        assert prepare(table("time,lon,lat,kind,value,platform", *rows)).platform.tolist() == names


def test_a_kind_that_is_nearly_a_built_in_one_draws_a_warning():
    assert "Did you mean 'salt'?" in prepare(saved(changed("salt", "sallt"))).summary
