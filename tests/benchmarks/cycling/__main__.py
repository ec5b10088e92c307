"""python -m tests.benchmarks.cycling [BED...]: the table of a4dvar-cycling(7), and its picture."""

from pathlib import Path

import click
import numpy as np

from tests.benchmarks.cycling.beds import BEDS
from tests.benchmarks.cycling.measure import scores, settled, tuned_letkf
from tests.benchmarks.cycling.picture import draw
from tests.benchmarks.cycling.twin import Twin
from tests.benchmarks.real.case import print_table

TUNING_SEED = 1  # the first that is scored, which can only favour the LETKF
MANY_MEMBERS = 48


def _contenders(bed, budgets, cache):
    """By name, the arguments of `scores`."""
    contenders = {}
    for runs in budgets:
        contenders[f"a4dvar, {runs} runs"] = "a4dvar", runs
    filters = {f"LETKF, {members} members": (members, 1) for members in budgets}
    if bed.name == "qg":
        filters[f"LETKF, {MANY_MEMBERS} members"] = MANY_MEMBERS, 1
        filters[f"daily LETKF, {max(budgets)} members"] = max(budgets), bed.days
    for name, settings in filters.items():
        contenders[name] = "letkf", *settings, *tuned_letkf(Twin(bed, TUNING_SEED, cache), *settings)
    return contenders | {"3D-Var, 2 runs": ("3dvar",)}


def _row(bed, name, settings, by_seed, group):
    errors = [settled(bed, rows)[group] for rows in by_seed]
    has_spread = all("spread" in row for rows in by_seed for row in rows)
    spreads = [settled(bed, rows, "spread")[group] for rows in by_seed] if has_spread else [np.nan]
    runs = np.mean([row["runs"] for rows in by_seed for row in rows])
    tuned = " ".join(map(str, settings[3:]))
    return [
        name,
        tuned,
        float(runs),
        *errors,
        float(np.mean(errors)),
        float(np.mean(spreads) / np.mean(errors)),
    ]


@click.command(help=__doc__)
@click.argument("beds", nargs=-1, type=click.Choice(list(BEDS)))
@click.option("--runs", "budgets", type=int, multiple=True, help="A window, in place of the bed's own.")
@click.option("--seeds", default=3, help="How many.")
@click.option("--windows", type=int, help="In place of the bed's own number.")
@click.option(
    "--cache", type=Path, default=Path.home() / ".cache/a4dvar/cycling", help="Empty it after a change."
)
@click.option("--picture", type=Path, help="Draw the last bed's errors against time.")
def main(beds, budgets, seeds, windows, cache, picture):
    for bed in map(BEDS.get, beds or BEDS):
        bed.windows = windows or bed.windows
        twins, contenders = (
            [Twin(bed, seed, cache) for seed in range(1, seeds + 1)],
            _contenders(bed, budgets or bed.budgets, cache),
        )
        results = {name: [scores(twin, *settings) for twin in twins] for name, settings in contenders.items()}
        heading = [
            "",
            "radius, inflation",
            "runs",
            *(f"seed {twin.seed}" for twin in twins),
            "mean",
            "spread/error",
        ]
        for group in bed.groups:
            rows = [_row(bed, name, contenders[name], by_seed, group) for name, by_seed in results.items()]
            print_table(f"{bed.name}, {group}: windows {bed.spin_up + 1} to {bed.windows}", [heading, *rows])
    if picture:
        draw(bed, results, picture)


if __name__ == "__main__":
    main()
