"""Plain files, with one fault at a time put in."""

from contextlib import contextmanager
from pathlib import Path

import netCDF4
import numpy as np

from a4dvar_cli.io.models.trajectory import open_trajectory
from tests.support.synthetic import describe, make_grid, put, random_state, write_trajectory


def write_run(path="run.nc", records=2, times=None, grid=None, **settings):
    """Returns the grid and the states."""
    grid = grid or make_grid(land=True)
    states = [random_state(grid, seed) for seed in range(records)]
    write_trajectory(path, grid, states, times, **settings)
    return grid, states


@contextmanager
def editing(path="run.nc", mode="r+"):
    with netCDF4.Dataset(path, mode) as dataset:
        dataset.set_auto_maskandscale(False)
        yield dataset


def rewrite(source, target, drop=(), **picks):
    """A copy without some variables, and with the given indices along some dimensions."""
    with editing(source, "r") as old, editing(target, "w") as new:
        new.setncatts(vars(old))
        for name, variable in old.variables.items():
            values, attributes = variable[...], dict(vars(variable))
            for axis, dim in enumerate(variable.dimensions):
                values = np.take(values, picks[dim], axis) if dim in picks else values
            dims = [dim for dim in variable.dimensions if np.ndim(picks.get(dim, [])) > 0]
            if name not in drop:
                put(new, name, dims, values, fill=attributes.pop("_FillValue", None), **attributes)


def read_all(*paths, model=None, record=-1, **hints):
    """The grid, the timeline and one state of a run, which is its own history unless `model` is given."""
    model = model or describe(*paths, **hints)
    with open_trajectory([Path(path) for path in paths], model) as run:
        return model.grid, run.timeline, {role: run.read(record, role) for role in run.levels}


def assert_same(state, expected, **tolerance):
    assert state.keys() == expected.keys()
    for role, values in expected.items():
        np.testing.assert_allclose(state[role], values, err_msg=role, **tolerance)
