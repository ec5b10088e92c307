"""Heave against the mode of uniform stratification, and its calibration from altimetry."""

from pathlib import Path

import numpy as np
import pytest

from a4dvar_cli.core.quantities import format_time
from a4dvar_cli.covariance.assembly import build_covariance
from a4dvar_cli.covariance.density import density_slopes
from a4dvar_cli.covariance.heave import Heave
from a4dvar_cli.covariance.settings import DENSITY, HEAVE, Couplings, Scale
from a4dvar_cli.io.formats.bec import read_bec
from tests.covariance.test_square_root import GRIDS, assert_transposes
from tests.support.cli import a4dvar
from tests.support.seas import CELL, draw, sea, settings_for
from tests.support.synthetic import DAY, START, make_grid, write_trajectory


def stratified(grid):
    profiles = {"temp": 5 + 12 * np.exp(-grid.depth / 300), "salt": 35 - 0.8 * np.exp(-grid.depth / 200)}
    return {role: profiles.get(role, 0.0) * field.wet for role, field in grid.fields.items()}


def with_heave(grid, strain):
    mean, settings = stratified(grid), settings_for(grid, heave_scales=(Scale(3 * CELL, 0.0, 0.0),))
    slopes = density_slopes(grid, mean, Couplings.of(grid, settings.control, "elliptic").density)
    shapes = {role: strain * shape for role, shape in Heave.of(grid, mean, slopes).tracers.items()}
    std = {role: {"temp": 0.1}.get(role, 0.01) * field.wet for role, field in grid.fields.items()}
    return build_covariance(grid, settings, mean, std, shapes)


def test_uniform_stratification_moves_as_a_sine_and_gives_c_squared_over_g():
    grid, lapse, slope = sea((80, 2, 2)), 0.01, -2e-4
    heave = Heave.of(grid, {"temp": 20 - lapse * grid.depth}, {"temp": np.full(grid.shape, slope)})
    phase = np.pi * grid.depth / 1000
    assert heave.tracers["temp"] == pytest.approx(lapse * 1000 / np.pi * np.sin(phase), abs=0.03)
    assert heave.pressure == pytest.approx(-slope * lapse * (1000 / np.pi) ** 2 * np.cos(phase), abs=0.003)


def test_the_balance_gives_it_that_sea_level_and_it_keeps_the_water_s_relation_of_salt_to_temperature():
    grid = sea((30, 24, 24), periodic="xy")
    covariance, mean = with_heave(grid, 0.05), stratified(grid)
    noise = np.random.default_rng(0).normal(size=24 * 24)
    state = covariance.packing.unpack(covariance.sqrt(covariance.control.join({HEAVE: noise - noise.mean()})))
    heave = Heave.of(grid, mean, covariance.factors.density_slope)
    strain = state["temp"][10] / heave.tracers["temp"][10]
    assert strain.std() == pytest.approx(0.05, rel=0.3)
    assert state["ssh"][0] == pytest.approx(strain * heave.pressure[0], abs=0.02 * np.abs(state["ssh"]).max())
    saltier = np.gradient(mean["salt"], axis=0)[10] / np.gradient(mean["temp"], axis=0)[10]
    assert state["salt"][10] == pytest.approx(saltier * state["temp"][10], rel=0.02)


@pytest.mark.parametrize("name", ["z", "sigma", "layers", "a-grid", "no-salt"])
def test_b_with_heave_has_its_transpose(name):
    covariance = with_heave(GRIDS[name], 0.05)
    assert covariance.heave["temp"].any()
    assert_transposes(covariance)


@pytest.mark.parametrize(
    "strain, stated, is_found", [(0.1, [], True), (0, [], False), (0.1, ["--weight", 1], False)]
)
def test_altimetry_finds_heave_where_there_is_any(strain, stated, is_found):
    grid = make_grid("cartesian", shape=(8, 30, 30), bottom=2000.0, roles=[*DENSITY, "ssh"], periodic="xy")
    mean, quiet, truth = stratified(grid), with_heave(grid, 0), draw(with_heave(grid, strain), 99)
    states = [{role: mean[role] + values for role, values in draw(quiet, n).items()} for n in range(12)]
    write_trajectory("history.nc", grid, states)
    write_trajectory("run.nc", grid, [mean] * 2)
    random, lines = np.random.default_rng(0), ["time,x,y,depth,kind,value,error"]
    for role, count, error in (("ssh", 500, 0.002), ("temp", 200, 0.02), ("salt", 200, 0.002)):
        for point in random.choice(truth[role].size, count, replace=False):
            k, j, i = np.unravel_index(point, truth[role].shape)
            value = (mean[role] + truth[role])[k, j, i] + random.normal(0, error)
            place = f"{grid.x[j, i]},{grid.y[j, i]},{grid.depth[k, j, i] * (role != 'ssh')}"
            lines.append(f"{format_time(START + DAY / 2)},{place},{role},{value},{error}")
    Path("obs.csv").write_text("\n".join(lines))
    a4dvar("prep-obs", "obs.csv", "-o", "obs.nc")
    options = "--periodic", "xy", "--obs", "obs.nc", "--trajectory", "run.nc", *stated
    said = a4dvar("make-bec", "history.nc", *options, "-o", "bec.nc").stderr
    found = read_bec(Path("bec.nc")).covariance
    assert ("; heave " in said) == bool(found.heave) == is_found, said
    if is_found:
        true = with_heave(grid, strain).factors.heave["temp"]
        assert np.linalg.norm(found.factors.heave["temp"]) == pytest.approx(np.linalg.norm(true), rel=0.3)
        assert found.factors.std["temp"].mean() == pytest.approx(0.1, rel=0.4)
