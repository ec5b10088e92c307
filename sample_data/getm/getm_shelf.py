"""Run GETM on the shelf, from a restart or from rest, and write what GETM's own output manager writes."""

import argparse
import datetime
import os

# One process needs none of MPI's network search, which takes longer than the run's set-up.
os.environ.setdefault("OMPI_MCA_pml", "ob1")
os.environ.setdefault("OMPI_MCA_btl", "self")

import netCDF4
import numpy as np
import shelf_setup as shelf

PARTING_DAYS = 6


def parse_arguments():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("input", help="a GETM restart, a folder from shelf_inputs.py, or 'rest'")
    parser.add_argument("output", help="the trajectory to write")
    parser.add_argument("--days", type=float, default=1.0, help="the length of the run (default: 1)")
    parser.add_argument("--every-hours", type=float, default=1.0, help="between records (default: 1)")
    parser.add_argument("--restart", metavar="FILE", help="write a restart at the end")
    parser.add_argument("--other-winds", type=int, metavar="SEED", help="change the last six days' winds")
    parser.add_argument("--tide", type=float, default=1.0, help="a factor on the tide at the open edge")
    return parser.parse_args()


def request_output(simulation, arguments):
    interval = datetime.timedelta(hours=arguments.every_hours)
    output = simulation.output_manager.add_netcdf_file(
        arguments.output, interval=interval, sync_interval=None
    )
    output.request("Ht", "zt", "temp", "salt", "uk", "vk", dtype=np.float32)
    output.request("maskt")
    if arguments.restart:
        simulation.output_manager.add_restart(arguments.restart)


def read_inputs(source):
    """The restart, the tides and the bed's roughness. A folder holds all three."""
    if not os.path.isdir(source):
        return source, [(*tide, 0.0) for tide in shelf.TIDES], shelf.ROUGHNESS
    with netCDF4.Dataset(f"{source}/tide.nc") as tide, netCDF4.Dataset(f"{source}/bed.nc") as bed:
        tides = zip(*(np.array(tide[name][:]) for name in ("period", "amplitude", "phase")), strict=True)
        return f"{source}/restart.nc", list(tides), np.array(bed["z0"][:])


def main():
    arguments = parse_arguments()
    restart, tides, roughness = read_inputs(arguments.input)
    simulation, weather = shelf.make_simulation(roughness), shelf.Wind(0, shelf.WIND)
    change = (
        None if arguments.other_winds is None else shelf.Wind([1, arguments.other_winds], shelf.WIND_CHANGE)
    )
    if arguments.input == "rest":
        start = shelf.ORIGIN
        shelf.set_resting_state(simulation)
    else:
        start = simulation.load_restart(restart)
    request_output(simulation, arguments)

    # GETM takes its forcing at the end of each step, so each value is set before the step that ends on it.
    for step in range(round(arguments.days * shelf.DAY / shelf.STEP) + 1):
        seconds = (start - shelf.ORIGIN).total_seconds() + step * shelf.STEP
        shelf.set_tide(simulation, seconds, arguments.tide, tides)
        if step % shelf.STEPS_PER_3D_STEP == 0:
            parted = change and step * shelf.STEP >= (arguments.days - PARTING_DAYS) * shelf.DAY
            shelf.set_weather(simulation, seconds, [weather, change] if parted else [weather])
        if step == 0:
            simulation.start(start, shelf.STEP, shelf.STEPS_PER_3D_STEP, report=0, report_totals=0)
        else:
            simulation.advance(check_finite=step % 120 == 0)
    simulation.finish()


if __name__ == "__main__":
    main()
