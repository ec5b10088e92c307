"""make-bec --adjust: what it finds in a file, the statistics that it makes, and what it refuses."""

from pathlib import Path

import netCDF4
import numpy as np
import pytest

from a4dvar_cli.covariance.inputs.blocks import Block
from a4dvar_cli.io.formats.bec import read_bec
from a4dvar_cli.io.models.inputs.winds import read_wind
from tests.inputs.pond_case import make_bec, write_folder, write_source
from tests.support.cli import a4dvar, refused
from tests.support.synthetic import DAY, START, make_grid, put, random_state, write_trajectory

GRID = make_grid(shape=(4, 10, 12))


def described(*adjusted):
    write_trajectory("history.nc", GRID, [random_state(GRID, seed) for seed in range(3)])
    with netCDF4.Dataset("inputs.nc", "w") as file:
        put(file, "time", "time", np.arange(40.0) * 3, units="hours since 2000-01-01")
        put(file, "longitude", "longitude", np.linspace(8, 14, 25), units="degrees_east")
        put(file, "latitude", "latitude", np.linspace(43, 38, 21), units="degrees_north")
        put(file, "u10", "time latitude longitude", np.ones((40, 21, 25)), units="m s**-1")
        put(file, "shflux", "time eta xi", np.ones((40, 10, 12)), units="Watts meter-2")
        put(file, "temp_north", "time s_rho xi", np.ones((40, 4, 12)), units="Celsius")
        put(file, "amplitude_west", "constituent eta", np.ones((2, 10)), units="m")
        put(file, "Zobot", "eta xi", np.where(np.eye(10, 12), 1e37, 0.01), fill=1e37)
    words = [word for each in adjusted for word in ("--adjust", f"inputs.nc:{each}")]
    a4dvar("make-bec", "history.nc", "--length", "20km", *words, "-o", "bec.nc")
    return read_bec(Path("bec.nc")).model.inputs


def test_each_kind_of_input_is_placed_and_recognised():
    wind, heat, edge, tide, bed = described(
        "u10=2", "shflux=30", "temp_north=1", "amplitude_west=0.1,log", "Zobot=1,log"
    )
    assert [each.process for each in (wind, heat, edge, tide, bed)] == [
        "stress_east",
        "heat",
        "edge_temp",
        "tide",
        "drag",
    ]
    np.testing.assert_allclose(edge.y, GRID.y[-1])
    np.testing.assert_allclose(heat.x, GRID.x.ravel())
    assert tide.remaining.shape == (2, 1) and not tide.varies and wind.varies
    np.testing.assert_array_equal(bed.std, 1 - np.eye(10, 12))


def test_a_wind_is_read_between_its_records_with_the_other_component_from_any_file():
    (wind,), paths = described("u10=2"), [Path("north.nc"), Path("inputs.nc")]
    model, times = read_bec(Path("bec.nc")).model, START + DAY * np.array([0.25, 1.5])
    assert read_wind(paths[1:], wind, model, times) is None
    with netCDF4.Dataset("north.nc", "w") as file:
        put(file, "time", "time", np.arange(40.0), units="days since 2000-01-01")
        put(file, "v10", "time latitude longitude", np.indices((40, 21, 25))[0] * 2.0, units="m/s")
    assert read_wind(paths, wind, model, times).mean(axis=2) == pytest.approx(np.array([[1, 1], [0.5, 3]]))


def test_the_covariance_is_the_stated_gaussian_in_space_and_time():
    block = Block(described("u10=2,length=100km,time=12h")[0], (START, START + 4 * DAY))
    in_time, impulse = block.in_time(START + DAY * np.array([2, 2.5])), np.zeros((21, 25))
    impulse[10, 12] = 1
    column = block.fields(block.fields_transpose(np.multiply.outer(in_time[0], impulse)))
    now, later = np.tensordot(in_time, column, 1)
    east, north = (np.arange(25) - 12) * 27.8 * np.cos(np.radians(40.5)), (np.arange(21) - 10) * 27.8
    expected = 4 * np.exp(-np.add.outer(north**2, east**2) / 2 / 100**2)
    np.testing.assert_allclose(now, expected, atol=0.15)
    np.testing.assert_allclose(later, expected * np.exp(-0.5), atol=0.15)


@pytest.mark.parametrize(
    ("adjusted", "saying"),
    [
        (["guess.nc/sauce.nc:source=1"], ["sauce.nc", "missing"]),
        (["guess.nc/source.nc:sauce=1"], ["source.nc", "'sauce'", "holds source"]),
        (["guess.nc/source.nc:source=2m/s"], ["2m/s", "1/day"]),
        (["guess.nc/source.nc:source=hourly.nc"], ["hourly.nc", "'1/h'"]),
        (["guess.nc/source.nc:source=1,depth=5m"], ["'source'", "no levels"]),
        (["guess.nc/parameters.nc:decay=1,time=1d"], ["'decay'", "time="]),
        (["guess.nc/parameters.nc:decay=1,length=9km"], ["'decay'", "no positions"]),
        (["guess.nc/parameters.nc:decay=1"] * 2, ["decay", "twice"]),
        (["backwards.nc:source=1"], ["backwards.nc", "do not increase"]),
    ],
)
def test_a_wrong_adjustment_is_named(adjusted, saying):
    write_folder("guess.nc")
    write_source("hourly.nc", [0], units="1/h")
    write_source("backwards.nc", [2, 1])
    make_bec(*adjusted, run=refused, saying=saying)


@pytest.mark.parametrize("text", ["a.nc=1", "a.nc:b", "a.nc:b=-1", "a.nc:b=1,length=5", "a.nc:b=1,logs"])
def test_a_malformed_adjustment_is_bad_usage(text):
    assert "--adjust" in make_bec(text, status=2).stderr
