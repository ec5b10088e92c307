"""Plain CF files give back the grid and the values that they were written from."""

from pathlib import Path

import netCDF4
import numpy as np
import pytest

from a4dvar_cli.io.formats.increment import put_increment
from a4dvar_cli.io.formats.model_store import read_model, write_model
from a4dvar_cli.io.models.restart import open_restart
from a4dvar_cli.io.models.trajectory import open_trajectory
from tests.support.synthetic import DAY, START, describe, make_grid, random_state, write_trajectory

GRIDS = {
    "regular": {"kind": "lonlat", "land": True},
    "southern A grid": {"kind": "lonlat", "stagger": "a", "origin": (-30, -45), "land": True},
    "rotated": {"kind": "curvilinear", "land": True},
    "rotated across the dateline": {"kind": "curvilinear", "origin": (179.8, 10), "rotation": 120},
    "periodic": {"kind": "cartesian", "periodic": "xy", "land": True},
    "sigma": {"kind": "cartesian", "vertical": "sigma", "land": True},
    "one field": {"kind": "cartesian", "shape": (1, 6, 7), "roles": ["psi"]},
    "shallow water": {"kind": "cartesian", "shape": (1, 6, 7), "roles": ["u", "v", "ssh"]},
}


@pytest.fixture(params=GRIDS)
def case(request):
    settings = GRIDS[request.param]
    grid = make_grid(**settings)
    states = [random_state(grid, seed) for seed in range(3)]
    write_trajectory("run.nc", grid, states)
    variables = {"psi": ("psi",)} if "psi" in grid.fields else {}
    with netCDF4.Dataset("stored.nc", "w") as dataset:
        write_model(dataset, describe("run.nc", periodic=settings.get("periodic"), variables=variables))
    with netCDF4.Dataset("stored.nc") as dataset:
        return grid, states, read_model(dataset)


def test_the_grid_is_recovered(case):
    grid, _, model = case
    for name in ("x", "y", "depth", "thickness", "coriolis"):
        np.testing.assert_allclose(getattr(model.grid, name), getattr(grid, name), rtol=1e-9, err_msg=name)
    for name in ("dx", "dy", "angle"):
        np.testing.assert_allclose(getattr(model.grid, name), getattr(grid, name), rtol=2e-3, err_msg=name)
    assert (model.grid.periodic_x, model.grid.spherical) == (grid.periodic_x, grid.spherical)
    assert list(model.grid.fields) == list(grid.fields)
    for role, field in grid.fields.items():
        found = model.grid.fields[role]
        assert (found.stagger, found.quantity, found.units) == (field.stagger, field.quantity, field.units)
        np.testing.assert_array_equal(found.wet, field.wet)
        np.testing.assert_allclose([found.x, found.y], [field.x, field.y])


def test_records_are_read_as_written(case):
    _, states, model = case
    with open_trajectory([Path("run.nc")], model) as run:
        np.testing.assert_array_equal(run.timeline.times, START + DAY * np.arange(3))
        for record, state in enumerate(states):
            for role, values in state.items():
                np.testing.assert_array_equal(run.read(record, role), values)


def test_an_increment_reaches_only_the_last_record(case):
    grid, states, model = case
    restart, increment = open_restart(Path("run.nc"), model), random_state(grid, 9)
    restart.write(Path("next.nc"), increment, "mark")
    assert (restart.stamp, restart.time) == (None, START + 2 * DAY)
    edited = open_restart(Path("next.nc"), model)
    assert edited.stamp == "mark"
    with open_trajectory([Path("next.nc")], model) as run, netCDF4.Dataset("increment.nc", "w") as dataset:
        put_increment(dataset, restart, increment)
        for role in grid.fields:
            np.testing.assert_array_equal(edited.read(role), states[2][role] + increment[role])
            np.testing.assert_array_equal(run.read(1, role), states[1][role])
            np.testing.assert_array_equal(dataset[role][:].ravel(), increment[role].ravel())
