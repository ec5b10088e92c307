from functools import partial

import numpy as np
import pytest
import xarray as xr
from scipy.linalg import expm

from tests.methods.retrieval.ensembles import SHAPE, draw_dye, drift, read, write, write_pairs
from tests.support.cli import a4dvar, refused


def make_factor(name, speed, *flags, hours=(None, None)):
    patterns = write_pairs(partial(drift, speed=speed), draw_dye, 10, hours=hours)
    if "--implicit" in flags:
        patterns = patterns[::-1]
    a4dvar("linearize", *patterns, "-o", name, "--periodic", "xy", *flags)


@pytest.mark.parametrize("schedule", [(), ("--steps", 5, "--per-step", 2)])
def test_the_adjoint_is_the_transpose(schedule):
    factors = [f"factor{index}.nc" for index in range(4)]
    for index, name in enumerate(factors):
        make_factor(name, 0.1 * (index + 1), *["--implicit"] * (index % 2))
    left, right = np.random.default_rng(1).normal(size=(2, *SHAPE))
    write("left.nc", {"dye": left})
    write("right.nc", {"dye": right})
    a4dvar("propagate", "right.nc", *factors, *schedule, "-o", "forward.nc")
    a4dvar("propagate", "left.nc", *factors, *schedule, "-o", "backward.nc", "--adjoint")
    assert np.vdot(left, read("forward.nc")) == pytest.approx(np.vdot(read("backward.nc"), right), rel=1e-12)
    # The identity and zero are their own transposes too.
    assert min(np.abs(read("forward.nc") - trivial).max() for trivial in (right, 0)) > 0.1


@pytest.mark.parametrize("dated", [True, False])
def test_interpolation_is_exact_for_a_flow_that_speeds_up_evenly(dated):
    hours = [0, 1, 4] if dated else [0, 2, 4]
    for hour in hours:
        make_factor(f"f{hour}.nc", 0.1 * hour, hours=(hour, hour + 1) if dated else (None, None))
    write("state.nc", expected := draw_dye(np.random.default_rng(2)), hours=0)
    a4dvar("propagate", "state.nc", *(f"f{hour}.nc" for hour in hours), "--steps", 4, "-o", "result.nc")
    for hour in range(4):
        expected = drift(expected, 0.1 * hour)
    np.testing.assert_allclose(read("result.nc"), expected["dye"], atol=1e-9)
    assert xr.load_dataset("result.nc").time.dt.hour.item() == (4 if dated else 0)


def test_the_last_record_of_a_transposed_classic_file_keeps_its_form():
    make_factor("factor.nc", 0.3)
    for hour in (0, 1):
        write(f"{hour}.nc", state := draw_dye(np.random.default_rng(hour)), hours=hour)
    both = xr.concat([xr.load_dataset(f"{hour}.nc") for hour in (0, 1)], "time", data_vars="minimal")
    both = both.drop_encoding()
    both["label"] = "a run"
    both.transpose("time", "x", "y").to_netcdf(
        "state.nc", format="NETCDF3_CLASSIC", encoding={"dye": {"dtype": "f4"}}
    )
    a4dvar("propagate", "state.nc", "factor.nc", "-o", "result.nc")
    result = xr.load_dataset("result.nc")
    assert result.dye.dims == ("time", "x", "y") and result.dye.dtype == np.float32
    np.testing.assert_allclose(result.dye[0].T, drift(state)["dye"], atol=1e-6)
    assert result.label.item() == "a run" and (result.bottom == 100).all()


def test_bad_states_and_factors_are_refused():
    make_factor("factor.nc", 0.3)
    make_factor("implicit.nc", 0.3, "--implicit")
    make_factor("wild.nc", 1e6)
    state = xr.load_dataset("in1.nc")
    state.isel(y=slice(None, None, -1)).to_netcdf("flipped.nc")
    state.where(state.x > 0).to_netcdf("holed.nc")
    state.to_netcdf(
        "packed.nc", encoding={"dye": {"dtype": "i2", "scale_factor": 1e-3, "_FillValue": -32768}}
    )
    for name, saying in (("flipped", "another grid"), ("holed", "NaN"), ("packed", "packed")):
        refused("propagate", f"{name}.nc", "factor.nc", "-o", "result.nc", saying=saying)
    command = ("propagate", "in1.nc", "-o", "result.nc")
    refused(*command, "in2.nc", saying="not a factor file")
    refused(*command, "factor.nc", "implicit.nc", "--steps", 3, saying="--per-step")
    refused(*command, "wild.nc", "--steps", 100, saying="unstable")


def slow(fields, speed):
    return {"dye": 0.98 * fields["dye"] + 0.02 * drift(fields, speed)["dye"]}


def test_the_series_is_the_exponential_of_the_mean_change_and_near_the_steps():
    speeds, units = {0: 0.2, 12: 0.8}, np.eye(np.prod(SHAPE)).reshape(-1, *SHAPE)
    for hour, speed in speeds.items():
        patterns = write_pairs(partial(slow, speed=speed), draw_dye, 10, hours=(hour, hour + 1))
        a4dvar("linearize", *patterns, "-o", f"f{hour}.nc", "--periodic", "xy")
    change = np.array([(slow({"dye": unit}, 0.5)["dye"] - unit).ravel() for unit in units]).T
    write("state.nc", state := draw_dye(np.random.default_rng(2)), hours=0)
    command, dye = ("propagate", "state.nc", "f0.nc", "f12.nc", "--steps", 12), state["dye"].ravel()
    second = np.eye(len(dye)) + 12 * change + 72 * change @ change
    for flags, matrix in (([2], second), ([12], expm(12 * change)), ([2, "--adjoint"], second.T)):
        a4dvar(*command, "--series", *flags, "-o", "series.nc")
        np.testing.assert_allclose(read("series.nc").ravel(), matrix @ dye, atol=1e-9)
    a4dvar(*command, "--series", 2, "-o", "series.nc")
    a4dvar(*command, "-o", "steps.nc")
    moved = np.linalg.norm(read("steps.nc") - state["dye"])
    assert np.linalg.norm(read("series.nc") - read("steps.nc")) < 0.1 * moved


def test_a_series_that_has_not_converged_is_refused():
    make_factor("factor.nc", 0.5)
    write("state.nc", draw_dye(np.random.default_rng(2)))
    command = ("propagate", "state.nc", "factor.nc", "--series", 3, "-o", "result.nc")
    refused(*command, "--steps", 12, saying=["factor.nc", "not converged"])
    a4dvar(*command, status=2)
