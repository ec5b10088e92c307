"""The examples from end to end, as `a4dvar init` writes them, with the real stages and models."""

import os
import re
import subprocess
from importlib import metadata
from pathlib import Path

import netCDF4
import numpy as np
import pytest

from tests.support.cli import a4dvar

needs_veros = pytest.mark.skipif(not any(metadata.distributions(name="veros")), reason="Veros is absent")


def make(*words):
    """Without the virtual environment on the PATH."""
    settings = os.environ | {"PATH": os.defpath, "VEROS_BACKEND": "numpy"}
    done = subprocess.run(
        ["make", *words],
        cwd="demo",
        env=settings,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
    )
    assert done.returncode == 0, done.stdout
    return done.stdout


def error_left(role, period="window", records=-1):
    """The analysis's RMS error in these records, as a share of the first guess's."""
    free = "work/traj0" if period == "window" else "twin/free-forecast"
    values = []
    for name in (f"twin/truth-{period}", f"twin/analysis-{period}", free):
        with netCDF4.Dataset(f"demo/{name}.nc") as dataset:
            values.append(dataset[role][records].compressed())
    truth, analysis, guess = values
    return np.linalg.norm(analysis - truth) / np.linalg.norm(guess - truth)


def test_the_first_command_is_brief_and_ends_with_its_result():
    a4dvar("init", "demo")
    printed = make().splitlines()
    assert len(printed) < 20
    status = a4dvar("status", "demo/work/run", "--json").json
    assert status["converged"] and status["cost_ratio"] < 0.2
    share = float(re.match(r"Result: .* has (\d+) % of the error", printed[-1])[1]) / 100
    # The printed share comes from scattered points, and this one from every cell.
    assert share < 0.4 and share == pytest.approx(error_left("psi", "forecast", slice(1, None)), abs=0.05)
    assert "<img" in Path("demo/report.html").read_text()
    assert "a4dvar_cli" not in make("QUIET=")

    make("SIZES=4", "CALIBRATE=yes", "analysis.nc")  # the same window, stage by stage
    assert a4dvar("status", "demo/work/final.nc", "--json").json["runs"] == 6
    assert not list(Path("demo/work").glob("members*"))


@needs_veros
def test_short_veros_twin_and_its_gradual_update():
    a4dvar("init", "demo", "--example", "veros")
    config = Path("demo/a4dvar.toml")  # so short a history varies less than the observations' noise
    # The truth is drawn from B, so what make-bec would choose is stated, and the twin stays the same one.
    stated = '[make-bec]\nweight = 25\nbeta = 0.2\nopen-edges = "west,east,south,north"'
    config.write_text(config.read_text().replace("[make-bec]", stated))
    make("-j2", "SPIN_UP_DAYS=3", "DAYS=0.5", "SIZES=4", "twin/gradual-window.nc", "twin/analysis-window.nc")
    status = a4dvar("status", "demo/work/final.nc", "--json").json
    assert set(status["kinds"]) == {"temp", "salt", "sst", "ssh", "u", "v"}
    assert status["cost_ratio"] < 0.5
    assert all(error_left(role) < 0.9 for role in ("temp", "salt", "u", "v", "ssh"))
    runs = [f"demo/{name}.nc" for name in ("work/traj0", "twin/gradual-window", "twin/analysis-window")]
    with (
        netCDF4.Dataset(runs[0]) as free,
        netCDF4.Dataset(runs[1]) as gradual,
        netCDF4.Dataset(runs[2]) as whole,
    ):
        for role in ("temp", "salt", "ssh"):
            assert np.ma.allequal(gradual[role][0], free[role][0])
            apart, change = (np.ma.std(run[role][-1] - whole[role][-1]) for run in (gradual, free))
            assert apart < 0.3 * change
