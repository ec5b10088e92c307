import numpy as np
import pytest
import xarray as xr

from a4dvar_cli.models import shallow_water as water
from a4dvar_cli.models.base import Parameters
from tests.benchmarks.papers.water_twin import Twin
from tests.support.cli import a4dvar, refused

MODEL = ("model", "shallow-water")


def test_a_uniform_current_turns_clockwise_at_the_inertial_rate():
    scheme = water.Scheme(Parameters(step=1.0, viscosity=0.0), points=8)
    steps = scheme.steps(np.repeat([0.0, 1.0, 0.0], 64))
    before, after = next(steps), next(steps)
    assert (after - before)[128:].mean() == pytest.approx(-water.CORIOLIS, rel=1e-3)


def test_the_tendency_is_that_of_the_equations():
    scheme = water.Scheme(Parameters(step=0.01, viscosity=1e4), points=40)
    wavenumber, index = 2 * np.pi / (40 * water.SPACING), np.arange(40)
    phase, face = (np.tile(2 * np.pi * (index + shift) / 40, 40) for shift in (0, 0.5))
    steps = scheme.steps(np.concatenate([0.1 * np.sin(phase), np.sin(face), np.cos(phase)]))
    before, after = next(steps), next(steps)
    _, u_rate, v_rate = ((after - before) / 0.01).reshape(3, -1)
    slope_and_advection = wavenumber * np.cos(face) * (0.98 + np.sin(face))
    u_exact = 1e-4 * np.cos(face) - slope_and_advection - 1e4 * wavenumber**2 * np.sin(face)
    v_exact = (wavenumber * np.sin(phase) - 1e-4) * np.sin(phase) - 1e4 * wavenumber**2 * np.cos(phase)
    np.testing.assert_allclose([u_rate, v_rate], [u_exact, v_exact], atol=6e-7)


def test_mass_and_energy_are_conserved():
    twin = Twin(0.1, points=16)
    ssh, u, v = twin.run(twin.truth, 24).reshape(25, 3, -1).transpose(1, 0, 2)
    energy = (water.GRAVITY * ssh**2 + (twin.scheme.depth + ssh) * (u**2 + v**2)).sum(axis=1)
    np.testing.assert_allclose(ssh.sum(axis=1), ssh[0].sum(), atol=1e-11)
    np.testing.assert_allclose(energy, energy[0], rtol=0.01)


def test_28_members_give_the_tangent_linear_model_through_the_command_line():
    a4dvar(*MODEL, "--spin-up", 0, "--duration", "1h", "-o", "central.nc")
    for k in range(1, 29):
        states = [f"--intermediate={name}={name}{k}.nc" for name in ("tangent", "implicit", "next")]
        a4dvar(*MODEL, "--spin-up", 0, "--seed", k, "-o", f"run{k}.nc", "--about", "central.nc", *states)
    a4dvar("linearize", "run{member}.nc", "tangent{member}.nc", "--periodic", "xy", "-o", "a.nc")
    a4dvar(
        "linearize", "implicit{member}.nc", "next{member}.nc", "--periodic", "xy", "--implicit", "-o", "b.nc"
    )

    start = xr.load_dataset("central.nc").isel(time=[0])
    push = start.map(lambda values: values.copy(data=np.random.default_rng(0).normal(size=values.shape)))
    push.to_netcdf("push.nc")
    a4dvar("propagate", "push.nc", "a.nc", "b.nc", "-o", "linear.nc")
    for name, size in (("above", 1e-4), ("below", -1e-4)):
        (start + size * push).to_netcdf("state.nc")
        a4dvar(*MODEL, "state.nc", "--duration", "1h", "-o", f"{name}.nc")
    difference = (xr.load_dataset("above.nc") - xr.load_dataset("below.nc")).isel(time=[1]) / 2e-4
    xr.testing.assert_allclose(xr.load_dataset("linear.nc"), difference, atol=1e-6)


def test_bad_intermediate_states_are_refused():
    a4dvar(*MODEL, "--spin-up", 0, "-o", "state.nc")
    run = (*MODEL, "state.nc", "--duration", "1h", "-o", "run.nc", "--intermediate")
    refused(*run, "middle=a.nc", saying="explicit, tangent")
    refused(*run, "tangent=a.nc", saying="--about")
    refused(*run, "tangent=a.nc", "--about", "state.nc", saying="no record 3600s")
    refused(*run, "next=run.nc", saying="one name")
