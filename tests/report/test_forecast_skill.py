"""forecast-skill through the command line, against scores worked out separately."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

from a4dvar_cli.io.formats.obs import write_observations
from a4dvar_cli.io.formats.skill import read_skill
from a4dvar_cli.report.tables import as_json
from tests.support.cli import a4dvar, refused
from tests.support.synthetic import DAY, START, make_grid, random_state, write_trajectory
from tests.support.synthetic_runs import make_observations

GRID = make_grid("cartesian", roles=("temp", "ssh"))
COMMAND = "forecast-skill", "forecast.nc", "--bec", "bec.nc", "--obs", "obs.nc"


def write_run(name, temps, ssh=0.0, **settings):
    """Uniform fields, a record a day."""
    states = [
        {"temp": np.full(GRID.shape, temp, float), "ssh": np.full((1, 10, 12), level)}
        for temp, level in np.broadcast(temps, ssh)
    ]
    write_trajectory(name, GRID, states, **settings)


def observe(kind, day, x=5e4, **columns):
    observations = make_observations(
        kind, x, 4e4, time=START + DAY * np.array(day), spherical=False, **columns
    )
    write_observations(Path("obs.nc"), observations, {})


@pytest.fixture(autouse=True)
def forecast(in_empty_folder):
    write_trajectory("history.nc", GRID, [random_state(GRID, seed) for seed in range(3)])
    a4dvar("make-bec", "history.nc", "--length", "20km", "--balance", "none", "-o", "bec.nc")
    write_run("forecast.nc", [10, 11, 12, 13], [0.0, 0.2, -0.2, 0.0])


def test_scores_by_kind_day_and_depth():
    observed, modelled = np.array([10, 11.5, 11, 15]), np.array([10.5, 11, 12, 13])
    observe("temp", [0.5, 1, 2, 3, 9], value=[*observed, 0], depth=[5, 300, 5, 300, 5])
    done = a4dvar(*COMMAND, "--json", "-o", "skill.nc")
    expected = {
        "count": 4,
        "bias": -0.25,
        "rmsd": 1.375**0.5,
        "correlation": np.corrcoef(observed, modelled)[0, 1],
    }
    assert done.json["kinds"] == {"temp": pytest.approx(expected)} and "F" not in done.json
    assert {row["day"]: row["rmsd"] for row in done.json["days"]} == pytest.approx({1: 0.5, 2: 1, 3: 2})
    assert {row["top"]: row["bias"] for row in done.json["depths"]} == pytest.approx({0: 0.75, 200: -1.25})
    assert "1 outside the run's times" in done.stderr and "1.17" in done.stderr
    assert as_json(read_skill(Path("skill.nc"))) == done.json
    with xr.open_dataset("skill.nc") as skill:
        assert skill.rmsd_by_day.sel(kind="temp", day=3).item() == pytest.approx(2)
    assert a4dvar(*COMMAND).stdout == ""


def test_f_weighs_by_the_errors_on_the_observations_both_runs_reach():
    write_run("reference.nc", [14, 14, 14], 0.5)
    observe(["temp", "temp", "ssh", "temp"], [1, 2, 1, 3], value=[10, 10, 0.1, 30], error=[1, 2, 0.1, 1])
    scores = a4dvar(*COMMAND, "--reference", "reference.nc", "--json").json
    assert scores["kinds"]["temp"]["count"] == 2
    assert scores["kinds"]["temp"]["F"] == pytest.approx(((1 + 1) / (16 + 4)) ** 0.5)
    assert scores["kinds"]["ssh"]["F"] == pytest.approx(0.25)
    assert scores["F"] == pytest.approx((3 / 36) ** 0.5)
    assert scores["left_out"] == {"outside the run's times (reference)": 1}


def test_undefined_scores_are_null():
    write_run("forecast.nc", [10.1])
    observe("temp", [0, 1, 2], x=[3.3e4, 4.7e4, 6.1e4], value=[9, 10, 12])
    done = a4dvar(*COMMAND, "--json")
    assert done.json["kinds"]["temp"]["correlation"] is None and "steady" in done.stderr


def test_a_tide_gauge_loses_its_time_mean_and_a_moving_platform_does_not():
    names, places = ["Vigo"] * 3 + ["satellite"] * 3, [5e4] * 3 + [2e4, 4e4, 6e4]
    observe("ssh", [1, 2, 3] * 2, x=places, value=[3.1, 2.9, 3.0] * 2, platform=names)
    done = a4dvar(*COMMAND, "--json")
    gauge, moving = done.json["stations"]
    assert (gauge["station"], moving["removed_mean"]) == ("Vigo", None) and "Vigo" in done.stderr
    assert [gauge[key] for key in ("removed_mean", "rmsd", "correlation")] == pytest.approx(
        [-3, (0.02 / 3) ** 0.5, 1]
    )
    assert moving["bias"] == pytest.approx(-3)


def test_daily_means_are_not_taken_for_snapshots():
    starts = START + DAY * np.arange(3)
    write_run(
        "forecast.nc", [10, 20, 30], times=starts + DAY / 2, bounds=np.column_stack([starts, starts + DAY])
    )
    observe("temp", [0.1, 0.9, 2.95], value=[10, 10, 30])
    scores = a4dvar(*COMMAND, "--json").json
    assert scores["kinds"]["temp"]["rmsd"] == pytest.approx(0)
    assert [(row["day"], row["count"]) for row in scores["days"]] == [(1, 2), (3, 1)]


def test_refusals():
    observe("temp", [40, 1], x=[5e4, 9e6])
    refused(*COMMAND, "-o", "skill.nc", saying=["obs.nc: no usable observation", "1 outside the grid"])
    write_observations(Path("obs.nc"), replace(make_observations("temp", 3, 50), time=np.array([START])), {})
    refused(*COMMAND, "-o", "skill.nc", saying=["obs.nc", "longitude and latitude"])
    observe("temp", 1)
    write_run("forecast.nc", [10, np.nan])
    refused(*COMMAND, "-o", "skill.nc", saying=["forecast.nc", "NaN"])
