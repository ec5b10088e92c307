"""What reading a run and editing a restart cost, against the bare library on the same files.

python -m tests.benchmarks.model_files [--scale 10]
"""

import argparse
import shutil
import tempfile
import time
from contextlib import chdir
from pathlib import Path

import netCDF4
import numpy as np

from a4dvar_cli.io.models.restart import open_restart
from a4dvar_cli.io.models.trajectory import open_trajectory
from tests.io.models.editing import rewrite
from tests.support.synthetic import describe, make_grid, random_state, write_state, write_trajectory

RECORDS = 4
ROLES = ("temp", "salt", "u", "v", "ssh")


def best_of(action, repeats=5):
    spent = []
    for _ in range(repeats):
        start = time.process_time()
        action()
        spent.append(time.process_time() - start)
    return min(spent)


def bare_read(path):
    with netCDF4.Dataset(path) as dataset:
        dataset.set_auto_maskandscale(False)
        for record, role in np.ndindex(RECORDS, len(ROLES)):
            dataset[ROLES[role]][record]


def our_read(path, model):
    with open_trajectory([path], model) as run:
        for record, role in np.ndindex(RECORDS, len(ROLES)):
            run.read(record, ROLES[role])


def bare_edit(increment):
    with netCDF4.Dataset(shutil.copyfile("restart.nc", "member.nc"), "r+") as dataset:
        dataset.set_auto_maskandscale(False)
        for role, change in increment.items():
            dataset[role][0] += change.squeeze()


def report(task, ours, bare):
    ours, bare = best_of(ours), best_of(bare)
    print(f"{task:46}{ours:9.3f}{bare:9.3f}{ours / bare:7.2f}")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--scale", type=float, default=1, help="cells, as a multiple of 85 x 294 x 32")
    stretch = parser.parse_args().scale ** 0.5
    shape = 32, round(294 * stretch), round(85 * stretch)
    grid = make_grid("curvilinear", shape=shape, land=True, spacing=3e3 / stretch)
    state = {role: values.astype("f4") for role, values in random_state(grid).items()}
    print(
        f"{' x '.join(map(str, shape[::-1])) + ', single precision; CPU seconds':46}     ours     bare  ratio"
    )
    run, turned = Path("run.nc"), Path("turned.nc")
    write_trajectory(run, grid, [state] * RECORDS, dtype="f4")
    model = describe(run)
    report("read a run", lambda: our_read(run, model), lambda: bare_read(run))
    rewrite(run, turned, depth=np.arange(32)[::-1])
    report("read a run stored bottom first", lambda: our_read(turned, model), lambda: bare_read(turned))
    turned.unlink()
    write_trajectory(run, grid, [state] * RECORDS, dtype="f4", format="NETCDF3_64BIT_OFFSET")
    report("read a NetCDF-3 run", lambda: our_read(run, model), lambda: bare_read(run))
    restart, increment = (
        open_restart(write_state("restart.nc", grid, state, dtype="f4"), model),
        random_state(grid),
    )
    report(
        "write a member",
        lambda: restart.write(Path("member.nc"), increment, "x"),
        lambda: bare_edit(increment),
    )


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder, chdir(folder):
        main()
