"""Tables 1 and 2 and Figure 3 of Yaremchuk, Martin and Beattie (2017), repeated on a twin.

F is a forecast's misfit over a reference forecast's. The paper's reference is an adjoint 4D-Var, which
the twin lacks. So both the paper's F and ours are given over that of the paper's best search.
"""

from dataclasses import replace
from itertools import product
from pathlib import Path

import numpy as np

from a4dvar_cli.methods.method import DirectionRequest
from a4dvar_cli.methods.options import SearchOptions
from a4dvar_cli.methods.subspace.hybrid import sizes
from a4dvar_cli.methods.subspace.outer_loop import OuterLoop
from a4dvar_cli.stages.window.assess import CentralRun, open_window
from tests.benchmarks.papers.adriatic import Adriatic
from tests.benchmarks.papers.resident import in_memory
from tests.benchmarks.papers.search import Plan, Store, by_commands, print_table, scratch, table_parser

EQUAL_SIZES = 0.34  # the paper's mean of equation 13, so its alpha is this times our --alpha
FULL = Plan("hybrid", 16, 1 + 42 * 17, to_the_end=True)


def hybrid(alpha, gamma, **changes):
    options = {"alpha": alpha / EQUAL_SIZES, "alpha_norm": "variance", "gamma": gamma, "restart": "forget"}
    return replace(FULL, options=options | changes)


BEST = "hybrid, balanced"
GAMMAS = (0, 0.012, 0.1, 0.25)
TABLE_2 = {
    0.05: (1.101, 1.008, 0.999, 1.128),
    0.14: (1.081, 0.991, 0.993, 1.119),
    0.5: (1.119, 1.024, 1.015, 1.146),
}
TABLE_1 = {  # the paper's F_T, F_S, F_u and F
    "misfit, unbalanced": (1.103, 1.021, 0.994, 1.028),
    "hybrid, unbalanced": (1.098, 1.025, 0.973, 1.020),
    BEST: (1.046, 1.034, 0.924, 0.991),
}
SEARCHES = {
    "misfit, unbalanced": (
        "unbalanced",
        Plan("misfit", 8, 1 + 70 * 9, {"restart": "forget"}, to_the_end=True),
    ),
    "hybrid, unbalanced": ("unbalanced", hybrid(0.12, 0.017)),
    BEST: ("balanced", hybrid(0.14, 0.012)),
    "in the norm of B": ("balanced", hybrid(0.14, 0.012, alpha_norm="b")),
    "keeping the basis": ("balanced", hybrid(0.14, 0.012, restart="keep")),
    "steric balance": ("steric", hybrid(0.14, 0.012)),
    "beta 1 at 9 km": ("loose", hybrid(0.14, 0.012)),
    "default, unbalanced": ("unbalanced", Plan("learned")),
    "default": ("balanced", Plan("learned")),
    **{f"{alpha} {gamma}": ("balanced", hybrid(alpha, gamma)) for alpha, gamma in product(TABLE_2, GAMMAS)},
}
VARIANTS = ("in the norm of B", "keeping the basis", "steric balance", "beta 1 at 9 km")
HEADINGS = ["F_T", "F_S", "F_u", "F", "J'/J'0", "mean current", "runs", "modes", "F by seed", "paper"]


def misfit(row):
    """The paper's J': the cost without its background term."""
    return sum(row["kinds"].values())


class Trial:
    def __init__(self, twin, store, commands):
        self.twin, self.store, self.commands = twin, store, commands

    def outcome(self, name):
        name = BEST if SEARCHES[name] == SEARCHES[BEST] else name
        covariance, plan = SEARCHES[name]
        files = self.commands or plan.strategy == "learned" or (name == BEST and not self.twin.seed)
        route = by_commands if files else in_memory
        return self.store.get(f"{name}-{self.twin.seed}", lambda: route(self.twin.case(covariance), plan))

    def row(self, name, runs=None):
        if not ((outcome := self.outcome(name)) and (reference := self.outcome(BEST))):
            return None
        first, last = outcome.history[0], outcome.history[outcome.index_at(runs)]
        skill = self.twin.forecast_skill(outcome.at(runs), reference.at())
        costs = misfit(last) / misfit(first), self.twin.depth_mean_error(outcome.at(runs))
        return [*skill, *costs, runs or outcome.runs, 0 if runs else outcome.modes]


def line(label, rows, paper=""):
    """Means over the seeds that are finished."""
    if not (rows := [row for row in rows if row]):
        return [label, *["-"] * 9, paper]
    *ratios, runs, modes = np.mean(rows, axis=0)
    by_seed = " ".join(f"{row[3]:.3f}" for row in rows)
    return [label, *(f"{ratio:.3f}" for ratio in ratios), f"{runs:.0f}", f"{modes:.0f}", by_seed, paper]


def alpha_table(twin):
    """The factor on the snapshots that makes the sequences equal, at the first guess, in either norm."""
    rows = []
    for covariance in ("balanced", "unbalanced"):
        case, factors = twin.case(covariance), []
        central = CentralRun([case.first_run], case.bec, case.obs)
        with open_window(central) as (window, progress), window.iterate_run(0) as run:
            for norm in ("variance", "b"):
                request = DirectionRequest(16, SearchOptions(alpha_norm=norm))
                loop = OuterLoop(
                    window.background, window.obs_operator, run, progress.residual, request, None
                )
                factors.append(np.divide(*sizes(loop, loop.misfits(16), loop.snapshots(16))) ** 0.5)
        rows.append([covariance, *(f"{value:.3g}" for value in (*factors, factors[0] / factors[1]))])
    print_table("Equal sizes", ["", "equation 13", "norm of B", "ratio"], rows)


def first_table(trials, parts):
    lines = [line("first guess", [trial.row(BEST, 1) for trial in trials])]
    for name, paper in TABLE_1.items():
        shares = " ".join(f"{share:.3f}" for share in np.divide(paper, TABLE_1[BEST]))
        lines.append(line(name, [trial.row(name) for trial in trials], shares))
    if "variants" in parts:
        lines += [line(name, [trials[0].row(name)]) for name in VARIANTS]
        alpha_table(trials[0].twin)
    if "default" in parts:
        for name, rival in (("default", BEST), ("default, unbalanced", "hybrid, unbalanced")):
            lines.append(line(name, rows := [trial.row(name) for trial in trials]))
            alike = [row and trial.row(rival, row[-2]) for trial, row in zip(trials, rows, strict=True)]
            lines.append(line("hybrid in as few runs", alike))
    print_table("Table 1", ["", *HEADINGS], lines)


def second_table(trial):
    lines = [
        line(name := f"{alpha} {gamma}", [trial.row(name)], f"{paper / TABLE_1[BEST][-1]:.3f}")
        for alpha, papers in TABLE_2.items()
        for gamma, paper in zip(GAMMAS, papers, strict=True)
    ]
    print_table("Table 2, for the first seed", ["alpha, gamma", *HEADINGS], lines)


def figure_3(trials, names, path):
    """Against runs, which is processor time, and against rounds of runs, which is wall time."""
    from matplotlib.figure import Figure
    from matplotlib.ticker import LogLocator

    figure = Figure(figsize=(9, 3.8), layout="constrained")
    panels = figure.subplots(1, 2, sharey=True)
    for name, colour in zip(names, ("#D55E00", "#999999", "#000000", "#0072B2"), strict=False):
        for number, outcome in enumerate(filter(None, (trial.outcome(name) for trial in trials))):
            runs = [row["runs"] for row in outcome.history]
            shares = [misfit(row) / misfit(outcome.history[0]) for row in outcome.history]
            style = {"lw": 0.7, "alpha": 0.45} if number else {"lw": 1.8, "label": name}
            for panel, spent in zip(panels, (runs, [outcome.rounds[n] for n in runs]), strict=True):
                panel.plot(spent, shares, color=colour, **style)
    panels[0].set(xlabel="model runs (processor time)", ylabel="misfit over the first guess's", yscale="log")
    panels[0].yaxis.set_major_formatter("{x:g}")
    panels[0].yaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
    panels[0].minorticks_off()
    panels[1].set(xlabel="rounds of runs side by side (wall time)")
    panels[1].legend(frameon=False)
    figure.savefig(path, dpi=100)


def main(arguments=None):
    parts = ["table1", "table2", "variants", "default"]
    parser = table_parser(__doc__, "2017", parts)
    parser.add_argument("--figure", type=Path, help="where to draw Figure 3; by default with what is kept")
    options = parser.parse_args(arguments)
    parts, store = options.part or parts, Store(options.keep, options.finished)
    with scratch() as name:
        folders = [Path(name, str(seed)) for seed in range(options.seeds)]
        trials = [Trial(Adriatic(f, seed), store, options.commands) for seed, f in enumerate(folders)]
        first_table(trials, parts)
        names = [*TABLE_1, *["default"] * ("default" in parts)]
        figure_3(trials, names, options.figure or options.keep / "figure3.png")
        if "table2" in parts:
            second_table(trials[0])


if __name__ == "__main__":
    main()
