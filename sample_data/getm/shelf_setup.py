"""A small tidal shelf in summer: its grid, its tide, its river and its weather.

The western edge is open. The northern and southern edges are walls with water right up to them, and
a coast with a river mouth lies in the east. The tide mixes the shallows and a bank, while the sun
stratifies the deeper water, so fronts stand between the two.
"""

import logging

import cftime
import numpy as np
import pygetm

NX, NY, NZ = 40, 30, 12  # cells of about 4 km
LONGITUDES, LATITUDES = 5.0 + 0.06 * np.arange(NX), 54.0 + 0.036 * np.arange(NY)
ROUGHNESS = 0.002  # m, of the bed
STEP, STEPS_PER_3D_STEP = 90.0, 10  # s
ORIGIN = cftime.datetime(2020, 6, 1)
HOUR, DAY = 3600.0, 86400.0
TIDES = ((12.4206 * HOUR, 0.8), (12.0 * HOUR, 0.25))  # period and amplitude (m) of M2 and S2
MOUTH = 12  # the river's row
RIVER_FLOW = 600.0  # m3/s
OFFSHORE_SALINITY = 34.5  # g/kg
WIND, WIND_CHANGE = 4.0, 3.0  # m/s: the spread of each component, and how far other winds differ
DRAG = 1.2 * 1.3e-3  # the air's density times the drag coefficient


def make_domain(roughness):
    x, y = np.meshgrid(np.linspace(0, 1, NX), np.linspace(0, 1, NY))
    coast = 0.9 + 0.05 * np.sin(2.5 * np.pi * y)
    bank = np.exp(-(((x - 0.4) / 0.13) ** 2) - ((y - 0.68) / 0.15) ** 2)
    depth = (10 + 50 * np.tanh(2 * np.maximum(coast - x, 0))) * (1 - 0.65 * bank)
    domain = pygetm.domain.create_spherical(
        LONGITUDES,
        LATITUDES,
        H=depth,
        mask=(x < coast).astype(int),
        z0=roughness,
        logger=pygetm.parallel.get_logger(logging.ERROR),
    )
    domain.open_boundaries.add_left_boundary("west", 0, 0, NY, pygetm.FLATHER_ELEV, pygetm.SPONGE)
    domain.rivers.add_by_index("river", int((x < coast)[MOUTH].sum()) - 1, MOUTH)
    return domain


def make_simulation(roughness=ROUGHNESS):
    simulation = pygetm.Simulation(
        make_domain(roughness),
        airsea=pygetm.airsea.Fluxes(),
        vertical_coordinates=pygetm.vertical_coordinates.Sigma(NZ, ddu=1.0, ddl=0.5),
        momentum=pygetm.momentum.Momentum(Am=10.0),
    )
    simulation.radiation.set_jerlov_type(pygetm.Jerlov.Type_II)
    simulation.open_boundaries.u.set(0.0)
    simulation.open_boundaries.v.set(0.0)
    simulation.temp.open_boundaries.type = simulation.salt.open_boundaries.type = pygetm.SPONGE
    simulation.temp.open_boundaries.values[...] = offshore_temperature(simulation.open_boundaries.zc.values)
    simulation.salt.open_boundaries.values[...] = OFFSHORE_SALINITY
    simulation.rivers["river"].flow.set(RIVER_FLOW)
    simulation.rivers["river"]["salt"].set(0.5)
    return simulation


def offshore_temperature(height):
    """A thermocline at 18 m."""
    return 12.5 + 3.5 * np.tanh((np.clip(height, -99, 0) + 18) / 6)


def set_resting_state(simulation):
    simulation.temp.values[...] = offshore_temperature(simulation.T.zc.values)
    simulation.salt.fill(OFFSHORE_SALINITY)


class Wind:
    """A sum of travelling waves, with periods of 10 hours to 6 days and lengths of 300 km or more."""

    WAVES = 24

    def __init__(self, seed, spread):
        random = np.random.default_rng(seed)
        self.frequency = 2 * np.pi / np.geomspace(10 * HOUR, 6 * DAY, self.WAVES)
        size = self.frequency**-0.5
        size *= spread * np.sqrt(2 / np.sum(size**2))
        x, y = np.meshgrid(np.arange(NX) * 4.0, np.arange(NY) * 4.0)
        k, m = random.uniform(-1, 1, (2, 2, self.WAVES, 1, 1)) * 2 * np.pi / 425
        phase = k * x + m * y + random.uniform(0, 2 * np.pi, (2, self.WAVES, 1, 1))
        self.waves = size[:, None, None] * np.exp(1j * phase)

    def at(self, seconds):
        """The eastward and northward wind in m/s, as (2, y, x)."""
        return np.einsum("w,cwyx->cyx", np.exp(-1j * self.frequency * seconds), self.waves).real


def set_tide(simulation, seconds, factor, tides):
    """Each tide is a period, an amplitude and a lag in degrees. The last two may vary along the edge."""
    simulation.open_boundaries.z.values[...] = factor * sum(
        amplitude * np.sin(2 * np.pi * seconds / period - np.radians(lag)) for period, amplitude, lag in tides
    )


def set_weather(simulation, seconds, wind_fields):
    wind = sum(field.at(seconds) for field in wind_fields) + np.reshape([3.0, 1.0], (2, 1, 1))
    air = simulation.airsea
    air.taux.values[...], air.tauy.values[...] = DRAG * np.hypot(*wind) * wind
    air.swr.fill(600 * max(-np.cos(2 * np.pi * seconds / DAY), 0.0))
    air.shf.fill(-140.0)
