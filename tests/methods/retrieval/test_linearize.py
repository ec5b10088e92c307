import shutil
from functools import partial
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from scipy import sparse

from tests.methods.retrieval.ensembles import SHAPE, draw_dye, drift, read, write, write_pairs
from tests.support.cli import a4dvar, refused

FACTOR = ("-o", "factor.nc")
PERIODIC = (*FACTOR, "--periodic", "xy")


def assert_predicts(model, draw, *factors, atol=1e-9, **settings):
    """On a state that the fit has not seen."""
    fields = draw(np.random.default_rng(99))
    write("state.nc", fields, **settings)
    a4dvar("propagate", "state.nc", *(factors or ["factor.nc"]), "-o", "result.nc")
    for name, expected in model(fields).items():
        np.testing.assert_allclose(read("result.nc", name), expected, atol=atol)


@pytest.mark.parametrize(("method", "needed"), [("elm", 9), ("etlm", 10)])
def test_just_enough_members_give_the_operator_and_one_fewer_is_refused(method, needed):
    patterns = write_pairs(drift, draw_dye, needed - 1)
    refused("linearize", *patterns, *PERIODIC, "--method", method, saying=f"{needed} are needed")
    write_pairs(drift, draw_dye, needed)
    assert "no member to spare" in a4dvar("linearize", *patterns, *PERIODIC, "--method", method).stderr
    assert_predicts(drift, draw_dye)


def test_the_etlm_is_the_derivative_of_a_nonlinear_model_and_the_elm_its_secant():
    def near_two(random):
        return {"dye": 2 + 1e-5 * random.normal(size=SHAPE)}

    patterns = write_pairs(lambda fields: {"dye": fields["dye"] ** 2}, near_two, 3)
    for method, slope in (("etlm", 4), ("elm", 2)):
        a4dvar("linearize", *patterns, *FACTOR, "--halo", 0, "--method", method)
        assert_predicts(lambda fields, slope=slope: {"dye": slope * fields["dye"]}, draw_dye, atol=1e-3)


def test_an_implicit_factor_undoes_a_sparse_operator():
    outputs, inputs = write_pairs(partial(drift, speed=0.45), draw_dye, 20)
    assert "misses" in a4dvar("linearize", inputs, outputs, *PERIODIC).stderr
    assert "warning" not in a4dvar("linearize", inputs, outputs, *PERIODIC, "--implicit").stderr
    a4dvar("linearize", outputs, inputs, "-o", "forward.nc", "--periodic", "xy")
    assert_predicts(lambda fields: fields, draw_dye, "forward.nc", "factor.nc")


def test_the_file_holds_the_matrix_and_the_residual_shows_a_missing_wrap():
    patterns = write_pairs(drift, draw_dye, 14)
    a4dvar("linearize", *patterns, *PERIODIC)
    factor = xr.load_dataset("factor.nc")
    matrix = sparse.csr_array((factor.weight, factor.column, factor.row_start)).toarray()
    exact = [drift({"dye": unit.reshape(SHAPE)})["dye"].ravel() for unit in np.eye(len(matrix))]
    np.testing.assert_allclose(matrix, np.transpose(exact), atol=1e-11)
    assert factor.residual.item() < 1e-13
    a4dvar("linearize", *patterns, *FACTOR, "--periodic", "x")
    assert xr.load_dataset("factor.nc").residual.item() > 0.03


@pytest.mark.parametrize(("land", "levels"), [(np.nan, [5.0, 20, 50, 90]), (0.0, [-90.0, -50, -20, -5])])
def test_three_dimensions_with_land_and_a_surface_field(land, levels):
    top = int(np.argmin(np.abs(levels)))
    wet = np.random.default_rng(1).random((4, 4, 5)) > 0.25

    def draw(random):
        # Scales far apart, as units make them.
        temp, ssh = 1e3 * random.normal(size=wet.shape), 1e-3 * random.normal(size=wet.shape[1:])
        return {"temp": np.where(wet, temp, land), "ssh": np.where(wet[top], ssh, land)}

    def model(fields):
        temp, ssh = np.pad(np.nan_to_num(fields["temp"]), 1), np.nan_to_num(fields["ssh"])
        new = 0.5 * temp[1:-1, 1:-1, 1:-1] + 0.2 * temp[2:, :-2, 2:] + 1e5 * ssh
        height = ssh + 1e-6 * temp[1 + top, 2:, 1:-1]
        return {"temp": np.where(wet, new, land), "ssh": np.where(wet[top], height, land)}

    a4dvar("linearize", *write_pairs(model, draw, 37, levels=levels), *FACTOR)
    assert_predicts(model, draw, levels=levels)


def test_staggered_variables_of_different_sizes_in_files_of_their_own():
    def save(folder, height, speed):
        Path(folder).mkdir()
        xr.Dataset({"zeta": (("eta_rho", "xi_rho"), height)}).to_netcdf(f"{folder}/t.nc")
        xr.Dataset({"ubar": (("eta_u", "xi_u"), speed)}).to_netcdf(f"{folder}/u.nc")

    random = np.random.default_rng(0)
    for member in [*range(1, 20), "new"]:
        height, speed = random.normal(size=(3, 5)), random.normal(size=(3, 4))
        expected = height - np.diff(speed, prepend=0, append=0), speed - np.diff(height)
        save(f"in{member}", height, speed)
        save(f"out{member}", *expected)
    a4dvar("linearize", "in{member}", "out{member}/*.nc", *FACTOR)
    a4dvar("propagate", "innew", "factor.nc", "-o", "result")
    np.testing.assert_allclose(read("result/t.nc", "zeta"), expected[0], atol=1e-9)
    np.testing.assert_allclose(read("result/u.nc", "ubar"), expected[1], atol=1e-9)


def test_a_ridge_allows_few_members_and_matches_the_textbook_formula():
    a4dvar("linearize", *write_pairs(drift, draw_dye, 6), *PERIODIC, "--ridge", 0.01, "--method", "elm")
    before, after = (np.array([read(f"{side}{k}.nc") for k in range(1, 7)]) for side in ("in", "out"))
    box = before[:, 1:4, 2:5].reshape(6, 9)
    gram = box.T @ box
    change = np.linalg.solve(gram + 0.01 * np.diag(np.diag(gram)), box.T @ (after - before)[:, 2, 3])
    write("state.nc", state := draw_dye(np.random.default_rng(9)))
    a4dvar("propagate", "state.nc", "factor.nc", "-o", "result.nc")
    assert read("result.nc")[2, 3] == pytest.approx(
        state["dye"][2, 3] + change @ state["dye"][1:4, 2:5].ravel()
    )


def test_bad_ensembles_are_refused():
    patterns = write_pairs(drift, draw_dye, 10, hours=(0, 1))
    command = ("linearize", *patterns, *FACTOR)
    refused(*command, "--var", "salt", saying="'salt'")
    refused(*command, "--out-record", 3, saying="no record 3")
    refused(*command, "--halo", 2, saying="26 are needed")
    refused("linearize", "in1.nc", patterns[1], *FACTOR, saying="{member}")
    refused("linearize", patterns[0], patterns[0], *FACTOR, saying="the same")
    good = draw_dye(np.random.default_rng(5))
    write("out4.nc", good, hours=0)
    refused(*command, saying=["out4.nc", "stopped early"])
    write("out4.nc", {"dye": np.where(good["dye"] > 1, np.nan, 0)}, hours=1)
    refused(*command, saying=["out4.nc", "blew up"])
    write("out4.nc", {"dye": good["dye"][1:]}, hours=1)
    refused(*command, saying=["out4.nc", "another grid"])
    for side in ("in", "out"):
        shutil.copy(f"{side}3.nc", f"{side}4.nc")
    refused(*command, "--periodic", "xy", saying="linearly dependent")
    for side in ("out", "in"):
        Path(f"{side}4.nc").unlink()
        refused(*command, saying=[f"{side}4.nc", "missing"])


@pytest.mark.parametrize("stride", [2, 5])
def test_a_stride_is_exact_for_bilinear_weights_even_by_a_coast_and_shows_what_it_misses(stride):
    j, i = np.indices((19, 18))
    land = np.where((j - 6) ** 2 + (i - 8) ** 2 < 5, np.nan, 0.0)

    def draw(random):
        return {"dye": land + random.normal(size=land.shape)}

    def upwind(fields, pace):
        """No flux comes from land, so the weights there are not those of open water."""
        behind = np.pad(fields["dye"], [(0, 0), (1, 0)], constant_values=np.nan)[:, :-1]
        return {"dye": fields["dye"] + pace * np.nan_to_num(behind - fields["dye"])}

    smooth, rough = partial(upwind, pace=0.1 + 0.002 * i * j), partial(upwind, pace=0.8 * (i % 2))
    a4dvar("linearize", *write_pairs(smooth, draw, 10), *FACTOR, "--stride", stride)
    assert_predicts(smooth, draw)
    assert "misses" in a4dvar("linearize", *write_pairs(rough, draw, 10), *FACTOR, "--stride", stride).stderr
