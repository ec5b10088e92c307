"""Bad input gets exit 1, its cause and no output."""

import resource
import shutil
import signal
from pathlib import Path

import netCDF4
import numpy as np
import pytest

from tests.support.cli import a4dvar, refused
from tests.support.synthetic import DAY, START, make_grid, write_trajectory
from tests.support.toy import Toy

COLLECT = "collect", "subspace1.nc", "run{member}.nc", "-o", "response1.nc"
HYBRID = "--strategy", "hybrid"


@pytest.fixture
def toy():
    toy = Toy()
    toy.members(1, 3, *HYBRID)
    return toy


@pytest.fixture
def solved(toy):
    a4dvar(*COLLECT)
    a4dvar("solve", "response1.nc", "-o", "solution1.nc")
    toy.advance(1)
    return toy


def cut_off(path):
    content = Path(path).read_bytes()
    Path(path).write_bytes(content[:-200])


def spoil(toy, fault):
    states = toy.states(toy.read("member2.nc"))
    if fault == "missing":
        Path("run2.nc").unlink()
    elif fault.startswith("NETCDF"):
        write_trajectory("run2.nc", toy.grid, [{"dye": state} for state in states], format=fault)
        cut_off("run2.nc")
    elif fault == "nan":
        states[1, 0, 0, 0] = np.nan
        toy.write_run("run2.nc", states)
    elif fault == "short":
        toy.write_run("run2.nc", states[:-1])
    elif fault == "late":
        write_trajectory("run2.nc", toy.grid, [{"dye": s} for s in states], START + DAY * np.arange(1, 5))
    elif fault == "grid":
        other = make_grid("cartesian", shape=(1, 9, 10), roles=("dye",))
        write_trajectory("run2.nc", other, [{"dye": np.ones((1, 9, 10))}] * 4)
    elif fault == "stale":
        toy.write_run("run2.nc", toy.states(toy.guess + 0.01))
    else:
        shutil.copy(fault, "run2.nc")


@pytest.mark.parametrize(
    "fault, cause",
    [
        ("missing", "missing"),
        ("NETCDF4", "cut off"),
        ("NETCDF3_CLASSIC", "cut off"),
        ("NETCDF3_64BIT_OFFSET", "cut off"),
        ("NETCDF3_64BIT_DATA", "cut off"),
        ("nan", "NaN"),
        ("short", "stopped early"),
        ("late", "same output times"),
        ("grid", "grid"),
        ("stale", "stale"),
        ("run3.nc", "run of member 3"),
        ("traj0.nc", "ignored its input"),
    ],
)
def test_a_bad_member(toy, fault, cause):
    spoil(toy, fault)
    refused(*COLLECT, saying=["run2.nc", cause])


def test_failed_members_can_be_left_out(toy):
    spoil(toy, "nan")
    assert "Member 2 is left out" in a4dvar(*COLLECT, "--skip-failed").stderr
    summary = a4dvar("solve", "response1.nc", "-o", "solution1.nc", "--json").json
    toy.advance(1)
    assert toy.verify(1).json["cost"] == pytest.approx(summary["predicted_cost"], rel=1e-5)


def test_members_collected_one_by_one_must_all_be_there_once(toy):
    for k in (1, 2, 3):
        a4dvar(*COLLECT[:3], "--member", k, "-o", f"part{k}.nc")
    shutil.copy("part1.nc", "again.nc")
    refused("solve", "part1.nc", "part3.nc", "-o", "out.nc", saying="member 2 is missing")
    refused("solve", "part*.nc", "again.nc", "-o", "out.nc", saying="member 1 is also in")
    refused(*COLLECT, "--member", 4, saying="no member 4")
    a4dvar(*COLLECT)
    whole = a4dvar("solve", "response1.nc", "-o", "whole.nc", "--json").json
    assert a4dvar("solve", "part3.nc", "part1.nc", "part2.nc", "-o", "out.nc", "--json").json == whole


def test_a_file_from_another_stage(solved):
    refused(
        "solve", "subspace1.nc", "-o", "out.nc", saying=["subspace1.nc", "comes from a4dvar gen-subspace"]
    )
    refused("update", "response1.nc", "--first-guess", "guess.nc", "-o", "out.nc", saying="not a solution")
    refused("collect", "traj0.nc", "run{member}.nc", "-o", "out.nc", saying="not a subspace")
    refused(
        "gen-subspace", "traj0.nc", "--bec", "obs.nc", "--obs", "obs.nc", "-o", "out.nc", saying="not a bec"
    )


def test_a_file_from_a_later_release(solved):
    with netCDF4.Dataset("solution1.nc", "a") as dataset:
        dataset.a4dvar_format = 99
    refused("update", "solution1.nc", "--first-guess", "guess.nc", "-o", "out.nc", saying="Upgrade")


def test_a_file_from_another_iteration(solved):
    shutil.copy("run1.nc", "old.nc")
    solved.members(2, 3)
    second = "collect", "subspace2.nc", "run{member}.nc", "-o", "response2.nc"
    a4dvar(*second)
    refused("solve", "response1.nc", "response2.nc", "-o", "out.nc", saying="another subspace or iteration")
    shutil.copy("old.nc", "run1.nc")
    refused(*second[:-1], "out.nc", saying=["run1.nc", "stale"])


def test_a_stale_central_run(solved):
    shutil.copy("traj0.nc", "traj1.nc")
    refused("gen-subspace", *solved.central(2), "-o", "out.nc", saying=["traj1.nc", "stale"])
    verify = "update", "solution1.nc", "--first-guess", "guess.nc", "-o", "out.nc", "--verify"
    refused(*verify, "run1.nc", saying="stale")


def test_the_run_of_an_iterate_without_its_solution(solved):
    arguments = "gen-subspace", "traj1.nc", "--bec", "bec.nc", "--obs", "obs.nc", "-o", "out.nc"
    refused(*arguments, "--first-guess", "guess.nc", saying="--previous")
    a4dvar(*arguments)
    refused("perturb", "out.nc", "--first-guess", "guess.nc", "-o", "m{member}.nc", saying="does not start")


@pytest.mark.parametrize("iterate", ["state1.nc", "member1.nc"])
def test_an_iterate_as_the_first_guess(solved, iterate):
    refused("update", "solution1.nc", "--first-guess", iterate, "-o", "out.nc", saying=[iterate, "twice"])
    refused(
        "perturb", "subspace1.nc", "--first-guess", iterate, "--member", 1, "-o", "out.nc", saying="twice"
    )
    refused("gen-subspace", *solved.central(2), "--first-guess", iterate, "-o", "out.nc", saying="twice")


def test_inputs_that_have_changed_or_gone(solved):
    solved.values += 0.1
    solved.write_observations(output="other.nc")
    arguments = "gen-subspace", "traj1.nc", "--bec", "bec.nc", "--previous", "solution1.nc", "-o", "out.nc"
    refused(*arguments, "--obs", "other.nc", saying=["other.nc", "solution1.nc"])
    shutil.copy("run1.nc", "traj0.nc")
    refused(*arguments, "--obs", "obs.nc", saying=["traj0.nc", "changed"])
    Path("subspace1.nc").unlink()
    refused("solve", "response1.nc", "-o", "out.nc", saying=["subspace1.nc", "missing"])


def test_no_usable_observation(toy):
    toy.write_observations(shift=30 * DAY)
    refused("gen-subspace", *toy.central(1), "-o", "out.nc", saying=["obs.nc", "no usable observation"])


def test_a_packed_restart(toy):
    write_trajectory("packed.nc", toy.grid, [{"dye": np.round(toy.guess * 1000)}], dtype="i2", fill=-32767)
    with netCDF4.Dataset("packed.nc", "a") as dataset:
        dataset["dye"].scale_factor = 1e-3
    refused(
        "perturb",
        "subspace1.nc",
        "--first-guess",
        "packed.nc",
        "--member",
        1,
        "-o",
        "out.nc",
        saying="packed",
    )


def test_an_output_may_not_be_an_input(solved):
    before = {path: path.read_bytes() for path in Path().glob("*.nc")}
    for arguments in (
        ("update", "solution1.nc", "--first-guess", "guess.nc", "-o", "guess.nc"),
        ("solve", "response1.nc", "-o", "traj0.nc"),
        (*COLLECT[:-1], "run1.nc"),
        ("gen-subspace", *solved.central(2), "-o", "traj1.nc"),
    ):
        assert "also an input" in a4dvar(*arguments, status=1).stderr
    assert before == {path: path.read_bytes() for path in Path().glob("*.nc")}


def test_sizes_that_cannot_be(toy):
    refused("gen-subspace", *toy.central(1), "--size", 10**9, "-o", "out.nc", saying="limit")
    refused("gen-subspace", *toy.central(1), "--size", 81, "-o", "out.nc", saying="only 80 unknowns")
    refused("gen-subspace", *toy.central(1), *HYBRID, "--size", 0, "-o", "out.nc", saying="needs members")


def small_disk():
    signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
    resource.setrlimit(resource.RLIMIT_FSIZE, (3000, 3000))


@pytest.mark.parametrize(
    "arguments",
    [
        ("perturb", "subspace1.nc", "--first-guess", "guess.nc", "--member", 1),
        ("solve", "response1.nc"),
    ],
)
def test_a_full_disk(solved, arguments):
    refused(
        *arguments, "-o", "out.nc", saying=["out.nc", "disk is full"], process=True, preexec_fn=small_disk
    )
