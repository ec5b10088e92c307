"""Sizes and lengths from innovations whose true statistics are known."""

import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from scipy import ndimage, stats

from a4dvar_cli.core.grid import EARTH_RADIUS
from a4dvar_cli.core.quantities import format_time
from a4dvar_cli.core.units import DAY
from a4dvar_cli.covariance.calibration import calibrate as calibration
from a4dvar_cli.covariance.calibration.error_model import ErrorModel
from a4dvar_cli.covariance.calibration.likelihood import LogLinear, Term, Tile
from a4dvar_cli.covariance.calibration.priors import covariance_priors, nuisance_priors
from a4dvar_cli.covariance.calibration.sample import TILE_SIZE, TILES_A_KIND, Innovations, draw_tiles
from a4dvar_cli.covariance.settings import Scale, Stated
from a4dvar_cli.io.formats.bec import read_bec
from a4dvar_cli.io.formats.modes import read_modes
from a4dvar_cli.io.formats.obs import read_observations
from tests.covariance.test_square_root import GRIDS
from tests.support.cli import ROOT, a4dvar, refused
from tests.support.seas import CELL, covariance_on, draw, sea
from tests.support.synthetic import START, make_grid, write_trajectory

SURFACE = make_grid("cartesian", shape=(1, 64, 64), roles=["temp", "salt"])
MEAN, STD, LENGTH = {"temp": 12.0, "salt": 35.0}, {"temp": 0.5, "salt": 0.1}, 3 * CELL
CALIBRATING = ("--obs", "obs.nc", "--trajectory", "run.nc")


def gaussian_field(random, length):
    noise = ndimage.gaussian_filter(random.normal(size=SURFACE.dx.shape), length / CELL / 2**0.5, mode="wrap")
    return noise / noise.std()


def write_history(size=1.0, stretch=1.0):
    random = np.random.default_rng(99)
    errors = [{r: size * STD[r] * gaussian_field(random, stretch * LENGTH) for r in STD} for _ in range(11)]
    write_trajectory("history.nc", SURFACE, [{r: MEAN[r] + each[r][None] for r in MEAN} for each in errors])
    write_trajectory("run.nc", SURFACE, [{r: np.full(SURFACE.shape, MEAN[r]) for r in MEAN}] * 2)


def write_observations(count=600, seed=0, noise=0.15, stated_error=0.15, spikes=0, wide=0.0):
    """Of temperature, with an error of the first guess that has STD and LENGTH."""
    random = np.random.default_rng(seed)
    error = (1 - wide) ** 0.5 * gaussian_field(random, LENGTH) + wide**0.5 * gaussian_field(
        random, 4 * LENGTH
    )
    cells = random.choice(error.size, count, replace=False)
    values = MEAN["temp"] + STD["temp"] * error.take(cells) + random.normal(0, noise, count)
    values[:spikes] += 15
    rows = zip(
        random.uniform(0, DAY, count), SURFACE.x.take(cells), SURFACE.y.take(cells), values, strict=True
    )
    lines = [
        f"{format_time(START + time)},{x},{y},0,sst,{value},{stated_error}" for time, x, y, value in rows
    ]
    Path("obs.csv").write_text("\n".join(["time,x,y,depth,kind,value,error", *lines]))
    a4dvar("prep-obs", "obs.csv", "-o", "obs.nc")


def make_bec(*options, source="history.nc", output="bec.nc"):
    said = a4dvar("make-bec", source, "-o", output, *options).stderr
    return read_bec(Path(output)), said


def rms(values):
    return np.sqrt(np.mean(np.square(values)))


@pytest.mark.parametrize(("size", "stretch", "seed"), [(5, 1, 0), (0.2, 1, 1), (1, 2, 0), (5, 2, 1)])
def test_a_history_of_the_wrong_size_or_length_is_put_right(size, stretch, seed):
    write_history(size, stretch)
    write_observations(seed=seed)
    background, said = make_bec(*CALIBRATING)
    assert rms(background.std("temp")) == pytest.approx(STD["temp"], rel=0.2)
    assert background.length == pytest.approx(LENGTH, rel=0.15)
    assert rms(background.std("salt")) == pytest.approx(STD["salt"], rel=0.6), "unobserved, so it follows"
    assert "B calibrated on 600 innovations: std of temp x" in said and "withheld" in said


@pytest.mark.parametrize(
    "fault",
    [{"noise": 0.45}, {"stated_error": 0.75}, {"spikes": 6}, {"noise": 0, "stated_error": 1e-6}],
    ids=str,
)
def test_misstated_and_gross_errors_do_not_pass_for_the_background_s(fault):
    write_history()
    write_observations(**fault)
    background, said = make_bec(*CALIBRATING)
    assert rms(background.std("temp")) == pytest.approx(STD["temp"], rel=0.2)
    assert background.length == pytest.approx(LENGTH, rel=0.2)
    assert ("noise exceeds the stated errors (sst" in said) == bool(fault.get("noise"))


def test_errors_of_two_scales_get_a_second_one_and_the_modes_still_serve():
    write_history()
    write_observations(2000, wide=0.6)
    make_bec()
    a4dvar("eigen-bec", "bec.nc", "--count", 5, "-o", "modes.nc")
    background, _ = make_bec(*CALIBRATING, source="bec.nc", output="calibrated.nc")
    (scale,) = background.settings.extra_scales
    assert scale.length == pytest.approx(4 * LENGTH, rel=0.35) and scale.share == pytest.approx(0.6, abs=0.2)
    assert background.length == pytest.approx(LENGTH, rel=0.15)
    mode = read_modes(Path("modes.nc"), background).direction(0)
    assert len(mode) == background.covariance.size == 2 * background.packing.size
    assert mode @ mode == pytest.approx(1, abs=1e-3)


def test_what_is_stated_is_obeyed_and_the_rest_is_fitted():
    write_history(5, 2)
    write_observations()
    sized = make_bec(*CALIBRATING, "--length", "45km")[0]
    assert (sized.length, sized.settings.extra_scales) == (45e3, ()) and rms(sized.std("temp")) < 1
    for stated in (["--std", "temp=0.1"], ["--weight", 0.5]):
        before, after = (make_bec(*stated, *more, output=f"{len(more)}.nc")[0] for more in ((), CALIBRATING))
        assert np.array_equal(after.covariance.own_std("temp"), before.covariance.own_std("temp"))
        assert after.length == pytest.approx(LENGTH, rel=0.2) and before.length > 1.5 * LENGTH
    background, said = make_bec(*CALIBRATING, "--weight", 1, "--length", "45km", "--scale", "200km=0.25")
    assert "all stated" in said and background.settings.extra_scales == (Scale(200e3, 0.0, 0.25),)


def test_sparse_observations_move_little_or_nothing():
    write_history()
    history = make_bec(output="history-bec.nc")[0]
    write_observations(12)
    background, said = make_bec(*CALIBRATING)
    assert "not calibrated" in said and background.settings == history.settings
    assert np.array_equal(background.std("temp"), history.std("temp"))
    for seed in range(3):
        write_observations(32, seed)
        background, _ = make_bec(*CALIBRATING, source="history-bec.nc")
        assert (
            0.6 < rms(background.std("temp")) / STD["temp"] < 1.6 and 0.6 < background.length / LENGTH < 1.6
        )


def test_a_fit_that_withheld_observations_contradict_is_dropped(monkeypatch):
    write_history()
    write_observations()
    fit = calibration.most_probable

    def spoilt(tiles, priors, start):
        return fit(tiles, priors, start) | {"length": 1.3 * ("length" in priors)}

    monkeypatch.setattr(calibration, "most_probable", spoilt)
    background, said = make_bec(*CALIBRATING)
    assert "withheld observations worse" in said and background.settings == make_bec()[0].settings


def test_what_cannot_be_calibrated_is_refused():
    write_history()
    write_observations(40)
    make_bec()
    assert "go together" in a4dvar("make-bec", "history.nc", "--obs", "obs.nc", "-o", "x.nc", status=2).stderr
    assert (
        "--length"
        in a4dvar("make-bec", "bec.nc", *CALIBRATING, "--length", "9km", "-o", "x.nc", status=2).stderr
    )
    refused(
        "make-bec", "history.nc", "--obs", "bec.nc", "--trajectory", "run.nc", "-o", "x.nc", saying="bec.nc"
    )
    refused(
        "make-bec", "history.nc", "--scale", "90km=0.6", "--scale", "9km=0.4", "-o", "x.nc", saying="add up"
    )
    write_trajectory("hot.nc", SURFACE, [{"temp": np.full(SURFACE.shape, 38.0)}] * 2)
    refused("make-bec", "bec.nc", "--obs", "obs.nc", "--trajectory", "hot.nc", "-o", "x.nc", saying="hot.nc")
    shutil.copy(ROOT / "tests/released/format1/bec.nc", "old.nc")
    refused("make-bec", "old.nc", *CALIBRATING, "-o", "x.nc", saying=["old.nc", "were stated"])


def innovations_of(grid, state, role, kind, count, random, error, offset=0.0):
    point = random.choice(np.flatnonzero(grid.fields[role].wet), count, replace=False)
    x, y = (axis.take(point % axis.size) for axis in (grid.x, grid.y))
    value = state[role].take(point) + random.normal(offset, error, count)
    columns = value, np.full(count, error), x, y, grid.depth.take(point), random.uniform(0, DAY, count), point
    return Innovations(kind, role, False, *columns, np.full(count, 90.0 * (role == "u")))


@pytest.mark.parametrize(("role", "kind", "offset"), [("ssh", "sla", 0.4), ("u", "u", 0.0)])
def test_sea_level_or_currents_alone_size_the_density_that_drives_them(role, kind, offset):
    grid, random = sea((5, 48, 48)), np.random.default_rng(0)
    right = covariance_on(grid, beta=0.05)
    innovations = innovations_of(grid, draw(right), role, kind, 1000, random, 0.005, offset)
    result = calibration.calibrate(
        covariance_on(grid, beta=0.05, weight=25.0), Stated(beta=True), [innovations], DAY
    )
    assert 0.6 < 5 * rms(result.std["temp"]) < 1.7
    assert result.settings.length == pytest.approx(right.settings.length, rel=0.15)


def test_a_wrong_tide_does_not_enlarge_b():
    grid, random = sea((5, 32, 32)), np.random.default_rng(0)
    right = covariance_on(grid)
    truth = draw(right)
    gauges, profiles = (innovations_of(grid, truth, r, r, 400, random, 0.01) for r in ("ssh", "temp"))
    gauges = replace(gauges, value=gauges.value + 0.5 * np.sin(2 * np.pi * gauges.time / 44714))
    result = calibration.calibrate(right, Stated(), [gauges, profiles], DAY)
    assert rms(result.std["ssh"]) <= 0.0501 and rms(result.std["temp"]) == pytest.approx(1, rel=0.25)


@pytest.mark.parametrize("correlation", ["gaussian", "polynomial"])
@pytest.mark.parametrize(("role", "kind"), [("temp", "temp"), ("v", "v"), ("ssh", "sla")])
def test_the_likelihood_is_gaussian_and_its_gradient_exact(role, kind, correlation):
    grid, random = sea(), np.random.default_rng(0)
    covariance = covariance_on(grid, correlation=correlation)
    model = ErrorModel(
        covariance, Stated(), dict.fromkeys(["extra", "inertial"], Scale(6 * CELL, 300.0, 0.2)), DAY
    )
    tile = model.tile(innovations_of(grid, draw(covariance), role, kind, 25, random, 0.02))
    names = list(covariance_priors(model) | nuisance_priors([tile]))
    values = dict(zip(names, random.normal(0, 0.2, len(names)), strict=True))
    cost, gradient, _ = tile.cost(values, names)
    density = stats.multivariate_normal(cov=tile._covariance(values, list(tile._parts(values))))
    assert cost == pytest.approx(-density.logpdf(tile.innovations.value) - 12.5 * np.log(2 * np.pi))
    moved = [[tile.cost(values | {name: values[name] + h}, [])[0] for h in (1e-4, -1e-4)] for name in names]
    assert gradient == pytest.approx(np.dot(moved, [1, -1]) / 2e-4, abs=0.03)


def test_the_sample_of_many_innovations_is_bounded_and_local():
    random, count = np.random.default_rng(0), 200_000
    x, y, zeros = *random.uniform(0, 2.5e6, (2, count)), np.zeros(count)
    tiles = draw_tiles(Innovations("sst", "temp", False, zeros, zeros, x, y, *[zeros] * 4), 30e3, random)
    assert [len(tile) for tile in tiles] == [TILE_SIZE] * TILES_A_KIND
    assert all(4 * 30e3 < np.ptp(tile.x) <= 8 * 30e3 for tile in tiles)


@pytest.mark.parametrize("name", GRIDS)
def test_a_b_that_is_too_large_shrinks_on_every_kind_of_grid(name):
    grid, random = GRIDS[name], np.random.default_rng(0)
    truth, large = draw(covariance_on(grid)), covariance_on(grid, weight=25.0)
    counts = {role: min(40, field.wet.sum()) for role, field in grid.fields.items() if field.wet.any()}
    kinds = [innovations_of(grid, truth, role, role, count, random, 0.01) for role, count in counts.items()]
    result = calibration.calibrate(large, Stated(), kinds, DAY)
    assert result.adopted == (sum(counts.values()) >= calibration.FEWEST)
    for role in counts if result.adopted else ():
        assert 0.05 < rms(result.std[role]) / rms(large.factors.std[role]) < 0.5


@pytest.mark.parametrize("spherical", [False, True])
def test_radial_currents_covary_as_the_slopes_of_a_gaussian_sea_level(spherical):
    random, zeros = np.random.default_rng(0), np.zeros(6)
    places, bearing = random.uniform(0, 3e4, (2, 6)), random.uniform(0, 360, 6)
    x, y = np.degrees(places / EARTH_RADIUS) * [[2], [1]] + [[179.8], [60]] if spherical else places
    radials = Innovations("radial", "u", spherical, zeros, zeros, x, y, zeros, zeros, zeros, bearing)
    term = Term([LogLinear(zeros + 1)], LogLinear(2e4), shape="eddies", is_current=True)
    found = Tile(radials, [term], LogLinear(zeros))._correlation(term, {})[0]
    step = 10 * np.array([np.cos(np.radians(bearing)), -np.sin(np.radians(bearing))])
    ends = np.hstack([places + step, places - step])
    levels = np.exp(-np.sum((ends[:, :, None] - ends[:, None]) ** 2, axis=0) / (2 * 2e4**2))
    slope = np.hstack([np.eye(6), -np.eye(6)]) * 2e4 / 20
    assert found == pytest.approx(slope @ levels @ slope.T, abs=0.02)


@pytest.mark.parametrize("coriolis", [1e-4, -1e-4])
def test_wide_inertial_currents_get_a_scale_of_their_own(coriolis):
    grid, random = make_grid("cartesian", shape=(2, 48, 48), coriolis=coriolis), np.random.default_rng(0)
    narrow = covariance_on(grid, beta=0.3, length=2 * CELL)
    truth, kinds = draw(narrow), []
    wide = 0.1 * (gaussian_field(random, 7 * CELL) + 1j * gaussian_field(random, 7 * CELL))[:48, :48]
    for role, part in (("u", np.real), ("v", np.imag)):
        seen = innovations_of(grid, truth, role, role, 400, random, 0.01)
        turned = wide.take(seen.point % wide.size) * np.exp(-1j * coriolis * seen.time)
        kinds.append(replace(seen, value=seen.value + part(turned)))
    result = calibration.calibrate(narrow, Stated(), kinds, DAY)
    (scale,) = result.settings.inertial_scales
    assert scale.length == pytest.approx(7 * CELL, rel=0.25)
    assert 0.3 * rms(result.std["u"]) * scale.share**0.5 == pytest.approx(0.1, rel=0.3)
    assert not calibration.calibrate(
        narrow, Stated(unbalanced_length=True), kinds, DAY
    ).settings.inertial_scales


def test_a_quiet_history_does_not_screen_out_the_observations_that_would_correct_it():
    write_history(size=0.1)
    write_observations(noise=0.02, stated_error=0.02, spikes=6)

    def kept(*stated):
        make_bec(*stated)
        a4dvar("prep-obs", "obs.csv", "--bec", "bec.nc", "--trajectory", "run.nc", "-o", "checked.nc")
        return read_observations(Path("checked.nc"))

    widened = kept()
    assert 580 < len(widened) <= 594 and widened.value.max() < 20
    assert len(kept("--weight", 1)) < 300


def test_an_eddy_is_kept_and_spikes_and_a_sharp_edged_patch_are_dropped():
    write_history(size=0.1)
    rows, columns = np.indices(SURFACE.dx.shape)
    eddy = 1.2 * np.exp(-((rows - 20) ** 2 + (columns - 20) ** 2) / (2 * 3.0**2))
    wrong = ((abs(rows - 45) < 3) & (abs(columns - 45) < 3)) | ((rows == 8) & (columns % 16 == 8))
    values = MEAN["temp"] + eddy - 1.0 * wrong + np.random.default_rng(0).normal(0, 0.05, eddy.shape)
    places = zip(SURFACE.x.ravel(), SURFACE.y.ravel(), values.ravel(), strict=True)
    lines = [f"{format_time(START + DAY / 2)},{x},{y},0,sst,{value},0.05" for x, y, value in places]
    Path("obs.csv").write_text("\n".join(["time,x,y,depth,kind,value,error", *lines]))

    def kept(*stated):
        make_bec(*stated)
        a4dvar("prep-obs", "obs.csv", "--bec", "bec.nc", "--trajectory", "run.nc", "-o", "checked.nc")
        return np.sort(read_observations(Path("checked.nc")).value)

    assert kept() == pytest.approx(np.sort(values[~wrong]), abs=1e-4)
    assert kept("--weight", 1).max() < MEAN["temp"] + 0.6
