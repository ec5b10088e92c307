"""Set the denial that `a4dvar impact` estimates beside withholding each kind and running the window again."""

import tempfile
from contextlib import chdir
from pathlib import Path

from a4dvar_cli.io.formats.obs import read_observations, write_observations
from tests.stages.test_ocean_window import Sea
from tests.support.cli import a4dvar

MEMBERS, LATER_SIZES = (16, 40), [0, 0, 0, 0]


def score_after(sea, table, sizes):
    """The cost at all the observations, of the analysis from those in `table`."""
    write_observations(Path("obs.nc"), table, {})
    best = sea.window(sizes, "--first-guess", "guess.nc")["best_iterate"]
    return a4dvar(
        "3dvar", f"traj{best}.nc", "--bec", "bec.nc", "--obs", "all.nc", "-o", "costed.nc", "--json"
    ).json["cost"]


def compare(members):
    sea, sizes = Sea(), [members, *LATER_SIZES]
    table = read_observations(Path("obs.nc").rename("all.nc"))
    whole = score_after(sea, table, sizes)
    last = f"solution{len(sizes)}.nc", "--first-guess", "guess.nc", "--verify", f"traj{len(sizes)}.nc"
    summary = a4dvar("update", *last, "--record", "final.nc", "-o", "analysis.nc", "--json").json
    print(f"{members} members, whose linear model errs by {summary['prediction_error']:.2f}")
    print("kind  estimated  run again  ratio")
    for kind, row in a4dvar("impact", "final.nc", "--json").json["kinds"].items():
        real = score_after(sea, table.select(~table.of_kind(kind)), sizes) - whole
        print(f"{kind:4} {row['denial']:10.1f} {real:10.1f} {row['denial'] / real:6.2f}")


if __name__ == "__main__":
    for count in MEMBERS:
        with tempfile.TemporaryDirectory() as folder, chdir(folder):
            compare(count)
