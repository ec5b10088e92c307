"""Every state that is written keeps its physical bounds, and the minimisation knows them."""

import shutil
import sys
from pathlib import Path

import gsw
import netCDF4
import numpy as np
import pytest
from scipy.optimize import minimize

from a4dvar_cli.minimise.bounded import BoundedProblem
from a4dvar_cli.minimise.krylov import LinearMap, krylov_step
from a4dvar_cli.minimise.step import UNLIMITED
from tests.support.cli import REAL_FILES, a4dvar, refused
from tests.support.synthetic import make_grid, write_state, write_trajectory
from tests.support.toy import Stages

INPUTS = "--bec", "bec.nc", "--obs", "obs.nc"


def stored(path, name):
    with netCDF4.Dataset(path) as dataset:
        return dataset[name][-1].filled(np.nan)


def analyse(state, observation, *options, bottom=20.0, named=None):
    """3D-Var of one observation, as kind,value,error, in the top cell of the third column."""
    grid = make_grid("cartesian", shape=(3, 6, 10), roles=tuple(state), bottom=bottom)
    write_state("guess.nc", grid, {r: np.broadcast_to(v, grid.fields[r].wet.shape) for r, v in state.items()})
    with netCDF4.Dataset("guess.nc", "a") as dataset:
        for name, standard in (named or {}).items():
            dataset[name].standard_name = standard
    Path("obs.csv").write_text(f"time,x,y,depth,kind,value,error\n2000-01-01,25000,25000,0,{observation}\n")
    a4dvar("make-bec", "guess.nc", "--length", "30km", "--boundary-taper", 0, *options, "-o", "bec.nc")
    a4dvar("prep-obs", "obs.csv", "-o", "obs.nc")
    solved = a4dvar("3dvar", "guess.nc", *INPUTS, "-o", "solution.nc", "--json")
    written = a4dvar("update", "solution.nc", "--first-guess", "guess.nc", "-o", "analysis.nc")
    return solved, written.stderr


ESTUARY = {"salt": np.array([30, 25, 20, 10, 3, 1, 0.1, 0.1, 0.1, 0.1])}


def test_salinity_stops_at_zero_and_the_promised_cost_is_the_written_states():
    solved, _ = analyse(ESTUARY, "salt,8,0.5", "--std", "salt=6")
    salt = stored("analysis.nc", "salt")
    assert 0 <= salt.min() < 1e-4 and salt[0, 2, 2] == pytest.approx(8, abs=0.2)
    verified = a4dvar(
        "update",
        "solution.nc",
        "--first-guess",
        "guess.nc",
        "--verify",
        "analysis.nc",
        "-o",
        "b.nc",
        "--json",
    )
    assert verified.json["cost"] == pytest.approx(solved.json["predicted_cost"], rel=1e-6)


@pytest.mark.parametrize("bound, low, high", [("none", -9, -0.5), ("0.05:", 0.05, 0.0501), (":31", 0, 1e-4)])
def test_an_option_sets_or_lifts_a_bound(bound, low, high):
    analyse(ESTUARY, "salt,8,0.5", "--std", "salt=6", "--bound", f"salt={bound}")
    assert low <= stored("analysis.nc", "salt").min() < high


def test_a_wrong_bound_is_refused():
    analyse(ESTUARY, "salt,8,0.5", "--std", "salt=6")
    words = "make-bec", "guess.nc", "--std", "salt=1", "-o", "other.nc", "--bound"
    refused(*words, "sugar=0:1", saying="'sugar' is unknown")
    for text in ("salt=3:1", "salt=0", "salt=a:b", "salt=nan:"):
        a4dvar(*words, text, status=2)


def test_a_first_guess_out_of_bounds_is_named_and_neither_repaired_nor_made_worse():
    solved, _ = analyse({"salt": ESTUARY["salt"] - 0.3}, "salt,8,0.5", "--std", "salt=6")
    assert "salt at 72 points" in solved.stderr
    assert stored("analysis.nc", "salt")[0, 2, 6:] == pytest.approx(-0.2)


def test_sea_level_leaves_water_over_the_bed():
    analyse({"temp": 10.0, "ssh": 0.0}, "ssh,-0.9,0.01", "--std", "ssh=0.5", "--control", "ssh", bottom=0.5)
    depth = make_grid(shape=(3, 6, 10), bottom=0.5).thickness.sum(0)
    assert ((depth + stored("analysis.nc", "ssh")) / depth).min() == pytest.approx(0.1, abs=0.01)


def test_water_is_not_cooled_below_its_freezing_point_at_its_pressure():
    options = "--std", "temp=2", "--control", "temp", "--vertical-length", "5km"
    analyse({"temp": -1.0, "salt": 20.0}, "temp,-2.4,0.01", *options, bottom=1000.0)
    absolute, depth = 20 * 35.16504 / 35, make_grid(shape=(3, 6, 10)).depth[:, 0, 0]
    freezing = gsw.pt_from_CT(absolute, gsw.CT_freezing(absolute, depth, 0))
    assert stored("analysis.nc", "temp").min((1, 2)) == pytest.approx(freezing, abs=1e-4)


@pytest.mark.parametrize(
    "standard, observed, extreme",
    [
        ("mass_concentration_of_chlorophyll_a_in_sea_water", -1, 0),
        ("sea_ice_area_fraction", 2, 1),
        ("tendency_of_mole_concentration_of_nitrate_in_sea_water", -1, -1),
    ],
)
def test_a_standard_name_bounds_a_users_own_role(standard, observed, extreme):
    analyse(
        {"dye": 0.5}, f"dye,{observed},0.001", "--var", "dye=dye", "--std", "dye=1", named={"dye": standard}
    )
    assert stored("analysis.nc", "dye")[0, 2, 2] == pytest.approx(extreme, abs=1e-3)


@pytest.mark.parametrize("observed, warned", [(12, True), (16, False)])
def test_a_new_density_inversion_is_reported(observed, warned):
    _, told = analyse({"temp": 15.0}, f"temp,{observed},0.1", "--std", "temp=1", "--vertical-length", "2m")
    assert ("new density inversions" in told) == warned


@pytest.mark.parametrize("strategy", ["learned", "hybrid"])
def test_members_keep_the_bounds_and_the_search_still_fits(strategy):
    class Estuary(Stages):
        def model(self, source, target):
            assert (salt := stored(source, "salt")).min() >= 0
            write_trajectory(
                target,
                make_grid("cartesian", shape=(3, 6, 10), roles=("salt",), bottom=20.0),
                [{"salt": salt}] * 2,
            )

    analyse(ESTUARY, "salt,8,0.5", "--std", "salt=6")
    Estuary().window([4, 2], "--strategy", strategy, "--epsilon", 2)
    assert stored("analysis.nc", "salt")[0, 2, 2] == pytest.approx(8, abs=0.3)


def test_the_bounded_step_nears_the_minimum_that_cutting_afterwards_misses():
    random, cells = np.random.default_rng(0), np.arange(30)
    root = np.exp(-0.5 * ((cells[:, None] - cells) / 2) ** 2)
    means = np.kron(np.eye(5), np.ones(6)) * 3
    lowest, residual = -random.uniform(0, 2, 30), np.array([-12.0, 8, -14, 10, -9])

    def cost(control):
        return 0.5 * (
            control @ control + np.sum((means @ np.maximum(root @ control, lowest) - residual) ** 2)
        )

    maps = [LinearMap(matrix.__matmul__, matrix.T.__matmul__) for matrix in (means, root, means @ root)]
    step = BoundedProblem(*maps[:2], lambda values: np.maximum(values, lowest)).step(
        residual, np.zeros(30), UNLIMITED, 1e-9
    )
    blind = cost(krylov_step(maps[2], residual, np.zeros(30)).change)
    least = minimize(cost, step.change, method="Powell").fun
    assert step.gain == pytest.approx(cost(np.zeros(30)) - cost(step.change))
    assert cost(step.change) - least < 0.1 * (blind - least)


@pytest.mark.parametrize(
    "case", ["estuary_salinity", "estuary_members", "sea_level_under_the_bed", "static_instability"]
)
def test_the_known_failing_inputs(case):
    if not (folder := REAL_FILES.with_name("failing-inputs") / case).exists():
        pytest.skip("the folder of failing inputs is absent")
    for path in folder.iterdir():
        shutil.copyfile(path, path.name)
    shallow = "guess.nc", "--std", "ssh=0.15", "--control", "ssh", "--length", "20km"
    a4dvar("make-bec", *(shallow if case.startswith("sea") else ["history.nc"]), "-o", "bec.nc")
    if case == "estuary_members":
        a4dvar("prep-obs", "obs.csv", "-o", "obs.nc")
        model = "--model", f"{sys.executable} {Path('model.py').absolute()} {{input}} {{output}}", "--jobs", 1
        a4dvar("run", *model, "--max-runs", 20, "--first-guess", "guess.nc", *INPUTS, "-o", "analysis.nc")
    else:
        a4dvar("prep-obs", "obs.csv", "--bec", "bec.nc", "--trajectory", "guess.nc", "-o", "obs.nc")
        a4dvar("3dvar", "guess.nc", *INPUTS, "-o", "solution.nc")
        told = a4dvar("update", "solution.nc", "--first-guess", "guess.nc", "-o", "analysis.nc").stderr
    if case.startswith("estuary"):
        assert np.nanmin(stored("analysis.nc", "so")) >= 0
        assert a4dvar("forecast-skill", "analysis.nc", *INPUTS, "--json").json["kinds"]["salt"]["rmsd"] < 1
    elif case.startswith("sea"):
        with netCDF4.Dataset("analysis.nc") as dataset:
            assert (dataset["h"][:] + dataset["zeta"][0]).min() > 0
    else:
        assert "new density inversions" in told
