"""Time means that are dated at their start, or labelled as snapshots."""

import numpy as np
import pytest

from tests.io.models.editing import editing, read_all, rewrite, write_run
from tests.support.synthetic import DAY, START, put

TOOLBOX = {"copernicusmarine_version": "2.0.1"}
INSTANT = {"online_operation": "instant", "interval_operation": "5 d", "interval_write": "5 d"}
INSTANT |= {"cell_methods": "time: point", "coordinates": "time_instant"}


def bounds_in_days(days, labels=None, hints=None, **attributes):
    write_run(records=len(days), times=START + DAY * np.array(days))
    with editing() as nc:
        nc.setncatts(attributes)
        for role in ("temp", "salt", "u", "v", "ssh"):
            nc[role].setncatts(labels or {})
    return ((read_all("run.nc", **(hints or {}))[1].bounds - START) / DAY).tolist()


@pytest.mark.parametrize(
    ("days", "title", "expected"),
    [
        ([0, 1], "daily mean fields", [[0, 1], [1, 2]]),
        ([0, 0.125], "hourly mean fields", [[0, 1 / 24], [0.125, 4 / 24]]),
        ([0, 31], "Monthly mean fields", [[0, 31], [31, 60]]),
        ([0.5, 1.5], "daily mean fields", [[0, 1], [1, 2]]),  # moved back to noon by the user
    ],
)
def test_the_toolbox_dates_means_at_their_start(days, title, expected, caplog):
    np.testing.assert_allclose(bounds_in_days(days, title=title, **TOOLBOX), expected)
    assert not caplog.text


@pytest.mark.parametrize(
    ("attributes", "labels"),
    [
        (TOOLBOX, {}),
        ({"title": "daily mean fields"}, {}),
        ({}, {"cell_methods": "time: mean"}),
        ({}, {"cell_methods": "time: point time: mean"}),  # after ncra
        ({}, {"long_name": "daily mean of it"}),
    ],
)
def test_what_a_file_cannot_tell_is_a_warning_whose_options_settle_it(attributes, labels, caplog):
    bounds_in_days([1, 2], labels, **attributes)
    assert "--time-mean" in caplog.text and "--mean-stamp" in caplog.text
    caplog.clear()
    assert bounds_in_days([1, 2], labels, {"time_mean": DAY, "mean_stamp": "end"}, **attributes) == [
        [0, 1],
        [1, 2],
    ]
    assert bounds_in_days([1, 2], labels, {"time_mean": 0}, **attributes) == [[1, 1], [2, 2]]
    assert not caplog.text


def write_xios(ssh):
    """Five-day records whose 3-D fields are labelled 'instant', beside a sea level with that operation."""
    edges = START + DAY * np.array([[0, 5], [5, 10]])
    write_run(times=edges.mean(axis=1))
    with editing() as nc:
        units = nc["time"].units
        put(nc, "time_instant", "time", nc["time"][:] + 2.5 * DAY, units=units)
        put(nc, "time_centered", "time", nc["time"][:], units=units, bounds="ends")
        put(nc, "ends", "time two", nc["time"][:][:, None] + [-2.5 * DAY, 2.5 * DAY])
        for role in ("temp", "salt", "u", "v"):
            nc[role].setncatts(INSTANT)
        average = {"online_operation": "average", "coordinates": "time_centered"}
        nc["ssh"].setncatts(INSTANT if ssh == "instant" else average)


@pytest.mark.parametrize(
    ("ssh", "drop", "expected", "warned"),
    [
        ("average", (), [[0, 5], [5, 10]], False),
        ("instant", (), [[5, 5], [10, 10]], False),
        ("average", ("ssh",), [[0, 5], [5, 10]], True),
        ("average", ("ssh", "time_centered"), [[5, 5], [10, 10]], True),
    ],
)
def test_thickness_weighted_means_that_nemo_calls_instant(ssh, drop, expected, warned, caplog):
    write_xios(ssh)
    rewrite("run.nc", "cut.nc", drop)
    assert ((read_all("cut.nc")[1].bounds - START) / DAY).tolist() == expected
    assert ("--time-mean" in caplog.text) == warned
