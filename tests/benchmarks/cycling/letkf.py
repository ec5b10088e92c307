"""The rival: a four-dimensional LETKF (Hunt et al. 2007), solved anew in every column of the grid.

Each member is run once a window, and compared with the observations at their own times. The weights are
applied at the window's end. Its first members are drawn from B, at the size of the first guess's error.
"""

import numpy as np

from a4dvar_cli.core.units import DAY
from a4dvar_cli.covariance.scales import cell_size
from a4dvar_cli.io.formats.obs import read_observations
from a4dvar_cli.io.models.trajectory import open_trajectory
from a4dvar_cli.observe.on_background import operator_on
from tests.benchmarks.cycling import small_basin, two_layers
from tests.support.synthetic import MemoryRun


def _upper_layer_at(psi, place):
    """(..., observation) by bilinear interpolation, round the edges."""
    values = 0.0
    for corner in ((0, 0), (0, 1), (1, 0), (1, 1)):
        cell = np.floor(place).astype(int) + np.reshape(corner, (2, 1))
        rows, columns = cell % two_layers.POINTS
        values = values + np.prod(1 - np.abs(place - cell), axis=0) * psi[..., 0, rows, columns]
    return values


def _forecast_by_two_layers(twin, members, operator, records):
    """Of the quasi-geostrophic bed, over these records of the window."""
    psi = members.reshape(len(members), *twin.packing.masks["psi"].shape)
    runs = twin.bed.integrate(psi, len(records) - 1)
    weights = operator.time_weights.toarray()[:, records]
    return runs[-1].reshape(members.shape), np.einsum(
        "rmo,or->mo", _upper_layer_at(runs, operator.place), weights
    )


def _forecast_by_veros(twin, members, operator, timeline):
    """Each member's last state, and its values at the observations. The basin's forcing is steady."""
    runs = (small_basin.states(twin.packing.unpack(member), twin.bed.days) for member in members)
    found = [(twin.packing.pack(run[-1]), operator.sample(MemoryRun(run, timeline))) for run in runs]
    return map(np.array, zip(*found, strict=True))


def _nearness(grid, place, radius):
    """(column, observation) Gaussian weights."""
    squares = 0.0
    axes = zip(
        np.indices(grid.dx.shape), place, (grid.dy, grid.dx), (grid.periodic_y, grid.periodic_x), strict=True
    )
    for count, (cells, observed, sizes, periodic) in zip(grid.dx.shape, axes, strict=True):
        apart = np.abs(cells.reshape(-1, 1) - observed)
        squares = squares + ((np.minimum(apart, count - apart) if periodic else apart) * sizes.mean()) ** 2
    return np.exp(-squares / (2 * radius**2))


def _weights(responses, innovation, nearness, inflation):
    """(column, old member, new member), the mean's step included."""
    count = len(responses)
    products = nearness @ np.einsum("mo,no->omn", responses, responses).reshape(len(innovation), -1)
    values, vectors = np.linalg.eigh(products.reshape(-1, count, count) + (count - 1) * np.eye(count))
    pull = (nearness * innovation) @ responses.T
    mean = (vectors / values[:, None]) @ (vectors.swapaxes(1, 2) @ pull[..., None])
    return mean + inflation * (vectors * np.sqrt((count - 1) / values)[:, None]) @ vectors.swapaxes(1, 2)


def _analysis(twin, ends, values, operator, rows, radius, inflation):
    """With these `rows` of the observations."""
    if not np.isfinite(ends).all():
        raise RuntimeError("a member blew up")
    grid, used, mean, values = (
        twin.background.grid,
        operator.observations.select(rows),
        ends.mean(0),
        values[:, rows],
    )
    responses, innovation = (values - values.mean(0)) / used.error, (used.value - values.mean(0)) / used.error
    nearness = _nearness(grid, operator.place[:, rows], radius * cell_size(grid))
    weights = _weights(responses, innovation, nearness, inflation)
    index = np.arange(grid.dx.size).reshape(grid.dx.shape)
    columns = np.concatenate([np.broadcast_to(index, wet.shape)[wet] for wet in twin.packing.masks.values()])
    members = np.empty_like(ends)
    for points in np.array_split(np.arange(len(columns)), len(columns) // 1000 + 1):
        members[:, points] = np.einsum("mp,pmn->np", (ends - mean)[:, points], weights[columns[points]])
    return mean + members


def letkf(twin, folder, done, count, parts, radius, inflation):
    """Yields the scores from window `done` on. `radius` is in cells, and `inflation` is a window's.

    It analyses `parts` times a window. Only the quasi-geostrophic bed allows more than one.
    """
    folder.mkdir(parents=True, exist_ok=True)
    if done:
        members = np.load(folder / f"members{done % 2}.npy")
    else:
        covariance, random = twin.background.covariance, np.random.default_rng(twin.seed)
        draws = np.array([covariance.sqrt(random.standard_normal(covariance.size)) for _ in range(count)])
        members = twin.state(twin.guess) + twin.bed.first_error * (draws - draws.mean(0))
    for window in range(done, twin.bed.windows):
        with open_trajectory([twin.true_run(window)], twin.background.model) as run:
            operator = operator_on(twin.background, read_observations(twin.obs(window)), run)
            timeline = run.timeline
        part = (operator.observations.time - twin.start(window)) * parts // (twin.bed.days * DAY)
        intervals = (operator.record_count - 1) // parts
        for number in range(parts):
            if hasattr(twin.bed, "integrate"):
                records = number * intervals + np.arange(intervals + 1)
                ends, values = _forecast_by_two_layers(twin, members, operator, records)
            else:
                ends, values = _forecast_by_veros(twin, members, operator, timeline)
            members = _analysis(
                twin, ends, values, operator, part == number, radius, inflation ** (1 / parts)
            )
        np.save(folder / f"members{(window + 1) % 2}.npy", members)
        yield twin.score(window, members.mean(0), members - members.mean(0)) | {"runs": count}
