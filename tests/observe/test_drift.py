"""A drift of SST over wide areas is left to the surface fluxes."""

from pathlib import Path

import numpy as np

from a4dvar_cli.core.quantities import format_time
from a4dvar_cli.core.units import DAY
from a4dvar_cli.io.formats.bec import read_bec
from a4dvar_cli.io.formats.obs import read_observations
from a4dvar_cli.io.formats.solution import read_solution
from a4dvar_cli.io.models.trajectory import open_trajectory
from a4dvar_cli.observe.on_background import operator_on
from a4dvar_cli.stages.outcome import read_outcome
from tests.covariance.test_calibration import (
    CALIBRATING,
    LENGTH,
    MEAN,
    SURFACE,
    gaussian_field,
    make_bec,
    write_history,
)
from tests.support.cli import a4dvar
from tests.support.synthetic import START


def observe(warming, count=150):
    """Two passes over the same places, of a steady error and a warming in degC a day."""
    random = np.random.default_rng(0)
    cells = random.choice(SURFACE.x.size, count, replace=False)
    steady, lines = MEAN["temp"] + 0.5 * gaussian_field(random, LENGTH).take(cells), []
    for day in (0, 1):
        values = steady + warming * (day - 0.5) + random.normal(0, 0.1, count)
        rows = zip(SURFACE.x.take(cells), SURFACE.y.take(cells), values, strict=True)
        lines += [f"{format_time(START + day * DAY)},{x},{y},0,sst,{value},0.1" for x, y, value in rows]
    Path("obs.csv").write_text("\n".join(["time,x,y,depth,kind,value,error", *lines]))
    a4dvar("prep-obs", "obs.csv", "-o", "obs.nc")


def first_cost():
    a4dvar("3dvar", "run.nc", "--bec", "bec.nc", "--obs", "obs.nc", "-o", "solution.nc")
    return read_solution(Path("solution.nc")).summary["first_cost"]


def test_a_drift_leaves_the_cost_but_stays_in_the_misfits_and_scores():
    write_history()
    observe(warming=0.0)
    background, said = make_bec(*CALIBRATING)
    assert background.settings.drift_width is None and "drifts" not in said
    steady = first_cost()

    observe(warming=0.6)
    background, said = make_bec(*CALIBRATING)
    assert abs(float(said.split("the sst misfit drifts by ")[1].split()[0]) - 0.3) < 0.03
    assert -5 < first_cost() - steady <= 0  # the noise's own trend goes too
    assert np.allclose(read_outcome(Path("solution.nc")).first_values, MEAN["temp"])
    with open_trajectory([Path("run.nc")], background.model) as run:
        scoring = operator_on(background, read_observations(Path("obs.nc")), run)
        assert np.allclose(scoring.sample(run), MEAN["temp"])

    a4dvar("report", "bec.nc", "-o", "report.html")
    assert "drifts over areas of 500km" in Path("report.html").read_text()

    make_bec()
    assert first_cost() > steady + 1000


def test_the_operator_is_blind_to_each_box_s_trend_alone_and_has_its_transpose():
    write_history()
    observe(warming=0.0, count=400)
    make_bec()
    background, random = read_bec(Path("bec.nc")), np.random.default_rng(1)
    with open_trajectory([Path("run.nc")], background.model) as run:
        plain = operator_on(background, read_observations(Path("obs.nc")), run)
    blind = plain.without_drift(320e3)  # four boxes
    west = np.where(np.indices(SURFACE.shape)[2] < 32, 1.0, 0.2)
    steady = {"temp": random.normal(size=SURFACE.shape)}
    assert np.allclose(blind.tangent(lambda _: steady), plain.tangent(lambda _: steady))
    assert np.allclose(blind.tangent(lambda record: {"temp": (record - 0.5) * west}), 0)

    states, values = random.normal(size=(2, *SURFACE.shape)), random.normal(size=len(plain.observations))
    pulled = blind.adjoint(values)
    backward = sum(np.vdot(pulled(record)["temp"], states[record]) for record in (0, 1))
    assert np.isclose(blind.tangent(lambda record: {"temp": states[record]}) @ values, backward)
    assert plain.without_drift(30e3).drift is None  # too few observations in each box
