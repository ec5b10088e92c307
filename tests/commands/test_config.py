"""The configuration file, through a command that shows what it was given."""

import os
from pathlib import Path

import pytest

from tests.support.cli import a4dvar, refused
from tests.support.obs_files import prepare, table

CLEAN = """# Réglages
[prep-obs]
from = "2020-01-02"
error = { sst = 0.25 }
"""


@pytest.fixture
def source():
    return table("time,lon,lat,kind,value", "2020-01-01,1,2,sst,20", "2020-01-03,1,2,sst,21")


def configured(text, encoding="utf-8"):
    return "--config", table(text, path="a4dvar.toml", encoding=encoding)


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        *((CLEAN, encoding) for encoding in ("utf-8", "utf-8-sig", "utf-16", "cp1252")),
        (CLEAN.replace("\n", "\r"), "utf-8"),
        ('[Prep_Obs]\nFROM = 2020-01-02\n"--error" = "SST=0.25"', "utf-8"),
        (
            "[prep-obs]\nfrom = 2020-01-03T01:00:00+02:00\nsst_quality = 4.0\n[prep-obs.error]\nsst = 0.25",
            "utf-8",
        ),
        ("[prep-obs]\nfrom\N{NO-BREAK SPACE}= “2020-01-02”\nerror = [‘sst=0.25’]", "utf-8"),
        (
            "[prep-obs]\nerror.sst = 0.25\nrange = { sst = [20.5, 30] }\nverbose = true\nno-superobs = true",
            "utf-8",
        ),
    ],
)
def test_every_form_gives_the_clean_result(source, text, encoding):
    obs = prepare(source, *configured(text, encoding))
    assert (obs.value.tolist(), obs.error.tolist()) == ([21], [0.25])


def test_the_command_line_wins_and_the_environment_names_the_file(source, monkeypatch):
    monkeypatch.setenv("A4DVAR_CONFIG", str(configured(CLEAN)[1]))
    obs = prepare(source, "--from", "2020-01-01")
    assert obs.error.tolist() == [0.25, 0.25]


@pytest.mark.parametrize(("value", "printed"), [("true", False), ("false", True), ('"no"', True)])
def test_flags(source, value, printed):
    assert bool(prepare(source, *configured(f"[prep-obs]\nquiet = {value}")).summary) == printed


def test_home_is_expanded_in_paths(source, monkeypatch):
    monkeypatch.setenv("HOME", str(Path("home").absolute()))
    prepare(source, *configured('[prep-obs]\nwithhold = 0.5\nwithheld = "~/aside.nc"'))
    assert Path("home/aside.nc").exists()


@pytest.mark.parametrize(
    ("text", "saying"),
    [
        ("[prep-obs]\nsst-qualty = 4", "Did you mean 'sst-quality'?"),
        ('[make-bec]\nlenght = "9km"', "Did you mean 'length'?"),
        ("[prepobs]", "Did you mean 'prep-obs'?"),
        ('[prep-obs]\nvertical-length = "9m"', "Put it under [make-bec]"),
        ('tide = "add"', "Put it under [prep-obs]"),
        ("[[prep-obs]]", "single brackets"),
        ("[make-bec]\nlength = 9km", ["line 2", "length = 9km", "needs quotes"]),
        ("[make-bec]\nlength = 9", ["'length' in [make-bec]", "km"]),
        ("[make-bec]\nbeta = 0,5", "decimal point"),
        ("[prep-obs]\nquiet = True", "lower case"),
        ('[prep-obs]\nbec = "C:\\runs\\x.nc"', "single quotes"),
        ("[prep-obs]\nseed: 1", "key = value"),
        ("[prep-obs]\nseed = 1\nseed = 2", "only once"),
        ("[prep-obs]\nseed = 1\nSeed = 2", "twice"),
        ("[prep-obs]\n[PREP-OBS]", "two tables"),
        ("[prep-obs]\nbec = true", "not true or false"),
        ('[prep-obs]\nbec = ["a.nc", "b.nc"]', "one file"),
        ("[prep-obs]\nerror = { sst = 0 }", "not a positive number"),
    ],
)
def test_refusals(source, text, saying):
    outcome = refused("prep-obs", source, *configured(text), "-o", "obs.nc", saying=saying)
    assert "a4dvar.toml" in outcome.stderr


def test_a_missing_file(source):
    refused("prep-obs", source, "--config", "absent.toml", "-o", "obs.nc", saying="absent.toml")


def test_letters_beyond_the_locale_work_or_are_refused(source):
    ascii_only = {
        "env": os.environ | {"LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"},
        "process": True,
    }
    a4dvar("prep-obs", source, *configured('[make-bec]\ngrid = "Åsa.nc"'), "-o", "obs.nc", **ascii_only)
    refused("prep-obs", source, *configured('[prep-obs]\noutput = "Åsa.nc"'), saying="LC_ALL", **ascii_only)
