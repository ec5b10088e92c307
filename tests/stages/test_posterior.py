"""The analysis error and the observations' impact, against dense algebra and against running again."""

import csv
from pathlib import Path

import netCDF4
import numpy as np
import pytest
import xarray

from tests.support.cli import a4dvar, refused
from tests.support.toy import Toy


def dense(toy):
    """B^½, and R^-½HM B^½."""
    covariance = toy.background.covariance
    root = np.column_stack([covariance.sqrt(unit) for unit in np.eye(covariance.size)])
    return root, np.column_stack([toy.sample(column.reshape(toy.shape)) for column in root.T]) / toy.error


def finish(toy, *outputs):
    toy.window([8, 0, 0])
    words = "solution3.nc", "--first-guess", "guess.nc", "--verify", "traj3.nc", "--record", "final.nc"
    a4dvar("update", *words, *outputs, "-o", "analysis.nc")


def test_the_analysis_error_is_the_exact_posteriors():
    toy = Toy(count=20)
    finish(toy, "--error", "error.nc", "--draws", 300)
    root, seen = dense(toy)
    exact = np.sqrt(np.diag(root @ np.linalg.inv(np.eye(len(root)) + seen.T @ seen) @ root.T))
    with xarray.open_dataset("error.nc") as dataset:
        found = dataset["dye_error"].values.ravel()
    assert exact.min() < 0.3 and exact.max() > 0.7
    assert np.sqrt(np.mean((found / exact - 1) ** 2)) < 0.06


def rewrite(source, target, change):
    """Observations as a table, with the rows that `change` returns."""
    with open(source) as stream:
        rows = [row for number, old in enumerate(csv.DictReader(stream)) if (row := change(number, old))]
    with open("changed.csv", "w", newline="") as stream:
        table = csv.DictWriter(stream, list(rows[0]))
        table.writeheader()
        table.writerows(rows)
    a4dvar("prep-obs", "changed.csv", "-o", target)


@pytest.fixture
def toy():
    """Days 1 and 2 are assimilated from two platforms, and day 3 is the forecast."""
    toy = Toy(shape=(1, 12, 12), count=90, length="25km")
    rewrite("obs.csv", "later.nc", lambda n, row: toy.places[0][n] == 3 and row)
    rewrite(
        "obs.csv",
        "obs.nc",
        lambda n, row: toy.places[0][n] < 3 and row | {"platform": f"<day {toy.places[0][n]}>"},
    )
    finish(toy)
    return toy


@pytest.mark.parametrize("score", ["cost", "forecast"])
def test_each_impact_is_the_dense_one_and_they_sum_to_the_real_change(toy, score):
    options = ["--score", "later.nc"] if score == "forecast" else []
    said = a4dvar("impact", "final.nc", *options, "-o", "impact.nc", "--json").json
    (_, seen), used = dense(toy), toy.places[0] < 3
    scored, innovation = used if score == "cost" else ~used, (toy.values - toy.sample(toy.guess)) / toy.error
    gain = seen[scored] @ np.linalg.solve(np.eye(144) + seen[used].T @ seen[used], seen[used].T)
    exact = -innovation[used] * ((innovation[scored] - gain @ innovation[used] / 2) @ gain)
    with netCDF4.Dataset("impact.nc") as dataset:
        found = dataset["impact"][:][np.argsort(dataset["value"][:])]
    # No member was recorded past the last observation, so the forecast's last day is taken to persist.
    allowed = 0.2 if score == "forecast" else 0.1
    assert np.linalg.norm(found - exact[np.argsort(toy.values[used])]) < allowed * np.linalg.norm(exact)
    assert said["score"] == score and sum(row["count"] for row in said["platforms"].values()) == used.sum()
    assert said["impact"] == pytest.approx(said["analysis_score"] - said["first_score"], rel=0.05)
    assert said["kinds"]["dye"]["denial"] == pytest.approx(-said["impact"], rel=0.05)


def test_the_report_draws_it_and_keeps_names_as_text(toy):
    assert "<day 1>" in a4dvar("impact", "final.nc", "-o", "impact.nc").stdout
    a4dvar("report", "impact.nc", "--pictures", "pictures", "-o", "report.html")
    assert {path.name for path in Path("pictures").iterdir()} == {"impact-bars.png", "impact-map.png"}
    refused("impact", "solution1.nc", "-o", "none.nc", saying="no run has yet confirmed")
    toy.write_observations(shift=9e6, output="far.nc")
    refused("impact", "final.nc", "--score", "far.nc", "-o", "none.nc", saying="outside the run's times")
