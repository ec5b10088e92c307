from pathlib import Path

import pytest

from tests.driver import drift
from tests.driver.drift import noted, write_model
from tests.support.cli import a4dvar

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


def test_noise_is_found_and_calls_for_a_large_epsilon():
    write_model(flags="--noise 1e-4")
    found = check("--json", status=1).json
    assert (answers(found), found["epsilon"]) == ([True, False, True, True], 0.1)


def test_a_chaotic_model_gets_no_epsilon():
    write_model(flags="--square 1.55 --steps 40")
    found = check("--json", status=1).json
    assert (answers(found), found["epsilon"]) == ([True, True, True, False], None)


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


def test_large_disturbances_may_crash_and_a_changed_input_is_noted():
    write_model(before="[ $run = 0-1 ] && exit 1", after='echo >> "$1"')
    found = check("--json").json
    assert list(found["errors"]) == ["0.1", "0.01", "0.001"]
    assert "With epsilon 1" in found["notes"][0] and "changes {input}" in found["notes"][1]


def test_rounded_output_calls_for_a_large_epsilon():
    write_model(flags="--digits 5")
    found = check("--json").json
    assert found["epsilon"] == 0.1 and found["errors"]["0.001"] > 30 * found["errors"]["0.1"]
