"""Two set-ups of the channel, after the Adriatic and the Kuroshio, and their files."""

import contextlib
import io
import json
from dataclasses import dataclass

import netCDF4
import numpy as np

from a4dvar_cli.core.quantities import format_time, parse_time
from tests.benchmarks.papers.channel import COLUMNS, Channel
from tests.benchmarks.runs.stages import quietly

DAY = 86400.0
FILL = 1e20
VARIABLES = {
    "temp": (("z", "y", "x"), "degC", "sea_water_potential_temperature"),
    "salt": (("z", "y", "x"), "1", "sea_water_practical_salinity"),
    "u": (("z", "y", "x_u"), "m s-1", "sea_water_x_velocity"),
    "v": (("z", "y_v", "x"), "m s-1", "sea_water_y_velocity"),
    "ssh": (("y", "x"), "m", "sea_surface_height_above_geoid"),
}


def centres(thickness):
    return np.cumsum(thickness) - thickness / 2


def adriatic():
    """Summer stratification, with a fresh current along the southern coast."""
    thickness, spacing = np.array([10.0, 15, 25, 35, 50, 65]), 6e3
    z, y = centres(thickness)[:, None], spacing * (np.arange(16) + 0.5)
    coastal = (1 - np.tanh((y - 36e3) / 18e3)) / 2
    temp = 13 + (11 + 2 * coastal) * np.exp(-z / 35) + 1.5 * np.exp(-z / 150)
    salt = 38.7 - (0.3 + 2.2 * coastal) * np.exp(-z / 60)
    return Channel(spacing, thickness, np.array([temp, salt]), 1e-4, 2400, 0.5 * DAY, 8 * DAY, 10 * DAY)


def kuroshio():
    """A jet with warm water on its right, 200 km off the northern coast."""
    thickness, spacing = np.array([40.0, 120, 190, 300, 450, 900]), 25e3
    z, y = centres(thickness)[:, None], spacing * (np.arange(28) + 0.5)
    warm = (1 - np.tanh((y - 500e3) / 70e3)) / 2
    temp = 3 + (17 + 4 * warm) * np.exp(-z / (300 + 330 * warm))
    salt = 34.3 + (0.1 + 0.5 * warm) * np.exp(-z / 400)
    return Channel(spacing, thickness, np.array([temp, salt]), 7.7e-5, 3600, 0.5 * DAY, 30 * DAY, 5 * DAY)


def record(run, index):
    return {role: values[index] for role, values in run.items()}


def stirred(fields, size, seed):
    """With white noise of this size in the temperature, from which eddies grow."""
    return fields | {
        "temp": fields["temp"] + size * np.random.default_rng(seed).normal(size=fields["temp"].shape)
    }


@dataclass(frozen=True)
class Sea:
    channel: Channel
    every: float  # s between records

    def run(self, fields, days):
        return self.channel.run(fields, round(days * DAY / self.every), self.every)

    def after(self, fields, days):
        return record(self.channel.run(fields, 1, days * DAY), -1)

    def spun_up(self, days):
        """From the front, at rest."""
        temp, salt = np.repeat(self.channel.target[..., None], COLUMNS, axis=-1)
        rest = {"temp": temp, "salt": salt, "u": 0 * temp, "v": 0 * temp, "ssh": 0 * temp[:1]}
        return self.after(stirred(rest, 0.01, 0), days)

    @property
    def grid_options(self):
        """What make-bec cannot see in the files."""
        return ("--periodic", "x", "--coriolis", self.channel.coriolis, "--open-edges", "none")

    def _axes(self):
        x, y = (self.channel.spacing * (np.arange(count) + 0.5) for count in (COLUMNS, self.channel.rows))
        half = self.channel.spacing / 2
        return {"x": x, "y": y, "x_u": x + half, "y_v": y + half, "z": centres(self.channel.thickness)}

    def write(self, path, run, day=0.0):
        """A run that starts on this day after 2000-01-01."""
        with netCDF4.Dataset(path, "w", format="NETCDF3_64BIT_OFFSET") as file:
            file.set_fill_off()
            values = self._axes() | {"time": day * DAY + self.every * np.arange(len(run["ssh"]))}
            for name, axis in values.items():
                file.createDimension(name, len(axis))
                about = {"units": "m", "axis": name[0].upper()} | (
                    {"positive": "down"} if name == "z" else {}
                )
                about["units"] = "seconds since 2000-01-01" if name == "time" else "m"
                file.createVariable(name, "f8", (name,)).setncatts(about)
            for role, (dims, units, standard_name) in VARIABLES.items():
                variable = file.createVariable(role, "f8", ("time", *dims), fill_value=FILL)
                variable.setncatts({"units": units, "standard_name": standard_name})
            values |= run | {"ssh": run["ssh"][:, 0], "v": run["v"].copy()}
            values["v"][:, :, -1] = FILL  # the northern wall
            file.set_auto_maskandscale(False)
            for name, array in values.items():
                file[name][:] = array
        return path

    def write_state(self, path, fields, day=0.0):
        return self.write(path, {role: values[None] for role, values in fields.items()}, day)

    def read_state(self, path):
        with netCDF4.Dataset(path) as file:
            fields = {role: np.ma.filled(file[role][-1], 0.0) for role in VARIABLES}
        return fields | {"ssh": fields["ssh"][None]}


class Case:
    """What a search needs: a first guess on day 0, the window's length in days, and a4dvar's files."""

    samples = None

    def __init__(self, sea, fields, days, folder, bec, obs, modes=None):
        self.sea, self.fields, self.days, self.bec, self.obs, self.modes = sea, fields, days, bec, obs, modes
        self.guess = sea.write_state(folder / "guess.nc", fields)
        self.first_run = sea.write(folder / "first.nc", sea.run(fields, days))

    def run_file(self, state, trajectory):
        run = self.sea.run(self.sea.read_state(state), self.days)
        return bool(np.abs(run["ssh"]).max() < 100 and self.sea.write(trajectory, run))

    def run_increment(self, increment):
        return self.sea.run(added(self.fields, increment), self.days)


def skill(run, bec, obs, *options):
    """What forecast-skill prints."""
    with contextlib.redirect_stdout(io.StringIO()) as printed:
        quietly("forecast-skill", run, "--bec", bec, "--obs", obs, *options, "--json")
    return json.loads(printed.getvalue())


def observe(run, bec, output, networks, *options):
    samples = [word for network in networks for word in ("--sample", network)]
    quietly("twin", "observe", run, "--bec", bec, *samples, *options, "-o", output)
    return output


def date(day):
    return format_time(parse_time("2000-01-01") + day * DAY)


def added(fields, increment):
    return {role: values + increment.get(role, 0.0) for role, values in fields.items()}
