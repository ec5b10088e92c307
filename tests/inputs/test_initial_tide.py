"""The tide's error in the initial state, which comes with an adjusted tide."""

from pathlib import Path

import netCDF4
import numpy as np
import pytest

from a4dvar_cli.covariance.inputs.initial_tide import PHASES, InitialTide
from tests.inputs.pond_case import value_of
from tests.support.cli import a4dvar
from tests.support.synthetic import START, MemoryRun, make_grid, put, write_state, write_trajectory
from tests.support.toy import Stages

HOURS = np.arange(24)
TIDE = np.cos(2 * np.pi * HOURS / 12)


def test_its_root_has_its_transpose_and_the_stated_share_of_the_amplitude():
    grid, random = make_grid(vertical="sigma", land=True), np.random.default_rng(0)
    packing = grid.packing(sorted(grid.fields))
    states = [{role: (3 + 2 * now) * field.wet for role, field in grid.fields.items()} for now in TIDE]
    tide = InitialTide.of(grid, packing, MemoryRun.of(states, 3600.0 * HOURS), 0.1)
    control, packed = random.standard_normal(PHASES), random.standard_normal(packing.size)
    assert tide.sqrt(control) @ packed == pytest.approx(control @ tide.sqrt_transpose(packed), rel=1e-4)
    for role, part in packing.slices.items():
        assert tide.std[part] == pytest.approx(0.2 * (role in ("ssh", "u", "v")), abs=1e-6)


def test_a_tide_that_is_too_strong_is_taken_out_of_the_initial_state_too():
    grid = make_grid("cartesian", shape=(1, 6, 8), roles=("ssh",))

    def levels(initial, amplitude):
        """The forced tide, and what else the bay held at first, which dies away."""
        return (
            np.multiply.outer(np.exp(-HOURS / 6), initial - amplitude) + amplitude * TIDE[:, None, None, None]
        )

    class Bay(Stages):
        def model(self, source, target):
            initial = value_of(f"{source}/restart.nc", "ssh").reshape(grid.shape)
            run = levels(initial, value_of(f"{source}/tide.nc", "amplitude"))
            write_trajectory(target, grid, [{"ssh": each} for each in run], START + 3600.0 * HOURS)

    Path("guess.nc").mkdir()
    write_state("guess.nc/restart.nc", grid, {"ssh": np.full(grid.shape, 1.15)})
    with netCDF4.Dataset("guess.nc/tide.nc", "w") as file:
        put(file, "amplitude", (), 1.15, units="m")
    small = "--std", "ssh=0.003", "--length", "20km"
    a4dvar(
        "make-bec",
        "guess.nc/restart.nc",
        *small,
        "--adjust",
        "guess.nc/tide.nc:amplitude=0.2",
        "-o",
        "bec.nc",
    )
    rows = [
        f"2000-01-01T{hour:02}:00,{grid.x[2, 3]},{grid.y[2, 3]},0,{level},0.01,ssh"
        for hour, level in enumerate(TIDE)
    ]
    Path("obs.csv").write_text("\n".join(["time,x,y,depth,value,error,kind", *rows]))
    a4dvar("prep-obs", "obs.csv", "-o", "obs.nc")
    Bay().window([1, 0, 0, 0, 0])
    assert value_of("analysis.nc/restart.nc", "ssh") == pytest.approx(1, abs=0.02)
    assert value_of("analysis.nc/tide.nc", "amplitude") == pytest.approx(1, abs=0.01)
