"""What make-bec reads from a history beyond its variance: tides, open edges and unbalanced currents."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from scipy import ndimage, signal

from a4dvar_cli.core.units import DAY, HOUR
from a4dvar_cli.covariance.taper import NO_EDGES, edges_holding, open_cells
from a4dvar_cli.covariance.tides import find_harmonics
from a4dvar_cli.io.formats.bec import read_bec
from tests.support.cli import a4dvar
from tests.support.seas import covariance_on, draw, sea
from tests.support.synthetic import START, make_grid, write_trajectory


def make_bec(*options):
    said = a4dvar("make-bec", "history.nc", "-o", "bec.nc", *options).stderr
    return read_bec(Path("bec.nc")), said


def red_noise(random, times, shape, memory):
    """Of unit variance, and correlated over `memory` seconds."""
    keeps = np.exp(-np.median(np.diff(times)) / memory)
    white = random.normal(size=(len(times) + 500, *shape))
    return signal.lfilter([np.sqrt(1 - keeps**2)], [1, -keeps], white, axis=0)[500:]


TIMES = {
    "hourly": HOUR * np.arange(240),
    "daily": DAY * np.arange(90),
    "every five days": 5 * DAY * np.arange(73),
    "uneven": np.cumsum(np.random.default_rng(0).integers(2, 30, 100)) * HOUR,
}


@pytest.mark.parametrize("output", TIMES)
def test_the_tide_is_not_taken_for_error_at_any_output_interval(output):
    grid, times = make_grid("cartesian", shape=(1, 6, 7), roles=["ssh"]), TIMES[output]
    weather = 0.02 * red_noise(np.random.default_rng(1), times, grid.shape, memory=2 * np.diff(times).mean())
    lag = np.linspace(0, 1, 7)
    waves = {12.4206012: 1.0, 12.0: 0.3, 25.8193417: 0.1, 6.2103006: 0.05}
    tide = sum(
        a * np.cos(2 * np.pi * times[:, None, None, None] / (T * HOUR) + lag) for T, a in waves.items()
    )
    write_trajectory("history.nc", grid, [{"ssh": ssh} for ssh in weather + tide], START + times)
    background, said = make_bec()
    assert "taken out of the history: M2" in said
    assert background.std("ssh").mean() == pytest.approx(0.02, rel=0.15)
    assert make_bec("--no-detide")[0].std("ssh").mean() > 0.6


def test_the_daily_cycle_is_not_taken_for_error():
    grid, times = make_grid("cartesian", shape=(1, 6, 7), roles=["temp"]), 3 * HOUR * np.arange(160)
    weather = 0.1 * red_noise(np.random.default_rng(1), times, grid.shape, memory=6 * HOUR)
    heating = np.maximum(np.cos(2 * np.pi * times / DAY), 0)[:, None, None, None] * np.linspace(0, 2, 7)
    write_trajectory("history.nc", grid, [{"temp": 15 + temp} for temp in weather + heating], START + times)
    assert make_bec()[0].std("temp").mean() == pytest.approx(0.1, rel=0.1)


@pytest.mark.parametrize("output", TIMES)
def test_a_sea_with_no_tide_rarely_seems_to_have_one(output):
    """One smooth series with a drift is the hardest case, as nothing averages out."""
    times, random = TIMES[output], np.random.default_rng(0)
    series = ndimage.gaussian_filter1d(
        red_noise(random, times, (30,), 10 * np.diff(times).mean()), 0.7, axis=0
    )
    series += np.outer((times / times[-1]) ** 2, random.normal(size=30))
    assert sum(bool(find_harmonics(times, [one[:, None]])[0]) for one in series.T) <= 1


def flow_history(open_edges, rim):
    """Currents from a streamfunction on the cells' corners, which is zero along the walls."""
    size, states = 16, []
    land = np.pad(np.zeros((size, size), bool), rim, constant_values=True)
    grid = make_grid("cartesian", shape=(2, *land.shape), roles=["temp", "u", "v"], land=land)
    for seed in range(3):
        psi = ndimage.gaussian_filter(np.random.default_rng(seed).normal(size=(size + 1,) * 2), 2) * 1e4
        rise = np.minimum(np.arange(size + 1) / 3, 1)
        for edge, factor in {
            "west": rise,
            "east": rise[::-1],
            "south": rise[:, None],
            "north": rise[::-1, None],
        }.items():
            psi = psi if edge in open_edges else psi * factor
        u, v = -np.diff(psi, axis=0)[:, 1:] / 1e4, np.diff(psi, axis=1)[1:] / 1e4
        fields = {"u": u, "v": v, "temp": 10 + psi[1:, 1:] / 1e4}
        states.append({role: np.pad(fields[role], rim) * field.wet for role, field in grid.fields.items()})
    write_trajectory("history.nc", grid, states)


@pytest.mark.parametrize("rim", [0, 1])
@pytest.mark.parametrize(
    "edges", [(), ("west",), ("east", "north"), ("west", "east", "south", "north")], ids=str
)
def test_the_flow_tells_walls_from_open_edges(edges, rim):
    flow_history(edges, rim)
    settings = make_bec()[0].settings
    assert settings.open_edges == (edges or NO_EDGES) and bool(settings.boundary_taper) == bool(edges)


def test_stated_edges_and_a_stated_taper_outrank_the_flow():
    flow_history(("west",), 0)
    assert make_bec("--open-edges", "north")[0].settings.open_edges == ("north",)
    walled = make_bec("--open-edges", "none")[0]
    assert not open_cells(walled.grid, walled.settings.open_edges).any()
    settings = make_bec("--boundary-taper", "30km")[0].settings
    assert (settings.open_edges, settings.boundary_taper) == ((), 30e3)


def test_a_model_s_own_open_cells_name_their_edges():
    grid, cells = sea(), np.zeros((14, 16), bool)
    assert edges_holding(grid, cells) == ()
    cells[:, 0] = True
    assert edges_holding(grid, cells) == ("west",)
    assert edges_holding(grid, np.roll(cells, 5, axis=1) & (np.arange(14) % 13 > 0)[:, None]) is None


@pytest.mark.parametrize("share", [0.4, 0.8])
def test_inertial_currents_get_their_share(share):
    grid = make_grid("cartesian", shape=(3, 20, 20), periodic="xy")
    balanced, states = covariance_on(replace(grid), beta=0.0, nondivergent=False), []
    for record in range(5):
        state = draw(balanced, record)
        size = np.sqrt(np.mean(state["u"] ** 2 + state["v"] ** 2)) * share / np.sqrt(1 - share**2)
        turned = 2 * np.pi * record / 5
        ringing = {"u": state["u"] + size * np.cos(turned), "v": state["v"] - size * np.sin(turned)}
        states.append(state | ringing | {"temp": state["temp"] + 12, "salt": state["salt"] + 35})
    write_trajectory("history.nc", grid, states)
    background = make_bec("--periodic", "xy")[0]
    assert background.settings.current_beta == pytest.approx(share, abs=0.08)
    stated = make_bec("--periodic", "xy", "--beta", 0.1)[0]
    assert stated.covariance.own_std("u") == pytest.approx(0.1 * stated.std("u"))
