"""A solve on dask's workers, or within a limit on memory, is the plain solve."""

import os
import signal

import distributed
import netCDF4
import numpy as np
import pytest

from a4dvar_cli.errors import A4dvarError
from a4dvar_cli.execution.crew.cluster import open_crew
from a4dvar_cli.stages import resources
from tests.stages import test_ocean_window
from tests.support.cli import a4dvar, refused

GUESS = "--first-guess", "guess.nc"


class Sea(test_ocean_window.Sea):
    """The workers meet in every time step of every inner iteration, so there are few of each."""

    interval, samples = 400.0, ("points sst=0.5 count=12", "points ssh=0.1 count=5")


@pytest.fixture(scope="module")
def scheduler():
    settings = {
        "n_workers": 3,
        "threads_per_worker": 1,
        "dashboard_address": "127.0.0.1:0",
        "host": "127.0.0.1",
    }
    with distributed.LocalCluster(**settings, silence_logs=50) as cluster:
        yield cluster.scheduler_address


def read(path, name):
    with netCDF4.Dataset(path) as dataset:
        return np.asarray(dataset[name][:])


def assert_same(first, second, name, share):
    expected = read(second, name)
    assert np.linalg.norm(read(first, name) - expected) <= share * np.linalg.norm(expected) > 0


def test_three_workers_give_the_result_of_one_process(scheduler):
    """On sigma levels, with a lattice of blocks, and with bounds that are reached."""
    sea = Sea(shape=(3, 75, 14), vertical="sigma", spacing=4e3, control=("--bound", "salt=34.99:35.01"))
    crew = "--scheduler", scheduler
    for iteration, size in enumerate([0, 5], start=1):
        alone = sea.iterate(iteration, size, *GUESS).json
        shared = a4dvar("solve", f"response{iteration}.nc", *crew, "--json", "-o", "shared.nc")
        assert "3 of 3 workers" in shared.stderr and "linear model: " in shared.stderr
        assert shared.json["linear_model"] == alone["linear_model"]
        assert shared.json["predicted_cost"] == pytest.approx(alone["predicted_cost"], rel=1e-3)
        for name in ("control_vector", "increment"):
            assert_same("shared.nc", f"solution{iteration}.nc", name, 2e-3)
    assert "members" in alone["linear_model"]
    start = "gen-subspace", "traj0.nc", "--bec", "bec.nc", "--obs", "obs.nc", "--size", 2
    a4dvar(*start, "-o", "alone.nc")
    a4dvar(*start, *crew, "-o", "shared.nc")
    assert_same("shared.nc", "alone.nc", "perturbation", 1e-5)


def test_workers_share_a_hybrid_b_and_a_step_within_the_span(scheduler):
    sea = Sea(shape=(3, 60, 10))
    a4dvar("make-bec", "bec.nc", "--ensemble", "history.nc", "--localisation", "30km", "-o", "hybrid.nc")
    os.replace("hybrid.nc", "bec.nc")
    for iteration, (size, strategy) in enumerate([(0, "learned"), (3, "hybrid")], start=1):
        sea.iterate(iteration, size, "--strategy", strategy)
        a4dvar("solve", f"response{iteration}.nc", "--scheduler", scheduler, "-o", "shared.nc")
        for name in ("control_vector", "increment"):
            assert_same("shared.nc", f"solution{iteration}.nc", name, 2e-3)


def test_a_grid_that_cannot_be_cut_is_solved_here_with_a_warning(scheduler):
    Sea(kind="cartesian", periodic="xy", control=("--periodic", "xy")).iterate(1, 0)
    said = a4dvar("solve", "response1.nc", "--scheduler", scheduler, "-o", "shared.nc").stderr
    assert "periodic along y" in said
    assert_same("shared.nc", "solution1.nc", "increment", 1e-12)


def wait_for_the_second(worker, fault):
    if worker.rank == 0:
        return worker.trade({}, [1])
    if fault == "dies":
        os.kill(os.getpid(), signal.SIGKILL)
    raise A4dvarError("run.nc: it is bad.")


def test_a_workers_failure_is_the_stages_and_frees_the_others(scheduler):
    with pytest.raises(A4dvarError, match="it is bad"), open_crew(scheduler, None, None) as crew:
        crew.each(wait_for_the_second, [("fails",)] * 2)
    with open_crew(scheduler, None, None) as crew:
        assert crew.each(getattr, [("rank",)] * 3) == [0, 1, 2]


def test_our_own_workers_are_private_and_the_death_of_one_is_named():
    with pytest.raises(A4dvarError, match="went away"), open_crew(None, 2, None) as crew:
        assert all(address.startswith("tls://127.0.0.1:") for address in crew.addresses)
        crew.each(wait_for_the_second, [("dies",)] * 2)


def test_scratch_files_change_no_result_and_leave_nothing(monkeypatch):
    sea = Sea()
    sea.iterate(1, 6)
    monkeypatch.setattr(resources, "_LIBRARIES", 0)
    limit, before = resources.working_memory(sea.grid) + 50e3, sorted(os.listdir())
    said = a4dvar("solve", "response1.nc", "--memory", f"{limit / 1e6}MB", "-o", "small.nc").stderr
    assert "lay in scratch files" in said and sorted(os.listdir()) == sorted([*before, "small.nc"])
    assert_same("small.nc", "solution1.nc", "increment", 1e-6)


def test_a_limit_that_cannot_be_kept_is_refused():
    Sea().iterate(1, 0)
    refused(
        "solve",
        "response1.nc",
        "-o",
        "s.nc",
        saying=["s.nc", "20MB", "--workers"],
        env={"A4DVAR_MEMORY": "20MB"},
    )
    assert "units" in a4dvar("solve", "response1.nc", "--memory", "8", "-o", "s.nc", status=2).stderr
