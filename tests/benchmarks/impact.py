"""Set the denial that `a4dvar impact` estimates beside withholding each kind and running the window again."""

import tempfile
from contextlib import chdir
from pathlib import Path

from a4dvar_cli.io.formats.obs import read_observations, write_observations
from tests.stages.test_ocean_window import Sea
from tests.support.cli import a4dvar

SIZES = [16, 0, 0, 0, 0]


def score_after(sea, table):
    """The cost at all the observations, of the analysis from those in `table`."""
    write_observations(Path("obs.nc"), table, {})
    best = sea.window(SIZES, "--first-guess", "guess.nc")["best_iterate"]
    return a4dvar(
        "3dvar", f"traj{best}.nc", "--bec", "bec.nc", "--obs", "all.nc", "-o", "costed.nc", "--json"
    ).json["cost"]


def main():
    sea = Sea()
    table = read_observations(Path("obs.nc").rename("all.nc"))
    whole = score_after(sea, table)
    last = f"solution{len(SIZES)}.nc", "--first-guess", "guess.nc", "--verify", f"traj{len(SIZES)}.nc"
    a4dvar("update", *last, "--record", "final.nc", "-o", "analysis.nc")
    print("kind  estimated  run again  ratio")
    for kind, row in a4dvar("impact", "final.nc", "--json").json["kinds"].items():
        real = score_after(sea, table.select(~table.of_kind(kind))) - whole
        print(f"{kind:4} {row['denial']:10.1f} {real:10.1f} {row['denial'] / real:6.2f}")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder, chdir(folder):
        main()
