"""WC13 with its wind, heat flux and open edges adjusted. a4dvar-inputs(7) gives the method.

The case folder is that of tests.benchmarks.real.wc13.
"""

from dataclasses import replace
from pathlib import Path

import click
import netCDF4
import numpy as np

from tests.benchmarks.real.case import make, print_table
from tests.benchmarks.real.wc13 import KINDS, STATED, Bed

STRESS_PER_WIND = 0.016  # N/m² for 1 m/s more, at 7 m/s
# Each adjusted variable, the tutorial's deviation that stands for it, and the factor between them.
SURFACE = {
    "coamps_wc13_wind.nc:Uwind": ("sustr", 1 / STRESS_PER_WIND),
    "coamps_wc13_wind.nc:Vwind": ("svstr", 1 / STRESS_PER_WIND),
    "coamps_wc13_lwrad_down.nc:lwrad_down": ("shflux", 1),
}
BOUNDARY = "wc13_ecco_bry.nc"
EDGES = {"west": 0, "south": 1, "north": 3}  # their places in wc13_std_b.nc
FLAT = ("zeta", "ubar", "vbar")
ON_EDGES = (*FLAT, "u", "v", "temp", "salt")


def surface_deviations(source, output):
    """The tutorial's, on the cells. A stress takes the larger of a cell's two faces, as one may be land."""
    with netCDF4.Dataset(source) as given, netCDF4.Dataset(output, "w") as file:
        dims = given["shflux"].dimensions[1:]
        shape = [len(file.createDimension(dim, len(given.dimensions[dim]))) for dim in dims]
        for name, (own, factor) in SURFACE.items():
            values = np.ma.filled(given[own][0], 0)
            lacking = np.subtract(shape, values.shape)
            sides = [np.pad(values, [(0, n)[::way] for n in lacking]) for way in (1, -1)]
            file.createVariable(name.partition(":")[2], "f8", dims)[:] = factor * np.maximum(*sides)
    return output


def edge_deviations(source, boundary, output):
    """The tutorial's, under the names and shapes of the boundary file."""
    with (
        netCDF4.Dataset(source) as given,
        netCDF4.Dataset(boundary) as like,
        netCDF4.Dataset(output, "w") as file,
    ):
        for name, dim in like.dimensions.items():
            file.createDimension(name, len(dim))
        for name in ON_EDGES:
            for edge, place in EDGES.items():
                variable = like[f"{name}_{edge}"]
                first = int(variable.dimensions[-1] in ("xi_u", "eta_v"))  # these faces are counted from 1
                values = np.ma.filled(given[f"{name}_obc"][0, place], 0)[
                    ..., first : first + variable.shape[-1]
                ]
                file.createVariable(variable.name, "f8", variable.dimensions[1:])[:] = values
    return output


def adjusted_case(bed, deviations):
    data, folder = bed.folder / "Data", bed.cache / "adjusted"
    (guess := folder / "guess").mkdir(parents=True, exist_ok=True)
    for path in {bed.guess, data / BOUNDARY, *(data / name.partition(":")[0] for name in SURFACE)}:
        if not (guess / path.name).exists():
            (guess / path.name).symlink_to(path)
    surface = surface_deviations(deviations / "wc13_std_f.nc", folder / "surface-std.nc")
    std = edge_deviations(deviations / "wc13_std_b.nc", data / BOUNDARY, folder / "edge-std.nc")
    adjusted = [f"{name}={surface},length=100km,time=1d" for name in SURFACE]
    for name in ON_EDGES:
        scales = "length=100km" + ",depth=30m" * (name not in FLAT)
        adjusted += [f"{BOUNDARY}:{name}_{edge}={std},{scales}" for edge in EDGES]
    words = [f"--std={role}={data / 'wc13_std_i.nc'}" for role in ("temp", "salt", "u", "v", "ssh")]
    words += [*STATED["unbalanced"], *(f"--adjust={guess}/{each}" for each in adjusted)]
    bec = make(folder / "bec.nc", "make-bec", bed.folder / "history.nc", *words)
    return replace(bed.case("unbalanced"), first_guess=guess, bec=bec), folder


_PATH = click.Path(path_type=Path, resolve_path=True, exists=True)


@click.command(help=__doc__)
@click.option("--roms", type=_PATH, envvar="WC13_ROMS", required=True, help="A serial nonlinear ROMS.")
@click.option("--case", "folder", type=_PATH, envvar="WC13_CASE", required=True, help="The case folder.")
@click.option(
    "--deviations", type=_PATH, required=True, help="A folder with wc13_std_b.nc and wc13_std_f.nc."
)
@click.option("--cache", type=_PATH, required=True, help="A folder that keeps every step.")
@click.option("--runs", default=30, show_default=True)
def main(roms, folder, deviations, cache, runs):
    bed = Bed(roms, folder, cache)
    case, work = adjusted_case(bed, deviations)
    result = case.four_d_var(work, runs, "--no-calibrate")
    costs = [[row["runs"], row["cost"], row["background"]] for row in result.summary["history"]]
    print_table("Cost, confirmed by a run", [["runs", "cost", "background"], *costs])
    print_table("RMSD over the following week", [KINDS, bed.rmsd(result.analysis, work)])


if __name__ == "__main__":
    main()
