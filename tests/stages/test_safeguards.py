"""What keeps a search safe and repeatable."""

import shutil
from pathlib import Path

import netCDF4
import numpy as np
import pytest
import xarray

from tests.support.cli import a4dvar
from tests.support.toy import Toy, drift

HYBRID = "--strategy", "hybrid"


def variable(path, name):
    with netCDF4.Dataset(path) as dataset:
        return np.asarray(dataset[name][:])


def test_repeating_misfits_still_give_independent_directions():
    toy = Toy(count=12)
    toy.places[1][:], toy.places[2][:] = 3, np.arange(12) % 2 * 5
    toy.write_observations()
    summary = toy.window([8, 8, 8], "--strategy", "misfit")
    directions = np.concatenate([variable(f"subspace{n}.nc", "direction") for n in (1, 2, 3)])
    assert directions @ directions.T == pytest.approx(np.eye(24), abs=1e-5)
    assert summary["cost"] == pytest.approx(summary["history"][-1]["cost"])
    assert summary["cost"] < summary["history"][1]["cost"]


def test_perturbations_peak_at_epsilon_standard_deviations():
    toy = Toy()
    toy.members(1, 3, "--epsilon", 0.05)
    assert [np.abs(toy.read(f"member{k}.nc") - toy.guess).max() for k in (1, 2, 3)] == pytest.approx(
        [0.05] * 3, rel=0.01
    )


@pytest.mark.parametrize("failure", ["worse", "nan", "crash"])
def test_a_bad_step_is_rejected_and_the_next_is_shorter(failure):
    toy = Toy()
    toy.iterate(1, 6, *HYBRID)
    states = toy.states(toy.read("state1.nc"))
    states[1:] += 50 if failure == "worse" else np.nan
    toy.write_run("traj1.nc", states)
    assert "the analysis is the first guess" in toy.verify(1).stderr
    assert np.array_equal(toy.read("analysis.nc"), toy.guess)
    if failure == "crash":
        central = toy.central
        toy.central = lambda n: ["--crashed", *central(n)[1:]]
    assert "rejected" in toy.iterate(2, 6).stderr
    first, second = (np.linalg.norm(variable(f"solution{n}.nc", "control_vector")) for n in (1, 2))
    assert second < 0.51 * first
    assert [row["accepted"] for row in toy.verify(2).json["history"]] == [True, False, True]


@pytest.mark.parametrize("restart, forgets", [("keep", False), ("forget", True)])
def test_a_restart_brings_in_the_next_modes(restart, forgets):
    toy = Toy()
    a4dvar("eigen-bec", "bec.nc", "--count", 20, "-o", "modes.nc")
    options = *HYBRID, "--modes", "modes.nc", "--gamma", 0.5, "--restart", restart
    told = [toy.iterate(n, 4, *options).stderr for n in (1, 2, 3)]
    assert ["restart; directions: 4 modes" in text for text in told] == [False, False, True]
    overlap = variable("subspace1.nc", "direction") @ variable("subspace3.nc", "direction").T
    assert (np.abs(overlap).max() > 1e-3) == forgets


def test_alpha_weights_snapshots_against_misfits():
    toy = Toy()
    leading = {}
    for name, options in {
        "misfit": ("--strategy", "misfit"),
        "none": (*HYBRID, "--alpha", 0),
        "much": (*HYBRID, "--alpha", 50),
    }.items():
        toy.members(1, 1, *options)
        leading[name] = variable("subspace1.nc", "direction")[0]
    assert abs(leading["misfit"] @ leading["none"]) == pytest.approx(1, abs=1e-5)
    assert abs(leading["misfit"] @ leading["much"]) < 0.7


def test_a_model_that_returns_noise_is_warned_of_and_does_no_harm():
    toy, random = Toy(shape=(1, 12, 12)), np.random.default_rng(0)
    toy.step = lambda values: 5 + random.standard_normal(values.shape)
    assert "no better than persistence" in toy.iterate(1, 6).stderr
    toy.iterate(2, 0)
    summary = toy.verify(2).json
    assert summary["cost"] <= summary["first_cost"]
    assert np.abs(toy.read("analysis.nc") - toy.guess).max() < 0.1


def test_a_response_lost_in_rounding_is_warned_of():
    toy = Toy(written={"dtype": "f4"})
    toy.members(1, 2, "--epsilon", 2e-6)
    told = a4dvar("perturb", "subspace1.nc", "--first-guess", "guess.nc", "-o", "m{member}.nc", "-q").stderr
    assert "lost in the rounding" in told
    assert "lost in the rounding" in a4dvar("collect", "subspace1.nc", "run{member}.nc", "-o", "r.nc").stderr


def test_the_same_inputs_give_the_same_files_and_the_seed_changes_them():
    toy = Toy()
    made = []
    for seed in (0, 0, 1):
        toy.iterate(1, 4, "--seed", seed)
        made.append(Path("solution1.nc").read_bytes())
    assert made[0] == made[1] != made[2]


def test_a_folder_can_be_moved_and_members_deleted(monkeypatch):
    Path("first").mkdir()
    monkeypatch.chdir("first")
    toy = Toy(drift)
    first = toy.iterate(1, 6).json
    for path in [*Path().glob("member*.nc"), *Path().glob("run*.nc")]:
        path.unlink()
    monkeypatch.chdir("..")
    shutil.move("first", "moved")
    monkeypatch.chdir("moved")
    assert toy.iterate(2, 0).json["cost"] < first["cost"]
    assert not list(Path().glob("member*.nc"))


def test_our_files_open_in_xarray_and_say_how_they_were_made():
    toy = Toy()
    toy.iterate(1, 3)
    toy.iterate(2, 0)
    for kind, command in (("subspace", "gen-subspace"), ("response", "collect"), ("solution", "solve")):
        for n in (1, 2):
            with xarray.open_dataset(f"{kind}{n}.nc") as dataset:
                assert dataset.load().attrs["a4dvar_format"] == 4
                assert dataset.attrs["history"].startswith(f"a4dvar {command} ")


def test_the_increment_is_the_state_less_the_first_guess():
    toy = Toy()
    toy.iterate(1, 4)
    a4dvar("update", "solution1.nc", "--first-guess", "guess.nc", "-o", "next.nc", "--increment", "change.nc")
    assert variable("change.nc", "dye").ravel() == pytest.approx(
        (toy.read("next.nc") - toy.guess).ravel(), abs=1e-6
    )
