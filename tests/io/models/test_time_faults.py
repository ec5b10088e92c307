"""Epochs, calendars, time means and runs in several files."""

from datetime import UTC, datetime
from pathlib import Path

import numpy as np
import pytest

from a4dvar_cli.errors import A4dvarError, BlownUp
from a4dvar_cli.io.models.trajectory import open_trajectory
from tests.io.models.editing import assert_same, editing, read_all, rewrite, write_run
from tests.io.models.stand_ins import Roms
from tests.support.synthetic import DAY, START, describe, make_grid, put, write_trajectory

SMALL = make_grid(shape=(1, 3, 3), roles=["ssh"])


def timeline(values, hints=None, on_field=None, **attributes):
    write_run(records=len(values), grid=SMALL)
    with editing() as nc:
        nc["time"][:] = values
        nc["time"].setncatts(attributes)
        nc["ssh"].setncatts(on_field or {})
    return read_all("run.nc", **hints or {})[1]


@pytest.mark.parametrize(
    ("value", "units"),
    [
        (1.25, "days since 2000-01-01"),
        (30, "hour since 2000-1-1 0:0:0"),
        (24, "Hours since 2000-01-01 06"),
        (360, "minutes since 2000-01-02T00:00:00Z"),
        (0, "seconds since 2000-01-02 06:00:00 GMT"),
        (0, "seconds since 2000-01-02 15:00:00 +9:00"),
        (0, "s since 2000-01-02T00:00:00-06:00"),
        (1.25, "days since 01-JAN-2000 00:00:00"),
        (730122.25, "days since 0001-01-01 00:00:00"),  # the standard calendar starts as the Julian
        (20000102.25, "day as %Y%m%d.%f"),
    ],
)
def test_spellings_of_one_time(value, units):
    assert timeline([value], units=units).times[0] == datetime(2000, 1, 2, 6, tzinfo=UTC).timestamp()


@pytest.mark.parametrize(
    ("stated", "calendar", "days"),
    [
        ("360_day", "360_day", 30 * 360 + 60),
        ("NOLEAP", "noleap", 30 * 365 + 59),
        ("365_day", "noleap", 30 * 365 + 59),
        ("GREGORIAN", "proleptic_gregorian", 30 * 365 + 7 + 60),
        ("proleptic_julian", "proleptic_gregorian", 30 * 365 + 7 + 60),  # ROMS with TIME_REF = -2
    ],
)
def test_calendars(stated, calendar, days):
    found = timeline([0, 1], units="days since 2000-03-01", calendar=stated)
    assert (found.calendar, found.times[0]) == (calendar, days * DAY)


@pytest.mark.parametrize(
    ("attributes", "key", "hints"),
    [
        ({"units": "days"}, "time-origin", {"time_origin": "2000-01-01"}),
        ({"units": "days since initialization"}, "time-origin", {"time_origin": "2000-01-01T00:00"}),
        ({"units": "steps"}, "units", {"units": {"time": "24 hours since 2000-01-01"}}),
        ({"units": "days since 2000-01-01", "calendar": "lunar"}, "calendar", {"calendar": "standard"}),
    ],
)
def test_what_a_time_lacks_is_a_key_that_the_error_names(attributes, key, hints):
    with pytest.raises(A4dvarError, match=f"(?s)run.nc: 'time'.*the key '{key}'"):
        timeline([0, 2], **attributes)
    with open_trajectory([Path("run.nc")], describe("run.nc"), dated=False) as history:
        assert len(history.timeline) == 2
    assert np.isnan(timeline([5], **attributes).times).all()
    np.testing.assert_array_equal(timeline([0, 2], hints, **attributes).times, [START, START + 2 * DAY])


def test_a_mean_stamped_at_its_end_is_dated_by_its_bounds():
    bounds = START + DAY * np.array([[0, 1], [1, 3]])
    write_run(times=bounds[:, 1], bounds=bounds)
    found = read_all("run.nc")[1]
    np.testing.assert_array_equal(found.bounds, bounds)
    np.testing.assert_array_equal(found.times, bounds.mean(axis=1))
    with editing() as nc:
        for role in ("temp", "salt", "u", "v", "ssh"):
            nc[role].cell_methods = "time: point"
    np.testing.assert_array_equal(read_all("run.nc")[1].bounds[:, 0], bounds[:, 1])


@pytest.mark.parametrize(
    "marks",
    [
        {"on_field": {"cell_methods": "area:mean time: mean"}},
        {"on_field": {"online_operation": "ave(X)", "interval_write": 3600.0}},
        {"hints": {"time_mean": 2 * DAY}},
    ],
)
def test_means_without_bounds_span_their_spacing_but_no_gap(marks):
    found = timeline([1, 3, 9], units="days since 2000-01-01", **marks)
    np.testing.assert_array_equal((found.bounds - START) / DAY, [[0, 2], [2, 4], [8, 10]])


def test_keys_date_means_that_are_stamped_at_their_end():
    found = timeline([1, 2], {"time_mean": DAY, "mean_stamp": "end"}, units="days since 2000-01-01")
    np.testing.assert_array_equal((found.bounds - START) / DAY, [[0, 1], [1, 2]])
    np.testing.assert_array_equal((found.times - START) / DAY, [0.5, 1.5])


def test_roms_averages_even_one_a_file():
    roms = Roms()
    roms.restart("restart.nc", 0)
    roms.run("restart.nc", "run.nc")
    with editing() as nc:
        nc.type = "ROMS/TOMS nonlinear model averages file"
        put(nc, "nAVG", "", 12, "i4")
        put(nc, "dt", "", 300.0)
    model = describe("run.nc", grid_files=[Path("grid.nc")])
    for record in (0, 1):
        rewrite("run.nc", f"avg{record}.nc", ocean_time=[record])
    np.testing.assert_array_equal(read_all("avg0.nc", model=model)[1].bounds - START, [[-1800, 1800]])
    np.testing.assert_array_equal(np.ptp(read_all("avg*.nc", model=model)[1].bounds, axis=1), [DAY, DAY])


def test_files_split_by_time_and_variable_with_overlaps():
    grid, states = write_run(records=5)
    Path("parts").mkdir()
    for name, records in (("9", [0, 1, 2]), ("10", [2, 3, 4])):
        rewrite("run.nc", f"parts/tracers{name}.nc", drop=["u", "v"], time=records)
    rewrite("run.nc", "parts/currents.nc", drop=["temp", "salt", "ssh"])
    with editing("parts/tracers9.nc") as nc:
        nc["temp"][2] = np.nan  # the run was taken up again from here
    model = describe("run.nc")
    for record in range(5):
        _, found, state = read_all("parts", model=model, record=record)
        assert_same(state, states[record])
    np.testing.assert_array_equal(found.times, START + DAY * np.arange(5))


def test_more_files_than_stay_open():
    _, states = write_run(records=20, grid=SMALL)
    for record in range(20):
        rewrite("run.nc", f"day{record}.nc", time=[record])
    with open_trajectory([Path("day*.nc")], describe("run.nc")) as run:
        for record in (0, 19, 1, 10):
            np.testing.assert_array_equal(run.read(record, "ssh"), states[record]["ssh"])


def test_two_runs_are_no_trajectory_but_are_a_history():
    write_run("run1.nc", grid=SMALL)
    write_run("run2.nc", grid=SMALL)
    with pytest.raises(A4dvarError, match="different runs"):
        read_all("run?.nc")
    with open_trajectory([Path("run?.nc")], describe("run1.nc"), dated=False) as history:
        assert len(history.timeline) == 4


def test_snapshots_among_means_are_refused_except_at_the_start():
    write_run("means.nc", grid=SMALL, bounds=START + DAY * np.array([[0, 1], [1, 2]]))
    write_run("start.nc", records=1, grid=SMALL)
    write_run("inside.nc", times=START + DAY * np.array([0.25, 0.75]), grid=SMALL)
    assert len(read_all("means.nc", "start.nc")[1]) == 3
    with pytest.raises(A4dvarError, match="mixed"):
        read_all("means.nc", "inside.nc")


def test_variables_at_different_times():
    _, states = write_run(records=4)
    rewrite("run.nc", "often.nc", drop=["temp", "salt", "u", "v"], time=[0, 1, 2])
    rewrite("run.nc", "seldom.nc", drop=["ssh"], time=[0, 2])
    rewrite("run.nc", "late.nc", drop=["ssh"], time=[3])
    assert_same(read_all("often.nc", "seldom.nc", record=1)[2], states[2])
    with pytest.raises(A4dvarError, match="share no output time"):
        read_all("often.nc", "late.nc")


@pytest.mark.parametrize("name", ["tos", "SST"])
def test_surface_output_is_the_top_level(name):
    grid, states = write_run()
    surface = {"temp": states[1]["temp"][:1], "ssh": states[1]["ssh"]}
    write_trajectory("surface.nc", grid, [surface])
    with editing("surface.nc") as nc:
        nc.renameVariable("temp", name)
    model = describe("run.nc")
    assert_same(read_all("surface.nc", model=model)[2], surface)


def test_a_record_that_was_never_dated_means_an_early_stop():
    write_run(grid=SMALL)
    model = describe("run.nc")
    with editing() as nc:
        nc["ssh"][2] = 0.1
    with pytest.raises(BlownUp, match="stopped early"):
        read_all("run.nc", model=model)
