"""Windows whose inputs are adjusted, through the stages, run and cycle."""

from pathlib import Path

import netCDF4
import numpy as np
import pytest

from a4dvar_cli.io.netcdf.provenance import content_id
from tests.inputs.pond_case import (
    DECAY,
    EXTRA_SOURCE,
    GUESSED_RATE,
    MODEL,
    SOURCE,
    TRUE_RATE,
    Pond,
    value_of,
    write_source,
)  # fmt: skip
from tests.support.cli import a4dvar, refused
from tests.support.synthetic import put

WINDOW = "--model", MODEL, "--first-guess", "guess.nc", "--bec", "bec.nc", "--jobs", 1, "--no-calibrate"


def test_only_the_adjusted_values_near_the_window_change():
    pond = Pond(SOURCE, DECAY)
    with netCDF4.Dataset("guess.nc/relief.nc", "w") as file:
        put(file, "relief", "point", np.zeros(200_000))
    before = {path: content_id(path) for path in Path("guess.nc").iterdir()}
    summary = pond.window([2, 2, 1, 0])
    assert before == {path: content_id(path) for path in Path("guess.nc").iterdir()}
    assert Path("analysis.nc/relief.nc").samefile("guess.nc/relief.nc")
    assert (value_of("analysis.nc/source.nc", "other") == 1).all()
    assert value_of("analysis.nc/parameters.nc", "unread") == 1
    by_day = dict(
        zip(range(-5, 15), (value_of("analysis.nc/source.nc", "source") - 1).mean((1, 2)), strict=True)
    )
    assert [day for day, change in by_day.items() if change] == list(range(8))
    assert by_day[1] == pytest.approx(EXTRA_SOURCE, rel=0.15)
    assert by_day[4] / by_day[2] == pytest.approx(np.exp(-1), abs=0.05)
    rate = value_of("analysis.nc/parameters.nc", "decay")
    assert rate == pytest.approx(TRUE_RATE, rel=0.03)
    assert summary["inputs"]["parameters.nc:decay"]["mean"] == pytest.approx(np.log(rate / GUESSED_RATE))
    assert not any(row["doubt"] for row in summary["inputs"].values())


def test_a_strategy_of_the_papers_adjusts_inputs_too():
    pond = Pond(DECAY)
    pond.window([3, 3], "--strategy", "misfit")
    assert GUESSED_RATE * 1.1 < value_of("analysis.nc/parameters.nc", "decay") < TRUE_RATE


def test_run_and_report_say_which_corrections_cannot_be_told_apart():
    Pond(
        "guess.nc/source.nc:source=0.5,length=all,time=all", "guess.nc/source.nc:other=2,length=all,time=all"
    )
    Path("model.py").write_text(
        Path(MODEL.split()[1])
        .read_text()
        .replace('file["source"][:]', 'file["source"][:] + file["other"][:] - 1')
    )
    words = "--model", MODEL.replace(MODEL.split()[1], "model.py"), *WINDOW[2:], "--obs", "obs.nc"
    told = a4dvar("run", *words, "--max-runs", 4, "-o", "analysis.nc").stderr
    assert "cannot tell it from a change to source.nc:other" in told
    a4dvar("report", "analysis.work", "-o", "report.html")
    assert "cannot tell it from a change to source.nc:other" in Path("report.html").read_text()


def test_an_input_that_the_model_does_not_read_is_refused():
    pond = Pond("guess.nc/parameters.nc:unread=0.1")
    pond.members(1, 1)
    a4dvar("collect", "subspace1.nc", "run{member}.nc", "-o", "response1.nc")
    refused("solve", "response1.nc", "-o", "solution1.nc", saying=["parameters.nc:unread", "changed nothing"])


def test_inputs_with_no_member_are_left_alone_and_named():
    solved = Pond(SOURCE, DECAY).iterate(1, 0)
    assert "not yet corrected in full" in solved.stderr and solved.json["next_size"] >= 2
    assert (value_of("state1.nc/source.nc", "source") == 1).all()


@pytest.mark.parametrize(
    ("settings", "saying"),
    [
        ({"days": range(20, 30)}, ["'source'", "2000-01-21 00:00 to 2000-01-30", "does not cover"]),
        ({"units": "1/s"}, ["'source'", "'1/s'", "'1/day'"]),
        ({"dtype": "i2"}, ["'source'", "integers"]),
        (None, ["holds source.nc"]),
    ],
)
def test_an_unfit_first_guess_is_refused_before_any_run(settings, saying):
    Pond(SOURCE)
    write_source("guess.nc/source.nc", **settings) if settings else Path("guess.nc/source.nc").unlink()
    refused("run", *WINDOW, "--obs", "obs.nc", "-o", "analysis.nc", saying=saying)
    assert not Path("analysis.work/traj0.nc").exists()


def test_cycle_finds_dated_files_and_carries_what_it_learned():
    Pond(SOURCE, DECAY, windows=2)
    Path("guess.nc/source.nc").unlink()
    Path("dated").mkdir()
    write_source("dated/source-20000101.nc", range(8))
    words = "cycle", *WINDOW, "--obs", "obs.csv", "--inputs", "dated/source-%Y%m%d.nc", "--window", "2d"
    words += "--max-runs", 7, "--until", "2000-01-05"
    refused(*words, saying=["dated/source-20000103.nc", "missing"])
    write_source("dated/source-20000103.nc", range(2, 12))
    a4dvar(*words)
    first, second = (path.parent for path in sorted(Path("cycle").glob("*/analysis.nc")))
    rate, guess = value_of(first / "analysis.nc/parameters.nc", "decay"), second / "guess-with-inputs.nc"
    assert value_of(guess / "parameters.nc", "decay") == rate == pytest.approx(TRUE_RATE, rel=0.1)
    faded = value_of(first / "analysis.nc/source.nc", "source")[2:]
    np.testing.assert_allclose(value_of(guess / "source.nc", "source")[:6], faded)
    assert faded[0].mean() > 1.2 and (value_of("dated/source-20000103.nc", "source") == 1).all()
    with netCDF4.Dataset(guess / "a4dvar-inputs.nc") as file:
        assert 0.19 < file["input2/remaining"][...] < 0.3 and (file["input1/remaining"][...] == 1).all()
    assert value_of(second / "analysis.nc/parameters.nc", "decay") == pytest.approx(TRUE_RATE, rel=0.05)
