"""Tables 1 and 2 of Yaremchuk, Nechaev and Panteleev (2009), and the experiments around them."""

from dataclasses import astuple, replace
from functools import partial
from itertools import product
from pathlib import Path

import numpy as np
from scipy.stats import gmean

from tests.benchmarks.papers.qg_case import Case, remainders, start_of
from tests.benchmarks.papers.qg_twin import PRINTED_WAVES, PRINTED_WIND, Twin, adjoint_analysis
from tests.benchmarks.papers.resident import in_memory
from tests.benchmarks.papers.search import Plan, Store, by_commands, print_table, scratch, table_parser

VISCOSITIES = {1: 500.0, 2: 50.0}
ROWS = list(product((0.0, 0.1, 0.3), (4, 8)))  # noise, and grid steps between stations
# The wind over the printed one, and its waves across the basin. The model's default is (40, 2).
WINDS = [(1, PRINTED_WAVES), (40, PRINTED_WAVES), (120, PRINTED_WAVES), (40, 2), (160, 2)]
MOST_RUNS = 6000  # the paper allows its adjoint 3,000 gradients, and each counts as two runs
PLANS = {
    "EH15": Plan("interpolated", 15, MOST_RUNS, from_samples=True),
    "E15": Plan("trajectory", 15, MOST_RUNS, from_samples=True),
    "EH8": Plan("interpolated", 8, MOST_RUNS, from_samples=True),
    "E8": Plan("trajectory", 8, MOST_RUNS, from_samples=True),
    "default": Plan("learned", most_runs=50),
}
BY_COMMANDS = Twin(500.0), PLANS["EH15"]  # the other searches of the paper are made in memory
ADJOINTS = {"adjoint": 500.0, "exact": None}  # the viscosity of the adjoint: the paper's, or the model's own

# The paper's e and 1000 J/J0, row by row.
PAPER = {
    (1, "adjoint"): (
        (0.034, 0.44),
        (0.196, 3.61),
        (0.086, 8.52),
        (0.192, 11.8),
        (0.181, 60.1),
        (0.257, 52.1),
    ),
    (1, "EH8"): ((0.040, 1.25), (0.156, 3.74), (0.103, 8.74), (0.143, 5.89), (0.145, 56.2), (0.271, 38.9)),
    (1, "E8"): ((0.037, 1.32), (0.193, 4.97), (0.107, 10.1), (0.174, 7.63), (0.164, 57.8), (0.280, 39.9)),
    (1, "EH15"): ((0.040, 1.07), (0.122, 2.62), (0.059, 7.13), (0.139, 5.65), (0.136, 53.8), (0.297, 33.4)),
    (1, "E15"): ((0.038, 1.08), (0.116, 2.75), (0.058, 7.21), (0.144, 5.79), (0.136, 53.9), (0.308, 35.6)),
    (2, "adjoint"): ((0.182, 41.1), (0.391, 56.3), (0.242, 59.5), (0.389, 70.0), (0.252, 105), (0.376, 102)),
    (2, "EH8"): ((0.099, 11.9), (0.341, 29.6), (0.128, 18.5), (0.288, 26.3), (0.174, 55.1), (0.424, 62.1)),
    (2, "E8"): ((0.106, 12.1), (0.339, 29.9), (0.135, 19.3), (0.272, 26.9), (0.182, 60.0), (0.417, 64.7)),
    (2, "EH15"): ((0.089, 10.1), (0.224, 14.6), (0.129, 16.8), (0.265, 17.4), (0.167, 51.2), (0.356, 46.0)),
    (2, "E15"): ((0.095, 10.5), (0.278, 20.3), (0.125, 16.9), (0.304, 24.1), (0.168, 51.4), (0.328, 47.3)),
}


class Experiments:
    def __init__(self, options):
        self.options, self.store = options, Store(options.keep, options.finished)

    def _search(self, twin, plan):
        with scratch() as folder:
            files = self.options.commands or plan.strategy == "learned" or (twin, plan) == BY_COMMANDS
            route = by_commands if files else in_memory
            return route(Case(twin, Path(folder)), plan)

    def scores(self, twin, method, runs=None, plan=None):
        """The error, 1000 J/J0, the runs, and whether it ended by itself. J0 is the cost of rest."""
        name = "-".join([method, *(f"{value:g}" for value in astuple(twin))])
        if method == "guess":
            psi, used, ended = twin.first_guess, 1, False
        elif method in ADJOINTS:
            if not (
                found := self.store.get(name, lambda: adjoint_analysis(twin, MOST_RUNS, ADJOINTS[method]))
            ):
                return None
            psi, used, ended = *found, found[1] < MOST_RUNS
        else:
            if not (found := self.store.get(name, lambda: self._search(twin, plan or PLANS[method]))):
                return None
            psi, used, ended = start_of(twin, found.at(runs)), min(found.runs, runs or np.inf), found.finished
        return twin.error(psi), 1000 * twin.cost_of(psi) / twin.cost_of(0 * psi), used, ended


def summary(found):
    """Means over the seeds that are finished."""
    if not (found := np.array([row for row in found if row])).size:
        return ["-"] * 6
    error, cost, runs, _ = found.mean(axis=0)
    spread = f"{found[:, 0].min():.3f}-{found[:, 0].max():.3f}"
    ended = f"{found[:, 3].sum():.0f}/{len(found)}"
    return [f"{error:.3f}", spread, f"{np.sqrt(found[:, 0]).mean():.3f}", f"{cost:.2f}", f"{runs:.0f}", ended]


HEADINGS = ["error", "range", "root", "1000 J/J0", "runs", "ended"]


def tables(experiments, seeds, methods):
    for table, viscosity in VISCOSITIES.items():
        rows = []
        for (row, (noise, spacing)), method in product(enumerate(ROWS), methods):
            if method != "exact" or viscosity != ADJOINTS["adjoint"]:
                found = [experiments.scores(Twin(viscosity, noise, spacing, seed), method) for seed in seeds]
                paper = PAPER[table, method][row] if (table, method) in PAPER else ("", "")
                rows.append([f"{noise} {spacing} {method}", *summary(found), *paper])
        print_table(f"Table {table}", ["noise, spacing", *HEADINGS, "paper: error", "J/J0"], rows)


def default_table(experiments):
    """On the first seed, the default strategy and the paper's best after as many runs."""
    rows = []
    for (table, viscosity), (noise, spacing) in product(VISCOSITIES.items(), ROWS):
        twin = Twin(viscosity, noise, spacing)
        if ours := experiments.scores(twin, "default"):
            rivals = [experiments.scores(twin, method, ours[2]) for method in ("EH15", "EH8")]
            figures = [f"{found[0]:.3f} {found[1]:6.2f}" if found else "-" for found in (ours, *rivals)]
            rows.append([f"{table} {noise} {spacing}", ours[2], *figures])
    print_table("Error and 1000 J/J0", ["table, noise, spacing", "runs", "default", "EH15", "EH8"], rows)


def wind_table(experiments, seeds):
    """Which wind gives the paper's growth of errors, and what the adjoint then makes of perfect data."""
    rows = []
    for times, waves in WINDS:
        twins = [Twin(50.0, seed=seed, wind=times * PRINTED_WIND, waves=waves) for seed in seeds]
        growths = experiments.store.get(f"growth-{times}-{waves:.2f}-{len(seeds)}", partial(_growths, twins))
        cases = [replace(twins[0], viscosity=v, spacing=s) for v in VISCOSITIES.values() for s in (4, 8)]
        found = [experiments.scores(twin, "adjoint") if times > 1 else None for twin in cases]
        figures = [f"{row[0]:.3f} {row[1]:5.2f}" if row else "-" for row in found]
        rows.append([f"{times}, {waves:.2f}", *(growths or "--"), *figures])
    headings = ["wind, waves", "noise grows", "fastest", "500 dense", "500 sparse", "50 dense", "50 sparse"]
    print_table("Growth at viscosity 50; the adjoint's error and 1000 J/J0", headings, rows)


def _growths(twins):
    return [f"{factor:.3g}" for factor in gmean([twin.growth() for twin in twins])]


def trials_table(experiments):
    """Single cases with perfect data, each of which changes one thing."""
    sparse, dense = Twin(50.0, spacing=8), Twin(50.0)
    explained = Plan("trajectory", 50, MOST_RUNS, {"explained": 0.999}, from_samples=True)
    trials = [
        *(
            (f"500 sparse, stations moved {n}", Twin(500.0, spacing=8, shift=n), "adjoint")
            for n in (-3, 0, 3)
        ),
        ("50 sparse, exact adjoint", sparse, "exact"),
        ("50 dense, E by explained variance", dense, "explained", None, explained),
        *(
            (f"50 dense, wind 160, {m}", replace(dense, wind=160 * PRINTED_WIND), m)
            for m in (*ADJOINTS, "EH15")
        ),
    ]
    rows = [[name, *summary([experiments.scores(*trial)])] for name, *trial in trials]
    print_table("Single trials", ["", *HEADINGS], rows)


def main(arguments=None):
    parts = ["winds", "linearity", "tables", "trials", "default"]
    parser = table_parser(__doc__, "2009", parts)
    parser.add_argument("--method", choices=[*ADJOINTS, *PLANS], action="append", help="of the tables")
    options = parser.parse_args(arguments)
    parts, experiments, seeds = options.part or parts, Experiments(options), range(options.seeds)
    if "winds" in parts:
        wind_table(experiments, seeds)
    if "linearity" in parts:
        found = {
            v: experiments.store.get(f"phi-{v:g}", partial(remainders, Twin(v))) for v in VISCOSITIES.values()
        }
        rows = [[f"{v:g}", *(f"{phi:.1e}" for phi in row.values())] for v, row in found.items() if row]
        print_table(
            "Phi, by the size of the test function in 1/s", ["viscosity", "1e-5", "1e-6", "1e-7"], rows
        )
    if "tables" in parts:
        tables(experiments, seeds, options.method or ["guess", "adjoint", "EH8", "E8", "EH15", "E15"])
    if "trials" in parts:
        trials_table(experiments)
    if "default" in parts:
        default_table(experiments)


if __name__ == "__main__":
    main()
