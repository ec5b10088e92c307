"""Where and when the platforms of each layout take their observations."""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import binary_erosion

from a4dvar_cli.arrays import Array, Mask
from a4dvar_cli.core.grid import EARTH_RADIUS, Grid
from a4dvar_cli.observe.networks.spec import Network

TRACK_HEADING = np.radians(24)  # either side of north, as for the Jason altimeters at the equator


@dataclass(frozen=True, eq=False)
class Visits:
    """One entry for each time that a platform observes."""

    platform: Array
    time: Array
    x: Array
    y: Array


@dataclass(frozen=True, eq=False)
class Domain:
    """The water and the time span over which a network is spread, and the source of its random places."""

    grid: Grid
    sea: Mask  # (ny, nx)
    span: tuple[float, float]  # seconds since 1970
    record_interval: float
    random: np.random.Generator

    def schedule(self, network: Network) -> Array:
        """Regular times after the start, or the one time of a steady run."""
        (start, end), every = self.span, network.every or self.record_interval
        count = int((end - start) / every + 1e-6) if every else 0
        return np.minimum(start + every * np.arange(1, count + 1), end) if count else np.array([end])

    def random_times(self, network: Network, count: int) -> Array:
        """Drawn from the network's schedule if it has one, or else from the whole span."""
        if network.every:
            return self.random.choice(self.schedule(network), count)
        return np.clip(self.random.uniform(*self.span, count).round(), *self.span)

    def scatter(self, count: int) -> tuple[Array, Array]:
        """Positions spread evenly over the sea's area."""
        grid = self.grid
        area = (grid.dx * grid.dy * self.sea).ravel()
        cell = np.unravel_index(self.random.choice(area.size, count, p=area / area.sum()), self.sea.shape)
        along, across = self.random.uniform(-0.5, 0.5, (2, count))
        offset = (along * grid.dx[cell] + 1j * across * grid.dy[cell]) * np.exp(1j * grid.angle[cell])
        return moved(grid, grid.x[cell], grid.y[cell], offset.real, offset.imag)


def moved(grid: Grid, x: Array, y: Array, east: Array, north: Array) -> tuple[Array, Array]:
    """Positions some metres away, along a line of constant heading."""
    if not grid.spherical:
        return x + east, y + north
    latitude = np.clip(y + np.degrees(north / EARTH_RADIUS), -89.99, 89.99)
    return x + np.degrees(east / EARTH_RADIUS) / np.cos(np.radians((y + latitude) / 2)), latitude


def scattered(domain: Domain, network: Network, count: int) -> Visits:
    """Each platform once, at a random place and time."""
    return Visits(np.arange(count), domain.random_times(network, count), *domain.scatter(count))


def _stationary(times: Array, x: Array, y: Array) -> Visits:
    platform = np.repeat(np.arange(len(x)), len(times))
    return Visits(platform, np.tile(times, len(x)), x[platform], y[platform])


def moorings(domain: Domain, network: Network, count: int) -> Visits:
    return _stationary(domain.schedule(network), *domain.scatter(count))


def gauges(domain: Domain, network: Network, count: int) -> Visits:
    """In cells beside the coast. A model with no land has them along its edges."""
    inland = binary_erosion(domain.sea, border_value=int(not domain.sea.all()))
    shore = domain.random.permutation(np.flatnonzero(domain.sea & ~inland))[:count]
    return _stationary(domain.schedule(network), domain.grid.x.ravel()[shore], domain.grid.y.ravel()[shore])


def track_distances(domain: Domain, network: Network) -> Array:
    """Metres from a track's middle, far enough either way to cross the whole grid."""
    grid = domain.grid
    spacing = network.spacing or float(np.median(grid.dx[domain.sea]))
    reach = min(np.hypot(grid.dx.sum(axis=1).max(), grid.dy.sum(axis=0).max()), EARTH_RADIUS)
    return spacing * np.arange(-int(reach / spacing), int(reach / spacing) + 1)


def tracks(domain: Domain, network: Network, count: int) -> Visits:
    """Straight passes, ascending and descending by turns, each at one instant."""
    middles, distances = scattered(domain, network, count), track_distances(domain, network)
    platform, distance = np.repeat(middles.platform, len(distances)), np.tile(distances, count)
    heading = TRACK_HEADING * (-1.0) ** platform
    east, north = distance * np.sin(heading), distance * np.cos(heading)
    x, y = moved(domain.grid, middles.x[platform], middles.y[platform], east, north)
    return Visits(platform, middles.time[platform], x, y)


# Drifters are laid out as moorings, and the truth's currents then move them.
PLACEMENT = {
    "points": scattered,
    "profiles": scattered,
    "moorings": moorings,
    "gauges": gauges,
    "tracks": tracks,
    "drifters": moorings,
}
