from dataclasses import replace
from itertools import islice

import numpy as np
import pytest
import xarray as xr

from a4dvar_cli.models import qg
from a4dvar_cli.models.base import Parameters
from tests.benchmarks.qg_adjoint import Linearised
from tests.support.cli import a4dvar, refused

SETTINGS = Parameters(step=4320.0, viscosity=50.0)
AXIS = np.arange(1, 32) / 32


def eddies(seed, peak=2e4):
    field = qg.streamfunction(qg.streamfunction(np.random.default_rng(seed).normal(size=(31, 31))))
    return field * peak / np.abs(field).max()


def after(psi, settings, count):
    return next(islice(qg.steps(psi, settings), count, None))


def test_the_jacobian_matches_calculus():
    x, y = np.meshgrid(np.pi * AXIS, np.pi * AXIS)
    a, b = np.sin(x) * np.sin(y), np.sin(2 * x) * np.sin(y)
    exact = (np.cos(x) * np.sin(2 * x) - 2 * np.sin(x) * np.cos(2 * x)) * np.sin(y) * np.cos(y)
    np.testing.assert_allclose(qg.jacobian(a, b) * (qg.WIDTH / np.pi) ** 2, exact, atol=0.02)


def test_without_friction_energy_is_conserved_while_the_flow_changes():
    start = eddies(0)
    end = after(start, replace(SETTINGS, viscosity=0.0), 400)
    energies = [np.vdot(psi, qg.potential_vorticity(psi)) for psi in (start, end)]
    assert energies[1] == pytest.approx(energies[0], rel=2e-3)
    assert np.linalg.norm(end - start) > 0.3 * np.linalg.norm(start)


def test_a_weak_mode_decays_and_drifts_west_at_the_rates_of_theory():
    wavenumber = 4 * np.pi / qg.WIDTH
    x, y = np.meshgrid(4 * np.pi * AXIS, 4 * np.pi * AXIS)
    mode, seconds = np.sin(x) * np.sin(y), 100 * SETTINGS.step
    end = after(mode, replace(SETTINGS, viscosity=500.0), 100)
    inertia = 2 * wavenumber**2 + qg.ROSSBY_RADIUS**-2
    decay = -np.log(np.vdot(end, mode) / np.vdot(mode, mode)) / seconds
    assert decay == pytest.approx(500 * 4 * wavenumber**4 / inertia, rel=0.05)
    shifted = (np.cos(x) * np.sin(y))[:, 8:24]
    westward = np.vdot(end[:, 8:24], shifted) / np.vdot(shifted, shifted) / seconds
    assert westward == pytest.approx(qg.BETA * wavenumber / inertia, rel=0.15)


def test_the_adjoint_is_the_transpose_of_the_tangent():
    linear = Linearised(eddies(0), SETTINGS, every=7, intervals=3, viscosity=500.0)
    random = np.random.default_rng(1)
    start, forcing = random.normal(size=(31, 31)), random.normal(size=(4, 31, 31))
    forward, backward = np.vdot(linear.tangent(start), forcing), np.vdot(start, linear.adjoint(forcing))
    assert forward == pytest.approx(backward, rel=1e-11)


def test_the_tangent_is_the_derivative_of_the_model():
    start, push = eddies(0), eddies(1, peak=1.0)
    above, below, linear = (Linearised(start + size * push, SETTINGS, 50, 2) for size in (1, -1, 0))
    np.testing.assert_allclose((above.records - below.records) / 2, linear.tangent(push), atol=1e-7)


def test_a_run_starts_from_the_last_record_and_keeps_its_date():
    a4dvar("model", "qg", "--spin-up", "20d", "--duration", "2d", "--forced", "-o", "history.nc")
    a4dvar("model", "qg", "history.nc", "--duration", "1d", "--every", "12h", "--write", "q", "-o", "run.nc")
    history, run = xr.load_dataset("history.nc"), xr.load_dataset("run.nc")
    assert [str(time)[:13] for time in run.time.values] == ["2000-01-03T00", "2000-01-03T12", "2000-01-04T00"]
    xr.testing.assert_equal(run.psi[0], history.psi[-1])
    assert int(run.psi[0].count()) == 31 * 31
    psi = run.psi.fillna(0).values[-1]
    curvature = (psi[9, 10] + psi[11, 10] + psi[10, 9] + psi[10, 11] - 4 * psi[10, 10]) / 15e3**2
    assert float(run.q[-1, 10, 10]) == pytest.approx(curvature - psi[10, 10] / 25e3**2)


def test_a_state_that_xarray_saved_another_way_gives_the_same_run():
    a4dvar("model", "qg", "--spin-up", "20d", "-o", "state.nc")
    state = xr.load_dataset("state.nc").drop_encoding()
    state.isel(time=0).transpose("x", "y").to_netcdf("saved.nc")
    for name in ("state", "saved"):
        a4dvar("model", "qg", f"{name}.nc", "--duration", "1d", "-o", f"{name}-run.nc")
    xr.testing.assert_equal(xr.load_dataset("state-run.nc"), xr.load_dataset("saved-run.nc"))


def test_bad_requests_are_refused():
    a4dvar("model", "qg", "--spin-up", "20d", "-o", "state.nc")
    state = xr.load_dataset("state.nc")
    state.rename(psi="other").to_netcdf("other.nc")
    state.where(state.x != 60e3).to_netcdf("holed.nc")
    (state * 1e4).to_netcdf("violent.nc")
    run = ("model", "qg", "-o", "out.nc")
    refused(*run, "other.nc", saying=["other.nc", "'psi'"])
    refused(*run, "holed.nc", saying="NaN")
    refused(*run, "violent.nc", saying="blew up")
    refused(*run, "state.nc", "--every", "1h", saying="whole number")
    refused(*run, "state.nc", "--every", "0", saying="whole number")
    refused(*run, "state.nc", "--write", "salt", saying="biharmonic")
    refused(*run, "state.nc", "--duration", "1e9d", saying="limit")
    a4dvar(*run, status=2)


def test_the_wind_spins_the_basin_up_with_the_printed_curl():
    wind = ("--wind", 5e-5, "--wind-waves", 2 / np.pi)
    a4dvar("model", "qg", "--spin-up", "60s", "--step", "60s", *wind, "--write", "q", "-o", "state.nc")
    x, y = np.meshgrid(AXIS, AXIS)
    turned = (x + 1j * y) * np.exp(-1j * np.radians(40))
    curl = 5e-5 / 480e3 * np.sin(4 * np.pi * turned.real) * np.cos(4 * turned.imag)
    np.testing.assert_allclose(xr.load_dataset("state.nc").q[0, 1:-1, 1:-1], 60 * curl / 700, atol=1e-20)
    refused("model", "qg", "state.nc", *wind, "-o", "out.nc", saying="--forced")
    refused("model", "shallow-water", "--spin-up", "0", *wind, "-o", "out.nc", saying="no wind")
