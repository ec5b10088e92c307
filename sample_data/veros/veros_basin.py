#!/usr/bin/env python3
"""Run a small ocean basin in Veros 1.7, from a NetCDF state to a NetCDF trajectory.

    veros_basin.py --spin-up 60 history.nc --final guess.nc
    veros_basin.py guess.nc run.nc --days 4 --every-hours 12

IN.nc holds temp, salt, u, v and ssh; of a trajectory, the last record is used.
Veros's own restart cannot be edited with netCDF4, and its own snapshots lag by
a step and omit the start, so this script sets the state and writes the output.
"""

import argparse
import math
import os
from pathlib import Path

os.environ.setdefault("VEROS_LOGLEVEL", "error")  # read when Veros is imported

import numpy as np
from basin_files import daily_means, read_increment, read_run, read_state, write_run
from basin_setup import DT, DZ, GRAVITY, NX, NY, OMEGA, STEP_DEG, XU, YU, sponge, unstable_front, water
from veros import VerosSetup, veros_routine

INTERIOR = (slice(2, -2), slice(2, -2))  # Veros pads x and y with two ghost cells


def padded(field):
    """A field of the files, (z, y, x), as Veros holds it."""
    return np.pad(field.T, [(2, 2), (2, 2), (0, 0)][: field.ndim])


def gradual_update(increment, steps):
    """The incremental analysis update: an equal share of the increment in each of the first steps."""
    shares = {name: padded(values) / steps for name, values in increment.items() if name != "ssh"}
    if "ssh" in increment:
        shares["psi"] = GRAVITY * padded(increment["ssh"]) / steps
    return lambda vs: {name: (vs.time < (steps + 0.5) * DT) * share for name, share in shares.items()}


def relaxed_edges(times, outside):
    """A sponge that pulls tracers and currents to another run, which holds still beyond its ends."""
    from veros.core.operators import numpy as npx

    rate, records = padded(sponge())[..., None], np.arange(len(times))
    targets = {name: np.stack([padded(f) for f in outside[name]], -1) for name in ("temp", "salt", "u", "v")}

    def changes(vs):
        weights = npx.maximum(0, 1 - abs(npx.interp(vs.time, times, records) - records))
        return {
            name: rate * (npx.dot(target, weights) - getattr(vs, name)[..., vs.taup1])
            for name, target in targets.items()
        }

    return changes


class Basin(VerosSetup):
    """A basin with a free surface and a linear equation of state.

    Each of `forcings` takes Veros's variables after a step, and returns changes to them.
    """

    def __init__(self, initial, wet, convection, forcings, wind=0.0, viscosity=1.0):
        super().__init__()
        self.initial, self.wet, self.convection, self.forcings = initial, wet, convection, forcings
        self.wind, self.viscosity = wind, viscosity

    @veros_routine
    def set_parameter(self, state):
        state.settings.update(
            nx=NX, ny=NY, nz=DZ.size, dt_mom=DT, dt_tracer=DT,
            coord_degree=True, x_origin=XU[0], y_origin=YU[0],
            enable_streamfunction=False, enable_conserve_energy=False, eq_of_state_type=1,
            enable_biharmonic_friction=True, A_hbi=6e10 * self.viscosity,
            enable_biharmonic_mixing=True, K_hbi=4e10,
            enable_implicit_vert_friction=True, kappaM_0=1e-4, kappaH_0=1e-5,
            restart_output_filename=None,
        )  # fmt: skip

    @veros_routine
    def set_grid(self, state):
        vs = state.variables
        vs.dxt = np.full(NX + 4, STEP_DEG)
        vs.dyt = np.full(NY + 4, STEP_DEG)
        vs.dzt = DZ.copy()

    @veros_routine
    def set_coriolis(self, state):
        vs = state.variables
        vs.coriolis_t = np.tile(2 * OMEGA * np.sin(np.radians(vs.yt)), (NX + 4, 1))

    @veros_routine
    def set_topography(self, state):
        cells = self.wet["temp"]
        deepest = np.where(cells.any(axis=0), cells.argmax(axis=0) + 1, 0)  # from 1, and 0 on land
        state.variables.kbot = padded(deepest).astype(state.variables.kbot.dtype)

    @veros_routine
    def set_initial_conditions(self, state):
        from veros.core import momentum  # importing veros.core freezes the runtime settings

        vs = state.variables
        for name, field in self.initial.items():
            levels = np.repeat(padded(field * self.wet[name])[..., None], 3, axis=-1)
            setattr(vs, *(("psi", GRAVITY * levels) if name == "ssh" else (name, levels)))
        vs.surface_taux = padded(self.wind * self.wet["u"][-1])
        vs.itt = 1  # at itt = 0 the pressure solver overwrites every time level of psi
        momentum.vertical_velocity(state)
        vs.w = np.repeat(vs.w[..., vs.taup1, None], 3, axis=-1)

    @veros_routine
    def set_forcing(self, state):
        # Veros raises the vertical diffusivity to 1 m2/s wherever Nsqr < 0 and has no
        # setting to turn that off. Nothing else in this configuration depends on Nsqr.
        if not self.convection:
            state.variables.Nsqr = abs(state.variables.Nsqr)

    @veros_routine
    def set_diagnostics(self, state):
        state.diagnostics.clear()

    @veros_routine
    def after_timestep(self, state):
        from veros.core import momentum
        from veros.core.operators import at, update_add

        vs = state.variables
        for forcing in self.forcings:
            for name, change in forcing(vs).items():
                setattr(vs, name, update_add(getattr(vs, name), at[..., vs.taup1], change))
        if self.forcings:
            momentum.vertical_velocity(state)

    def fields(self):
        """The state. Sea level comes from the surface pressure, as Veros's own lags by a step."""
        vs = self.state.variables
        fields = {name: np.asarray(getattr(vs, name))[..., vs.tau] for name in ("temp", "salt", "u", "v")}
        fields["ssh"] = np.asarray(vs.psi)[..., vs.tau] / GRAVITY
        return {name: np.array(field[INTERIOR].T) for name, field in fields.items()}


def start(initial, time, options):
    """The model, set up with the state `initial` at `time`."""
    from veros.core.external.solvers import get_linear_solver

    get_linear_solver.cache.clear()  # it would keep every earlier run of this process in memory
    wet, forcings = water(options.seamount), []
    if options.increment:
        forcings.append(gradual_update(read_increment(options.increment, wet), options.increment_hours))
    if options.relax_edges:
        times, outside = read_run(options.relax_edges, wet)
        forcings.append(relaxed_edges(times - time, outside))
    model = Basin(initial, wet, options.convection, forcings, options.wind, options.viscosity)
    model.setup()
    return model


def advance(model, steps, first):
    """Take some steps. The very first has no earlier tendency, so it is forward Euler."""
    settings = model.state.settings
    usual = settings.AB_eps
    for step in range(steps):
        with settings.unlock():
            settings.AB_eps = -0.5 if first and step == 0 else usual
        model.step(model.state)
    with settings.unlock():
        settings.AB_eps = usual


def integrate(model, time, steps, every):
    """Yield the time and the state at the start, every so many steps, and at the end."""
    yield time, model.fields()
    for done in range(0, steps, every):
        count = min(every, steps - done)
        advance(model, count, first=done == 0)
        yield time + (done + count) * DT, model.fields()


def steps_in(seconds):
    """An argument type that turns days or hours into time steps."""

    def duration(text):
        steps = float(text) * seconds / DT
        if not 0 < steps < math.inf or not math.isclose(steps, round(steps)):
            raise argparse.ArgumentTypeError(f"{text} is not a positive multiple of {DT:g} s")
        return round(steps)

    return duration


def make_parser():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    option, days, hours = parser.add_argument, steps_in(86400), steps_in(3600)
    option("input", type=Path, nargs="?", metavar="IN.nc")
    option("output", type=Path, metavar="OUT.nc")
    option("--spin-up", type=days, metavar="DAYS", help="start from an analytic front, without IN.nc")
    option("--days", type=days, default="4", help="length of a run from IN.nc (default 4)")
    option("--every-hours", type=hours, default="12", metavar="HOURS", help="output interval (default 12)")
    option("--final", type=Path, metavar="FILE", help="also write the last state alone, as a restart")
    option("--increment", type=Path, metavar="FILE", help="add this from `a4dvar update` gradually")
    option("--increment-hours", type=hours, default="12", metavar="HOURS", help="over how long (default 12)")
    option("--convection", action="store_true", help="mix unstable columns, which is not a smooth process")
    option("--wind", type=float, default=0.0, metavar="STRESS", help="a steady eastward stress, in N/m2")
    option("--viscosity", type=float, default=1.0, metavar="FACTOR", help="times the usual horizontal one")
    option("--seamount", action="store_true", help="add a seamount and a coast")
    option("--relax-edges", type=Path, metavar="FILE", help="relax the edges to this run or state")
    option("--single", action="store_true", help="write single-precision files")
    option("--daily-means", action="store_true", help="write daily means, and no initial record")
    return parser


def run(options):
    wet, steps = water(options.seamount), options.spin_up or options.days
    time, initial = read_state(options.input, wet) if options.input else (0.0, unstable_front())
    model = start(initial, time, options)
    if options.daily_means:
        records = daily_means(integrate(model, time, steps, every=1))
    else:
        records = ((now, now, state) for now, state in integrate(model, time, steps, options.every_hours))
    write_run(options.output, list(records), wet, options.single)
    if options.final:
        end = time + steps * DT
        write_run(options.final, [(end, end, model.fields())], wet, options.single)


def main(arguments=None):
    """Run once. A failure raises SystemExit, and the process can go on to other runs."""
    parser = make_parser()
    options = parser.parse_intermixed_args(arguments and [str(word) for word in arguments])
    if (options.input is None) == (options.spin_up is None):
        parser.error("give either IN.nc or --spin-up")
    steps = options.spin_up or options.days
    if options.daily_means and steps * DT % 86400:
        parser.error("--daily-means needs a whole number of days")
    if options.increment and options.increment_hours > steps:
        parser.error("--increment-hours is longer than the run")
    try:
        run(options)
    except (OSError, ValueError, RuntimeError) as error:
        parser.exit(1, f"{parser.prog}: {error}\n")


if __name__ == "__main__":
    main()
