"""A first guess that is absurdly far from a whole kind stops the run, and a poor one does not."""

import numpy as np
import pytest

from a4dvar_cli.errors import A4dvarError
from a4dvar_cli.observe.sanity import refuse_absurd_innovations
from tests.support.cli import a4dvar, refused
from tests.support.obs_files import prepare, table
from tests.support.synthetic import make_grid, write_trajectory
from tests.support.synthetic_runs import make_observations


def judge(kind, observed, modelled, error=0.1):
    observations = make_observations(kind, 0, 0, value=observed, error=error)
    refuse_absurd_innovations(observations, observations.value - modelled, "run.nc")


@pytest.mark.parametrize(
    ("kind", "observed", "modelled", "cause"),
    [
        ("sst", [12], 285, "kelvin"),
        ("salt", [7], 0.0071, "kg/kg"),
        ("u", [0.1] * 5, 12, "centimetres"),
        ("ssh", [5.1, 5.2, 5, 4.9, 5.3], 0.1, "--level-gauges"),
        ("temp", [25] * 5, 3, "levels and dates"),
    ],
)
def test_the_likely_cause_is_named(kind, observed, modelled, cause):
    with pytest.raises(A4dvarError, match=f"(?s)run.nc: .*absurdly far.*{cause}"):
        judge(kind, observed, modelled)


def test_poor_forecasts_stray_observations_and_large_stated_errors_pass():
    judge("salt", [6] * 9, 24)
    judge("sst", [35, 36], 10)
    judge("temp", [10] * 6 + [39] * 4, 10)
    judge("temp", [25] * 5, 3, error=5)
    judge("dye", [1] * 9, 1e6)


def test_prep_obs_stops_unless_the_check_is_off():
    grid = make_grid(shape=(1, 5, 5), roles=("temp",))
    run = write_trajectory("run.nc", grid, [{"temp": np.full(grid.shape, 4.0)}])
    a4dvar("make-bec", run, "--std", "temp=1", "--length", "20km", "-o", "bec.nc")
    rows = (f"2000-01-01,{lon},{grid.y[2, 2]},27" for lon in grid.x[2])
    arguments = table("time,lon,lat,sst", *rows), "--bec", "bec.nc", "--trajectory", run
    refused("prep-obs", *arguments, "-o", "obs.nc", saying=["run.nc", "5 sst observations", "23 degC"])
    assert len(prepare(*arguments, "--gross-limit", "0")) == 5
