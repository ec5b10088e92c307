"""The dye bed with a wrong initial state, source and decay rate, beside exact 4D-Var."""

import contextlib
import tempfile

import click

from tests.benchmarks.inputs.plume import Plume
from tests.benchmarks.real.case import print_table

CASES = {
    "steady": {},
    "varying": {"varying": True},
    "no-currents": {"currents": False},
}


def measure(seed, runs, **settings):
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        plume = Plume(seed=seed, **settings)
        summary = plume.assimilate(runs)
        (_, source, rate), ((_, best_source, best_rate), cost) = plume.read("analysis.nc"), plume.exact()
        errors = [plume.source_error(each) for each in (plume.source, source, best_source)]
        return [summary["runs"], summary["cost"], cost, *errors, errors[1] / errors[2], rate, best_rate]


@click.command(help=__doc__)
@click.option("--case", "cases", type=click.Choice(list(CASES)), multiple=True, default=list(CASES))
@click.option("--seed", "seeds", type=int, multiple=True, default=(1, 2, 3))
@click.option("--runs", default=24, show_default=True)
def main(cases, seeds, runs):
    heading = [
        "case",
        "seed",
        "runs",
        "cost",
        "exact",
        "source error before",
        "after",
        "exact",
        "ratio",
        "rate",
        "exact",
    ]
    rows = [[case, seed, *measure(seed, runs, **CASES[case])] for case in cases for seed in seeds]
    print_table("The true rate is 0.3 a day, and the first guess's 0.2", [heading, *rows])


if __name__ == "__main__":
    main()
