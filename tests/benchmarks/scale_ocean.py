"""The scale benchmark's ocean: a basin with a rough bed, and a model that only moves its fields."""

import netCDF4
import numpy as np
from scipy import ndimage

from a4dvar_cli.core.quantities import format_time
from tests.support.synthetic import DAY, START, TYPICAL, make_grid, write_state, write_trajectory

INTERVALS = 8
TIMES = START + np.arange(INTERVALS + 1) * DAY / 2
CELLS_AN_INTERVAL = {1: 0.4, 2: 0.25}  # of drift, along y and along x
ERRORS = {"temp": 0.1, "salt": 0.02, "u": 0.02, "v": 0.02}


class Ocean:
    """Five variables on a C grid of 3 km, in single-precision files."""

    def __init__(self, shape, unknowns):
        self.random = np.random.default_rng(0)
        levels, rows, columns = shape
        towards_coast = np.abs(np.linspace(-1, 1, columns)) ** 2 + np.linspace(0, 1, rows)[:, None] ** 4
        height = np.linspace(0, 1.5, levels)[:, None, None] + towards_coast + 0.15 * self._noise(shape[1:], 6)
        wet_share = unknowns / (4 * height.size)
        self.grid = make_grid(shape=shape, land=height > np.quantile(height, wet_share), spacing=3e3)
        self.wet = {role: field.wet for role, field in self.grid.fields.items()}
        self.unknowns = sum(map(np.count_nonzero, self.wet.values()))
        self.inflow = {
            (role, axis): np.float32(cells) * (wet & np.roll(wet, 1, axis))
            for role, wet in self.wet.items()
            for axis, cells in CELLS_AN_INTERVAL.items()
        }
        for (_, axis), share in self.inflow.items():
            np.moveaxis(share, axis, 0)[0] = 0

    def _noise(self, shape, cells):
        noise = ndimage.gaussian_filter(self.random.standard_normal(shape, np.float32), cells, mode="wrap")
        return noise / noise.std()

    def write_history_and_guess(self, history, guess, records=8):
        states = [{} for _ in range(records)]
        for role, wet in self.wet.items():
            (mean, spread), eddies = TYPICAL[role], self._noise(wet.shape, 3)
            mean = np.float32(mean - (role == "temp") * 0.008 * self.grid.depth[: len(wet)])
            for record, state in enumerate(states):
                state[role] = mean + 0.3 * spread * np.roll(eddies, 9 * record, 1)
        write_trajectory(history, self.grid, states, dtype="f4")
        write_state(guess, self.grid, states[0], dtype="f4")

    def _advanced(self, role, values):
        for axis in CELLS_AN_INTERVAL:
            values = values + self.inflow[role, axis] * (np.roll(values, 1, axis) - values)
        return values

    def run(self, initial, output):
        with netCDF4.Dataset(initial) as dataset:
            states = [{role: dataset[role][0].filled(0).reshape(wet.shape) for role, wet in self.wet.items()}]
        for _ in range(INTERVALS):
            states.append({role: self._advanced(role, values) for role, values in states[-1].items()})
        write_trajectory(output, self.grid, states, TIMES, dtype="f4")
        return states

    def write_observations(self, path, truth, count):
        """At wet points and at any time in the window, a quarter for each of temp, salt, u and v."""
        lines = ["time,lon,lat,depth,kind,value,error"]
        for role, error in ERRORS.items():
            # Away from the coast, so that every one is usable.
            open_water = ndimage.minimum_filter(self.wet[role], (3, 3, 3), mode="nearest")
            open_water[:, [0, -2, -1]] = open_water[:, :, [0, -2, -1]] = False
            field = self.grid.fields[role]
            for point in self.random.choice(np.flatnonzero(open_water), count // len(ERRORS), replace=False):
                k, j, i = np.unravel_index(point, open_water.shape)
                record, minutes = self.random.integers(INTERVALS), self.random.integers(720)
                before, after = (truth[n][role][k, j, i] for n in (record, record + 1))
                value = before + (after - before) * minutes / 720 + self.random.normal(0, error)
                place = f"{field.x[j, i]},{field.y[j, i]},{self.grid.depth[k, j, i]}"
                lines.append(f"{format_time(TIMES[record] + 60 * minutes)},{place},{role},{value},{error}")
        path.write_text("\n".join(lines) + "\n")
