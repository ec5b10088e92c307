"""The warnings about a window's misfits, where their cause is known."""

import json
from pathlib import Path

import netCDF4
import numpy as np
import pytest

from a4dvar_cli.report.fit import Fit
from a4dvar_cli.report.symptoms import model_faults, worse_when_withheld
from tests.support.cli import a4dvar
from tests.support.synthetic_runs import make_observations
from tests.support.toy import Toy, still

HOURS = np.tile(np.arange(1.0, 25), 4)
STATION = np.repeat(np.arange(4.0), 24)
TIDE = np.sin(2 * np.pi * HOURS / 12.42 + STATION)
RAMP = HOURS / 24


def fit(kind, before, after, seed=0):
    """Four stations through a day, with errors of 0.01, which are also the unit of the two signals."""
    noise = np.random.default_rng(seed).normal(size=len(HOURS))
    table = make_observations(kind, STATION, 50, time=3600 * HOURS, error=0.01)
    return Fit(kind, "m", table, 0.01 * (before + noise), 0.01 * (after + noise))


def causes(*fits):
    return [symptom.message.partition("looks like ")[2].partition(":")[0] for symptom in model_faults(fits)]


def test_noise_alone_raises_no_warning():
    for seed in range(200):
        assert not causes(fit("ssh", 5 * TIDE, 0, seed))
        assert not list(worse_when_withheld(fit("ssh", 0, 0.1 * TIDE, seed)))


def test_a_tide_that_the_analysis_leaves_is_measured_and_explains_the_currents_too():
    (symptom,) = model_faults([fit("ssh", 10 * TIDE, 7.1 * TIDE), fit("u", 4 * RAMP, 4 * RAMP - 2)])
    assert "wrong tide: 0.05 m RMS" in symptom.message and {"ssh", "u"} <= set(symptom.masks)


@pytest.mark.parametrize(
    ("kind", "before", "after", "expected"),
    [
        ("temp", 4 * RAMP, 4 * RAMP - 2, ["wrong forcing"]),
        ("temp", 4 * RAMP, 0, []),  # a growing initial error, mended
        ("temp", 4 - 4 * RAMP, 3 - 3 * RAMP, []),  # a fading one, hardly mended
        ("temp", 4, 3, []),  # a bias
        ("ssh", 3 * STATION, 3 * STATION, []),  # gauges on their own datums
        ("u", 5 * TIDE, 5 * TIDE, []),  # perhaps inertial
    ],
)
def test_only_a_growing_drift_is_put_down_to_forcing(kind, before, after, expected):
    assert causes(fit(kind, before, after)) == expected


def run_3dvar(toy):
    toy.model("guess.nc", "traj0.nc")
    a4dvar("3dvar", *toy.central(1), "-o", "solution1.nc")
    toy.advance(1)
    last = "--verify", "traj1.nc", "--record", "final.nc", "-o", "analysis.nc"
    a4dvar("update", "solution1.nc", "--first-guess", "guess.nc", *last)


def report():
    a4dvar("report", "final.nc", "-o", "report.html")
    return Path("report.html").read_text()


def test_a_source_that_the_model_lacks_is_named_and_larger_errors_are_not_advised():
    toy = Toy(still, count=300)
    toy.values = toy.sample(toy.guess) + 0.5 * toy.places[0] + 0.2 * np.random.default_rng(0).normal(size=300)
    toy.write_observations()
    run_3dvar(toy)
    (warning,) = a4dvar("status", "final.nc", "--json").json["warnings"]
    assert "wrong forcing" in warning and "the model falls by" in warning
    assert "wrong forcing" in (page := report()) and "--error" not in page


def test_an_overfitted_analysis_is_caught_by_the_withheld_data():
    toy = Toy(still, count=200, shape=(1, 16, 16), error=0.02)
    toy.values = toy.sample(toy.guess) + 0.5 * np.random.default_rng(0).normal(size=200)
    toy.write_observations()
    a4dvar("prep-obs", "obs.csv", "--withhold", 0.3, "--withheld", "check.nc", "-o", "obs.nc")
    run_3dvar(toy)
    assert "withheld dye observations worse than the first guess" in a4dvar("status", "final.nc").stdout
    assert "worse than the first guess" in (page := report()) and "the analysis never saw" in page
    Path("check.nc").unlink()
    assert "were not scored" in a4dvar("status", "final.nc").stdout


def test_a_stall_and_the_linear_model_are_shown_and_older_summaries_are_read():
    run_3dvar(Toy(still))

    def shown(**keys):
        with netCDF4.Dataset("final.nc", "a") as solution:
            summary = json.loads(solution.a4dvar_summary)
            summary = {key: value for key, value in summary.items() if key not in ("stalled", "linear_model")}
            solution.a4dvar_summary = json.dumps(summary | {"converged": False} | keys)
        return a4dvar("status", "final.nc").stdout

    assert "Not converged after" in shown()
    errors = {"prediction_error": 0.34, "persistence_error": 0.69}
    for text in shown(stalled=True, linear_model=["advection", "mixing"], **errors), report():
        assert "stalled" in text.lower() and "parts: advection, mixing" in text
        assert "error of 0.34, against 0.69 for persistence" in text
