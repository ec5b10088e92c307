import shutil
from datetime import datetime, timedelta
from pathlib import Path

import netCDF4
import numpy as np
import pytest

from tests.driver import drift
from tests.driver.drift import noted, write_model
from tests.support.cli import a4dvar, refused

pytestmark = pytest.mark.usefixtures("twin")


def check(*extra, status=0):
    return a4dvar("check-model", "--model", drift.MODEL, *drift.INPUTS, *extra, status=status)


def answers(found):
    return [found[key] for key in ("works", "repeats", "starts_from_input", "linear")]


def test_a_sound_model_passes_in_six_runs_and_leaves_nothing():
    printed = check().stdout
    assert printed.count(" yes: ") == 4 and "Use --epsilon" in printed
    assert "5 records from 2020-01-01 00:00 to 2020-01-02 00:00" in printed
    assert len(noted("started")) == 6 and not list(Path().glob("check-model*"))


def test_nonlinearity_grows_with_epsilon_and_calls_for_a_small_one():
    write_model(flags="--square 0.3")
    found = check("--json").json
    assert found["epsilon"] == 0.01
    assert 7 < found["errors"]["0.1"] / found["errors"]["0.01"] < 13  # a second-order term


def test_the_taylor_remainder_of_a_cubic_step_is_its_higher_terms():
    write_model(flags="--square 0.3 --steps 1")
    shutil.copy("guess.nc", "other.nc")
    refused("check-model", "--model", drift.MODEL, *drift.INPUTS, "--toward", "other.nc", saying="equals")
    with netCDF4.Dataset("other.nc", "a") as file:
        dye = file["dye"][:].data
        file["dye"][:] = dye + 0.1
    found = check("--toward", "other.nc", "--json").json
    size = np.abs(dye).sum() + np.abs(1.3 * dye - 0.3 * dye**3).sum()
    for epsilon in (1, 0.1):
        change = 0.1 * epsilon
        expected = 0.3 * np.abs(3 * dye * change**2 + change**3).sum() / size
        assert found["phi"][f"{epsilon:g}"] == pytest.approx(expected, rel=0.011)
    assert "Taylor remainder" in found["notes"][0]


def test_noise_is_found_and_calls_for_a_large_epsilon():
    write_model(flags="--noise 1e-4")
    found = check("--json", status=1).json
    assert (answers(found), found["epsilon"]) == ([True, False, True, True], 0.1)


def test_a_chaotic_model_is_nonlinear_and_passes_with_the_shorter_window_that_is_advised():
    write_model(flags="--square 1.55 --steps 40")
    found = check("--json", status=1).json
    assert (answers(found), found["epsilon"]) == ([True, True, True, False], None)
    assert found["character"] == "nonlinear"
    end = datetime.fromisoformat(found["advice"].removeprefix("Shorten the window, to end by ").rstrip("."))
    write_model(flags=f"--square 1.55 --steps {(end - datetime(2020, 1, 1)) // timedelta(hours=6)}")
    assert answers(check("--json").json) == [True] * 4


def test_a_model_with_switches_is_noisy_and_does_better_with_the_members_that_are_advised():
    write_model(flags="--switch 0.15")
    found = check("--json").json
    assert (found["character"], len(noted("started"))) == ("noisy", 8)
    assert found["epsilon"] > 2 and found["advice"].startswith("Leave --epsilon out")
    costs = {}
    for epsilon in (found["epsilon"], 0.01):
        search = "--strategy", "misfit", "--epsilon", epsilon, "--size", 4, "--max-runs", 6
        a4dvar(
            "run", "--model", drift.MODEL, *drift.INPUTS, "--obs", "obs.nc", *search, "-o", f"{epsilon}.nc"
        )
        costs[epsilon] = a4dvar("status", f"{epsilon}.work", "--json").json["cost"]
    assert costs[found["epsilon"]] < 0.7 * costs[0.01]


def test_noise_that_drowns_even_full_size_members_fails_and_is_not_called_nonlinearity():
    write_model(flags="--switch 20")
    found = check("--json", status=1).json
    assert (found["linear"], found["character"], found["epsilon"]) == (False, "noisy", None)
    assert "Restart exactly" in found["advice"]


def test_one_wild_cell_in_a_hundred_does_not_sway_the_verdict():
    write_model(flags="--switch 30 --switch-cells 1")
    found = check("--json").json
    assert found["linear"] and max(found["errors"].values()) < 1e-6
    assert "linear but for under 5 % of its cells" in found["details"]["linear"]


@pytest.mark.parametrize("flags", ["", "--no-start"])
def test_a_model_that_reads_a_fixed_file_is_found(flags):
    write_model(before='set -- "$here/guess.nc" "$2"', flags=flags)
    assert answers(check("--json", status=1).json) == [True, True, False, None]


def test_a_model_with_no_initial_record_passes():
    write_model(flags="--no-start")
    assert answers(check("--json").json) == [True] * 4


def test_a_failing_model_shows_its_log_and_keeps_its_folder():
    write_model(before="echo cannot open namelist >&2; exit 3")
    done = check(status=1)
    assert "NO: the model exited with status 3" in done.stdout and "| cannot open namelist" in done.stdout
    (folder,) = Path().glob("check-model*")
    assert folder.name in done.stderr


def test_large_perturbations_may_crash_and_a_changed_input_is_noted():
    write_model(before="[ $run = 0-1 ] && exit 1", after='echo >> "$1"')
    found = check("--json").json
    assert list(found["errors"]) == ["0.1", "0.01", "0.001"]
    assert "With epsilon 1" in found["notes"][0] and "changes {input}" in found["notes"][1]


def test_rounded_output_calls_for_a_large_epsilon():
    write_model(flags="--digits 5")
    found = check("--json").json
    assert found["epsilon"] == 0.1 and found["errors"]["0.001"] > 30 * found["errors"]["0.1"]
