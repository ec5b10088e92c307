"""With a linear model the retrieved adjoint is exact, so one step must reach the dense 4D-Var solution."""

from pathlib import Path

import numpy as np
import pytest
import xarray as xr

from a4dvar_cli.io.formats.bec import read_bec
from tests.methods.retrieval.ensembles import SHAPE, drift
from tests.support.cli import a4dvar, refused

HOURS = 4
PLACES = [(1, 2, 1), (4, 5, 2), (2, 0, 4), (3, 3, 4), (5, 6, 3)]  # row, column, hour
SOLVE = ("4dvar", "central.nc", "--bec", "bec.nc", "--obs", "obs.nc", "-o", "solution.nc")


def run(dye):
    records = [dye]
    for hour in range(HOURS):
        records.append(drift({"dye": records[-1]}, speed=0.1 * hour)["dye"])
    return np.array(records)


def save(path, records):
    """Sea level in centimetres, north first and x before y, so that the factors' layout is not the grid's."""
    times = np.datetime64("2020-01-01") + np.arange(len(records)) * np.timedelta64(1, "h")
    axes = {
        name: (name, 1e3 * np.arange(size), {"units": "m"}) for name, size in zip("yx", SHAPE, strict=True)
    }
    dataset = xr.Dataset(
        {"ssh": (("time", "y", "x"), 100 * records, {"units": "cm"})}, {"time": times} | axes
    )
    dataset.isel(y=slice(None, None, -1)).transpose("time", "x", "y").to_netcdf(path)


def load(path):
    return xr.load_dataset(path).ssh.sortby("y").transpose("time", "y", "x").values[0] / 100


@pytest.fixture
def guess():
    guess, *members = 0.1 * np.random.default_rng(0).normal(size=(11, *SHAPE))
    save("guess.nc", guess[None])
    save("central.nc", run(guess))
    for number, member in enumerate(members, 1):
        save(f"run{number}.nc", run(member))
    for hour in range(HOURS):
        records = ("--in-record", hour, "--out-record", hour + 1)
        a4dvar("linearize", *["run{member}.nc"] * 2, *records, "--periodic", "xy", "-o", f"factors/{hour}.nc")
    rows = [f"2020-01-01T0{hour}:00,{1e3 * i},{1e3 * j},0,0.3,0.02,ssh" for j, i, hour in PLACES]
    Path("obs.csv").write_text("\n".join(["time,x,y,depth,value,error,kind", *rows]))
    a4dvar("prep-obs", "obs.csv", "-o", "obs.nc")
    a4dvar("make-bec", "guess.nc", "--std", "ssh=0.1", "--length", "1km", "--periodic", "xy", "-o", "bec.nc")
    return guess


def dense_solution(guess):
    covariance = read_bec(Path("bec.nc")).covariance
    root = np.array([covariance.sqrt(unit) for unit in np.eye(covariance.size)]).T
    rows, columns, hours = np.transpose(PLACES)
    response = np.array([run(column.reshape(SHAPE))[hours, rows, columns] for column in root.T]).T
    misfit = 0.3 - run(guess)[hours, rows, columns]
    weights = np.linalg.solve(response @ response.T + 0.02**2 * np.eye(len(PLACES)), misfit)
    return guess + (root @ response.T @ weights).reshape(SHAPE)


@pytest.mark.parametrize(
    "factors", [["factors"], ["factors/3.nc", "factors/0.nc"]], ids=["all", "interpolated"]
)
def test_one_step_reaches_the_dense_solution(guess, factors):
    a4dvar(*SOLVE, *(f"--factors={name}" for name in factors))
    a4dvar("update", "solution.nc", "--first-guess", "guess.nc", "-o", "analysis.nc")
    np.testing.assert_allclose(load("analysis.nc"), dense_solution(guess), atol=2e-3)
    save("next.nc", run(load("analysis.nc")))
    again = (
        "--bec",
        "bec.nc",
        "--obs",
        "obs.nc",
        "--factors",
        "factors",
        "--previous",
        "solution.nc",
        "--json",
    )
    assert a4dvar("4dvar", "next.nc", *again, "-o", "second.nc").json["converged"]
    assert a4dvar("4dvar", "--crashed", *again, "-o", "damped.nc").json["best_iterate"] == 0


def test_the_elm_of_a_linear_model_reaches_it_too_and_a_series_comes_near(guess):
    for hour in range(HOURS):
        options = ("--in-record", hour, "--out-record", hour + 1, "--periodic", "xy", "--method", "elm")
        a4dvar("linearize", *["run{member}.nc"] * 2, *options, "-o", f"elm/{hour}.nc")
    exact, errors = dense_solution(guess), []
    for flags in ([], ["--series", 8]):
        a4dvar(*SOLVE, "--factors", "elm", *flags)
        a4dvar("update", "solution.nc", "--first-guess", "guess.nc", "-o", "analysis.nc")
        errors.append(np.linalg.norm(load("analysis.nc") - exact) / np.linalg.norm(guess - exact))
    # A step here moves a third of the dye, which is too much for the series to be exact.
    assert errors[0] < 0.005 < errors[1] < 0.3


def test_factors_that_do_not_fit_the_run_are_refused(guess):
    refused(*SOLVE, "--factors", "factors/[123].nc", saying="start at 2020-01-01 01:00")
    refused(*SOLVE, "--factors", "factors", "--per-step", 2, saying="do not fall on")
    refused(*SOLVE, "--factors", "factors", "--factors", "factors/0.nc", saying="same date")
    assert "held" in a4dvar(*SOLVE, "--factors", "factors/0.nc").stderr
