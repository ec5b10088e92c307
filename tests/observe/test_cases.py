"""H where other systems have gone wrong: coasts, the bed, seams, means, calendars and conversions."""

import gsw
import numpy as np
import pytest

from a4dvar_cli.core.quantities import parse_time
from a4dvar_cli.errors import A4dvarError
from a4dvar_cli.observe.locate import locate
from a4dvar_cli.observe.operator import build_operator
from tests.support.synthetic_runs import (
    DAY,
    LAYOUTS,
    FormulaRun,
    make_grid,
    make_observations,
    means,
    snapshots,
)

ROW, COLUMN = np.indices((10, 12))
LEVEL = np.arange(5)[:, None, None]


def at(row, column, kind="temp", layout="regular", **others):
    x, y = LAYOUTS[layout](np.array(row, float), np.array(column, float))
    return make_observations(kind, x, y, **others)


def observe(observations, grid, formula, *timeline, mean_ssh=None, **others):
    run = FormulaRun(grid, formula, *timeline, **others)
    operator = build_operator(observations, grid, run, mean_ssh)
    return operator.sample(run), operator.left_out


def test_beside_a_coast_only_water_counts():
    grid = make_grid(wet=np.broadcast_to(COLUMN < 6, (5, 10, 12)))
    values, left_out = observe(at(3.25, [5.4, 5.8, 6, 8.5, 12]), grid, lambda *_: 20.0 + ROW)
    assert values == pytest.approx([23.25, 23.25])
    assert left_out == {"on land": 2, "outside the grid": 1}


def test_lakes_that_touch_at_a_corner_do_not_mix():
    grid = make_grid(wet=np.broadcast_to((ROW == COLUMN) & (ROW > 2) & (ROW < 5), (5, 10, 12)))
    values, _ = observe(at([3.4, 3.6, 2.7], [3.4, 3.6, 3.2]), grid, lambda *_: ROW)
    assert values == pytest.approx([3, 4, 3])


def test_top_and_lowest_levels_serve_out_to_the_surface_and_the_bed():
    grid = make_grid(wet=np.where(COLUMN < 6, 5, 3) > LEVEL)
    observations = at(4, [8, 8, 8, 8, 2, 2, 5.5], depth=[-0.3, 2, 69, 71, 299, 301, 110])
    values, left_out = observe(observations, grid, lambda *_: grid.depth)
    assert values == pytest.approx([5, 5, 50, 225, 110])
    assert left_out == {"under the sea bed": 2}


def test_a_vanished_layer_is_bridged():
    grid = make_grid(wet=np.broadcast_to(LEVEL != 2, (5, 10, 12)))
    assert observe(at(4, 4, depth=[30, 60]), grid, lambda *_: grid.depth)[0] == pytest.approx([30, 60])


def test_each_run_and_record_has_its_own_level_depths():
    grid = make_grid()
    first, second = (
        FormulaRun(grid, lambda *_: LEVEL, snapshots(0, 1), moving=lambda n, k=k: grid.depth * (1 + k * n))
        for k in (1.5, 9)
    )
    operator = build_operator(at(4, 4, depth=50, day=[0, 1]), grid, first)
    assert operator.sample(first) == pytest.approx([2, 1])
    assert operator.sample(second) == pytest.approx([2, 0])
    assert operator.tangent(lambda n: {"temp": first.read(n, "temp")}) == pytest.approx([2, 1])


def test_surface_output_serves_surface_observations_only():
    grid, levels = make_grid(), {"temp": 1}
    observations = at(4, 4, ["sst", "temp", "temp", "salt", "dye"], depth=[30, 8, 30, 0, 0])
    values, left_out = observe(observations, grid, lambda *_: 7.0 + LEVEL, levels=levels)
    assert values == pytest.approx([7, 7])
    assert left_out == {"variable not in the run": 2, "below the levels in the run": 1}
    operator = build_operator(observations, grid, FormulaRun(grid, None))
    with pytest.raises(A4dvarError, match="run.nc: '.*' is missing, or has fewer levels"):
        operator.sample(FormulaRun(grid, None, levels=levels))


@pytest.mark.parametrize("layout", ["global", "global-curvilinear", "channel"])
def test_a_periodic_seam_joins_the_last_column_to_the_first(layout):
    values, _ = observe(at(4, [11.25, -0.25], layout=layout), make_grid(layout), lambda *_: COLUMN)
    assert values == pytest.approx([8.25, 2.75], abs=0.02)


def test_a_periodic_channel_does_not_go_round_the_world():
    assert observe(at(4, 30, layout="channel"), make_grid("channel"), None)[1] == {"outside the grid": 1}


@pytest.mark.parametrize("layout", ["dateline", "greenwich", "arctic", "horseshoe"])
def test_positions_between_grid_points_are_recovered(layout):
    place = np.random.default_rng(4).uniform([[0.3], [0]], [[9], [11]], (2, 500))
    found = locate(make_grid(layout), *LAYOUTS[layout](*place))
    # The horseshoe's cells are arcs, which differ from their chords.
    np.testing.assert_allclose(found, place, atol=0.75 if layout == "horseshoe" else 1e-6)


def test_land_whose_positions_fold_back_over_the_water_hides_nothing():
    def folded(row, column):
        return 0.1 * np.minimum(column, 800 - column) + 0.01 * row, 0.1 * row

    grid = make_grid(folded, shape=(40, 800), wet=np.broadcast_to(np.arange(800) <= 400, (5, 40, 800)))
    place = np.random.default_rng(5).uniform([[0], [390]], [[39], [399]], (2, 3000))
    np.testing.assert_allclose(locate(grid, *folded(*place)), place, atol=1e-6)


def test_the_hollow_of_a_curved_grid_is_outside_it():
    assert np.isnan(locate(make_grid("horseshoe"), np.array([0.0, 2e4]), np.array([0.0, 1e4]))).all()


def test_a_single_row_is_one_cell_wide():
    grid = make_grid("cartesian", shape=(1, 12))
    observations = make_observations("temp", 7.5e3, [1.9e3, 2.1e3], spherical=False)
    values, left_out = observe(observations, grid, lambda *_: COLUMN[:1])
    assert values == pytest.approx([1.5]) and left_out == {"outside the grid": 1}


@pytest.mark.parametrize("layout", ["curvilinear", "greenwich"])
def test_currents_are_turned_east_and_north(layout):
    grid = make_grid(layout)
    along_axes = (0.3 - 0.2j) * np.exp(-1j * grid.angle)
    observations = at(4.3, 6.6, ["u", "v"], layout)
    values, _ = observe(
        observations, grid, lambda role, _: along_axes.real if role == "u" else along_axes.imag
    )
    assert values == pytest.approx([0.3, -0.2], abs=2e-3)


def test_degrees_against_metres_is_an_error():
    with pytest.raises(A4dvarError, match="longitude and latitude, but the model's grid by x and y"):
        observe(at(4, 4), make_grid("cartesian"), None)


def record_numbers(timeline, **columns):
    return observe(at(4, 4, **columns), make_grid(), lambda _, record: record, timeline)


def test_one_record_is_steady():
    assert record_numbers(snapshots(np.nan), day=[-900, 4], averaging=DAY)[0] == pytest.approx([0, 0])


def test_a_mean_serves_its_whole_span():
    timeline = means((0, 0), (0, 1), (1, 2), (3, 4))
    values, left_out = record_numbers(timeline, day=[-0.1, 0, 0.01, 0.99, 1.01, 2, 2.5, 3.1, 4, 4.1])
    assert values == pytest.approx([0, 1, 1, 2, 2, 3, 3])
    assert left_out == {"outside the run's times": 3}


def test_averaging_removes_a_tide_at_the_ends_of_the_run_too():
    hours = np.arange(73)
    observations = at(4, 4, "ssh", day=[0.1, 1.37, 3], averaging=DAY)
    tide = 0.4 + np.sin(2 * np.pi * hours / 12 + 1)
    values, _ = observe(observations, make_grid(), lambda _, record: tide[record], snapshots(*hours / 24))
    assert values == pytest.approx([0.4] * 3)


def test_averaging_weighs_means_by_their_overlap():
    assert record_numbers(means((0, 1), (1, 2), (2, 3)), day=1.75, averaging=DAY)[0] == pytest.approx([1.25])


@pytest.mark.parametrize(
    ("calendar", "march_first", "missing"),
    [("360_day", 34 * 360 + 60, "2004-03-31"), ("noleap", 34 * 365 + 59, "2004-02-29")],
)
def test_model_calendars_match_dates_by_their_components(calendar, march_first, missing):
    timeline = snapshots(march_first, march_first + 40, calendar=calendar)
    values, left_out = record_numbers(timeline, time=[parse_time("2004-03-11T12:00"), parse_time(missing)])
    assert values == pytest.approx([10.5 / 40])
    assert left_out == {"date not in the model's calendar": 1}


def test_anomalies_lose_the_mean_surface_and_the_offset():
    grid, mean, anomaly = make_grid(), 0.1 * COLUMN[None], np.array([0.1, -0.3, 0.2])
    surface = mean + np.resize(anomaly, 12)
    observations = at(
        4, [0, 1, 2] * 2, "sla", value=[*anomaly, *anomaly + 1], mean_surface=[np.nan] * 3 + [5, 5.1, 5.2]
    )
    assert observe(observations, grid, lambda *_: surface + 7, mean_ssh=mean)[0] == pytest.approx(
        observations.value
    )
    assert observe(observations, grid, lambda *_: surface)[1] == {"no mean sea surface": 3}
    operator = build_operator(observations, grid, FormulaRun(grid, None), mean)
    assert operator.tangent(lambda _: {"ssh": np.ones((1, 10, 12))}) == pytest.approx(0)


@pytest.mark.parametrize("salinity", ["practical", "absolute"])
@pytest.mark.parametrize("temperature", ["potential", "conservative", "insitu"])
def test_every_model_quantity_gives_the_observed_one(temperature, salinity):
    observations = at(4, 4, ["temp", "temp_insitu", "salt"], depth=225)
    pressure = gsw.p_from_z(-225, observations.y[0])
    absolute = gsw.SA_from_SP(20.0, pressure, observations.x[0], observations.y[0])
    stored = {"insitu": 25.0, "practical": 20.0, "absolute": absolute}
    stored |= {
        "potential": gsw.pt0_from_t(absolute, 25, pressure),
        "conservative": gsw.CT_from_t(absolute, 25, pressure),
    }
    quantities = {"temp": temperature, "salt": salinity}
    values, _ = observe(
        observations, make_grid(quantities=quantities), lambda role, _: stored[quantities[role]]
    )
    assert values == pytest.approx([stored["potential"], 25, 20], abs=1e-4)
