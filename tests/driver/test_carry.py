"""Cutting the next first guess out of trajectories as models write them."""

from pathlib import Path

import netCDF4
import numpy as np
import pytest

from a4dvar_cli.driver.carry import WindowEnd
from a4dvar_cli.driver.folder import WorkFolder
from a4dvar_cli.errors import A4dvarError
from a4dvar_cli.io.formats.bec import read_bec
from a4dvar_cli.io.models.restart import open_restart
from tests.support.cli import a4dvar
from tests.support.synthetic import DAY, START, make_grid, random_state, write_trajectory

GRID = make_grid(roles=("temp", "salt"), land=True)
STATES = [random_state(GRID, seed) for seed in range(4)]
TIMES = START + DAY * np.arange(4)


@pytest.fixture
def ending():
    write_trajectory("guess.nc", GRID, STATES)
    a4dvar("make-bec", "guess.nc", "--length", "20km", "--vertical-length", "0", "-o", "bec.nc")
    return WindowEnd(WorkFolder(Path()), read_bec(Path("bec.nc")), TIMES[2], 2 * DAY, by_restart=False)


def assert_is_day_two(path, ending):
    restart = open_restart(path, ending.background.model)
    assert restart.time == TIMES[2]
    for role in ("temp", "salt"):
        np.testing.assert_array_equal(restart.read(role), STATES[2][role])


@pytest.mark.parametrize("layout", ["NETCDF4", "NETCDF3_64BIT_OFFSET"])
def test_one_file_keeps_its_format_and_land(layout, ending):
    write_trajectory("traj0.nc", GRID, STATES, format=layout)
    ending.carry(0, Path("guess.nc"), Path("next.nc"))
    assert_is_day_two(Path("next.nc"), ending)
    with netCDF4.Dataset("next.nc") as written:
        assert written.data_model == layout
        np.testing.assert_array_equal(written["temp"][:].mask, ~GRID.fields["temp"].wet[None])


def test_files_split_by_time_and_variable(ending):
    Path("traj0.nc").mkdir()
    for role in ("temp", "salt"):
        for first in (0, 2):
            states = [{role: state[role]} for state in STATES[first : first + 2]]
            write_trajectory(f"traj0.nc/{role}{first}.nc", GRID, states, TIMES[first : first + 2])
    ending.carry(0, Path("guess.nc"), Path("next"))
    assert sorted(path.name for path in Path("next").iterdir()) == ["salt2.nc", "temp2.nc"]
    assert_is_day_two(Path("next"), ending)


def test_means_and_surface_fields_cannot_start_a_window(ending):
    write_trajectory("traj0.nc", GRID, STATES, bounds=TIMES[:, None] + [-DAY / 2, DAY / 2])
    write_trajectory("traj1.nc", GRID, [{**state, "salt": state["salt"][:1]} for state in STATES])
    for iteration, saying in enumerate(["no dated snapshot", "levels of salt"]):
        with pytest.raises(A4dvarError, match=f"{saying}.*restart"):
            ending.check(iteration)
