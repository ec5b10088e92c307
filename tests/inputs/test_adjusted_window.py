"""Windows whose inputs are adjusted, through the stages, run and cycle."""

from pathlib import Path

import netCDF4
import numpy as np
import pytest

from a4dvar_cli.io.netcdf.provenance import content_id
from tests.benchmarks.inputs.plume import Plume
from tests.inputs.pond_case import (
    DECAY,
    EXTRA_SOURCE,
    GUESSED_RATE,
    MODEL,
    SOURCE,
    TRUE_RATE,
    Pond,
    make_bec,
    value_of,
    write_source,
)  # fmt: skip
from tests.support.cli import a4dvar, refused
from tests.support.synthetic import make_grid, put, write_state, write_trajectory
from tests.support.toy import Stages

WINDOW = "--model", MODEL, "--first-guess", "guess.nc", "--bec", "bec.nc", "--jobs", 1, "--no-calibrate"


def test_a_varying_source_and_a_rate_come_near_exact_4dvar():
    plume = Plume(cells=16, count=300, varying=True)
    summary = plume.assimilate(16)
    (_, source, rate), ((_, best_source, best_rate), cost) = plume.read("analysis.nc"), plume.exact()
    assert cost <= summary["cost"] < 1.15 * cost
    assert plume.source_error(source) < 1.3 * plume.source_error(best_source)
    # So few observations leave the cost nearly flat along the rate, so it is judged as the source is.
    assert abs(rate - TRUE_RATE) < 1.2 * abs(best_rate - TRUE_RATE) < TRUE_RATE - GUESSED_RATE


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


def test_model_error_at_intervals_is_found_on_its_own_levels():
    grid = make_grid("cartesian", shape=(3, 6, 8), roles=("dye",))
    bump = np.exp(-((grid.x - 40e3) ** 2 + (grid.y - 30e3) ** 2) / 2 / 25e3**2)
    missing = np.multiply.outer([0, 1, 1, -1, -1], np.multiply.outer([1, 0, -0.5], bump))

    class Nudged(Stages):
        def model(self, source, target):
            added = value_of(f"{source}/increments.nc", "dye").cumsum(0)
            records = value_of(f"{source}/restart.nc", "dye") + added - added[0]
            write_trajectory(target, grid, [{"dye": each} for each in records])

    Path("guess.nc").mkdir()
    write_state("guess.nc/restart.nc", grid, {"dye": np.full(grid.shape, 9.0)})
    write_trajectory("guess.nc/increments.nc", grid, [{"dye": np.zeros(grid.shape)}] * 5)
    make_bec("guess.nc/increments.nc:dye=1,length=25km,depth=0,time=1d")
    rows = [
        f"2000-01-0{day + 1},{grid.x[j, i]},{grid.y[j, i]},{grid.depth[k, j, i]},{9 + value},0.05,dye"
        for (day, k, j, i), value in np.ndenumerate(missing.cumsum(0))
    ]
    Path("obs.csv").write_text("\n".join(["time,x,y,depth,value,error,kind", *rows]))
    a4dvar("prep-obs", "obs.csv", "-o", "obs.nc")
    Nudged().window([1, *[0] * 7])
    found = value_of("analysis.nc/increments.nc", "dye")
    assert np.linalg.norm((found - missing)[1:]) < 0.4 * np.linalg.norm(missing)


def test_a_strategy_of_the_papers_adjusts_inputs_too():
    pond = Pond(DECAY)
    pond.window([3, 3], "--strategy", "misfit")
    assert GUESSED_RATE * 1.1 < value_of("analysis.nc/parameters.nc", "decay") < TRUE_RATE


def test_a_rate_that_stands_in_for_a_wrong_source_is_doubted():
    assert "another fault" in Pond(DECAY).window([1, 1, 0])["inputs"]["parameters.nc:decay"]["doubt"]


def test_a_correction_far_beyond_its_stated_error_is_doubted():
    summary = Pond("guess.nc/source.nc:source=0.02,length=all,time=all").window([1])
    assert "standard deviations, so it may stand in" in summary["inputs"]["source.nc:source"]["doubt"]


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
