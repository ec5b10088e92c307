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

# The RMS of the tutorial's wc13_std_f.nc. A stress of 0.016 N/m² is taken for a wind of 1 m/s.
SURFACE = {
    "coamps_wc13_wind.nc:Uwind": 3.5,
    "coamps_wc13_wind.nc:Vwind": 5.6,
    "coamps_wc13_lwrad_down.nc:lwrad_down": 72,
}
BOUNDARY = "wc13_ecco_bry.nc"
EDGES = {"west": 0, "south": 1, "north": 3}  # their places in wc13_std_b.nc
FLAT = ("zeta", "ubar", "vbar")
ON_EDGES = (*FLAT, "u", "v", "temp", "salt")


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


def adjusted_case(bed, std_b):
    data, folder = bed.folder / "Data", bed.cache / "adjusted"
    (guess := folder / "guess").mkdir(parents=True, exist_ok=True)
    for path in {bed.guess, data / BOUNDARY, *(data / name.partition(":")[0] for name in SURFACE)}:
        if not (guess / path.name).exists():
            (guess / path.name).symlink_to(path)
    std = edge_deviations(std_b, data / BOUNDARY, folder / "edge-std.nc")
    adjusted = [f"{name}={size},length=100km,time=1d" for name, size in SURFACE.items()]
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
@click.option("--std-b", type=_PATH, required=True, help="The tutorial's wc13_std_b.nc.")
@click.option("--cache", type=_PATH, required=True, help="A folder that keeps every step.")
@click.option("--runs", default=30, show_default=True)
def main(roms, folder, std_b, cache, runs):
    bed = Bed(roms, folder, cache)
    case, work = adjusted_case(bed, std_b)
    result = case.four_d_var(work, runs, "--no-calibrate")
    costs = [[row["runs"], row["cost"], row["background"]] for row in result.summary["history"]]
    print_table("Cost, confirmed by a run", [["runs", "cost", "background"], *costs])
    print_table("RMSD over the following week", [KINDS, bed.rmsd(result.analysis, work)])


if __name__ == "__main__":
    main()
