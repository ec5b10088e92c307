"""Each family's restart through a whole iteration, on the command line."""

from pathlib import Path

import netCDF4
import numpy as np
import pytest

from tests.io.models.stand_ins import FAMILIES
from tests.io.models.stand_ins.sea import load
from tests.support.cli import a4dvar

OBSERVATIONS = """time,lon,lat,depth,kind,value,error
2000-01-01T18:00,10.55,40.45,25,temp,14,0.2
2000-01-01T18:00,10.2,40.25,10,temp,10,0.2
2000-01-01T18:00,10.6,40.4,10,u,0.2,0.02
"""


def files_of(path):
    return sorted(Path(path).glob("*.nc")) if Path(path).is_dir() else [Path(path)]


def header(path, edited=()):
    """All that must not change. Edited variables lose their checksum."""
    with netCDF4.Dataset(path) as dataset:
        described = {
            "format": dataset.data_model,
            "dimensions": {n: len(d) for n, d in dataset.dimensions.items()},
        }
        described["global"] = {
            k: str(v) for k, v in vars(dataset).items() if k not in ("history", "a4dvar_state")
        }
        for name, variable in dataset.variables.items():
            attributes = {
                k: str(v) for k, v in vars(variable).items() if k != "checksum" or name not in edited
            }
            described["variable " + name] = variable.dtype, variable.dimensions, attributes
        return described


def iterate(model):
    for seed in range(1, 5):
        model.restart(f"old{seed}.nc", seed)
        model.run(f"old{seed}.nc", f"history{seed}.nc")
    model.restart("guess.nc", 0)
    for path in files_of("guess.nc"):
        path.chmod(0o444)
    Path("obs.csv").write_text(OBSERVATIONS)
    history = [f"history{seed}.nc" for seed in range(1, 5)]
    a4dvar("make-bec", *history, *model.options, "--length", "20km", "--divergent", "-o", "bec.nc")
    a4dvar("prep-obs", "obs.csv", "-o", "obs.nc")
    model.run("guess.nc", "traj0.nc")
    guess, inputs = ("--first-guess", "guess.nc"), ("--bec", "bec.nc", "--obs", "obs.nc")
    a4dvar(
        "gen-subspace", "traj0.nc", *inputs, *guess, "--size", 3, "--strategy", "misfit", "-o", "subspace.nc"
    )
    a4dvar("perturb", "subspace.nc", *guess, "-o", "member{member}.nc")
    for member in (1, 2, 3):
        model.run(f"member{member}.nc", f"run{member}.nc")
    a4dvar("collect", "subspace.nc", "run{member}.nc", "-o", "response.nc")
    solved = a4dvar("solve", "response.nc", "-o", "solution.nc", "--json").json
    a4dvar("update", "solution.nc", *guess, "-o", "next.nc", "--increment", "increment.nc")
    model.run("next.nc", "traj1.nc")
    verified = a4dvar(
        "update", "solution.nc", *guess, "--verify", "traj1.nc", "-o", "analysis.nc", "--json"
    ).json
    return solved, verified


@pytest.mark.parametrize("family", FAMILIES)
def test_only_controlled_values_and_their_followers_change(family):
    model = family()
    solved, verified = iterate(model)
    # The model stands still, so a real run must cost what was predicted.
    assert verified["observations"] == 3
    assert verified["cost"] == pytest.approx(solved["predicted_cost"], rel=1e-3)
    assert verified["cost"] < 0.9 * verified["first_cost"]

    before, after = load("guess.nc"), load("analysis.nc")
    change = {name: after[name] - values for name, values in before.items()}
    assert {name for name, values in change.items() if values.any()} == set(model.changing)
    for name, wet in model.changing.items():
        assert not (change[name] * ~wet).any(), name
    model.check(change, before)

    for old, new in zip(files_of("guess.nc"), files_of("analysis.nc"), strict=True):
        assert header(new) == header(old, model.changing)
        with netCDF4.Dataset(new) as dataset:
            assert dataset.history.startswith("a4dvar update solution.nc")
    if Path("guess.nc").is_dir():
        assert {p.name for p in Path("analysis.nc").iterdir()} == {p.name for p in Path("guess.nc").iterdir()}
    increment = load("increment.nc")
    for name in model.changing:
        assert np.abs(increment[name]).max() == pytest.approx(np.abs(change[name]).max(), rel=1e-6), name
