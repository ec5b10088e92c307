"""Tables 1 and 2 of Yaremchuk, Martin and Beattie (2017), repeated on a Veros twin.

F is the forecast's RMS misfit over a reference forecast's. The paper's reference is an adjoint 4D-Var.
Veros has no adjoint, so ours is the analysis of the learned strategy, with the balanced covariance.
"""

import math
import shutil
import tempfile
from pathlib import Path

import numpy as np

from a4dvar_cli.io.formats.solution import read_solution
from tests.benchmarks.papers.basin_twin import (
    Assimilation,
    Basin,
    Design,
    Problem,
    Truth,
    chosen_design,
    print_table,
    skill,
)

FULL = Design(window=2, forecast=4, size=8, iterations=6, seeds=3, every_hours=6)
NETWORKS = [
    "profiles temp=0.1 salt=0.02 count=60 depths=10m,35m,75m,135m,230m,380m,600m,900m",
    "moorings u=0.02 v=0.02 count=19 depths=15m,75m,150m",
]
LATER_NETWORKS = [NETWORKS[0].replace("count=60", "count=300"), NETWORKS[1].replace("count=19", "count=60")]

# Strategy, covariance, alpha and gamma; then the paper's F_T, F_S, F_u and F.
TABLE_1 = {
    "misfit, unbalanced": (("misfit", "unbalanced", 0, 0.012), (1.103, 1.021, 0.994, 1.028)),
    "hybrid, unbalanced": (("hybrid", "unbalanced", 0.12, 0.017), (1.098, 1.025, 0.973, 1.020)),
    "hybrid, balanced": (("hybrid", "balanced", 0.14, 0.012), (1.046, 1.034, 0.924, 0.991)),
}
PAPER_EQUAL_SIZES = 0.34  # the paper's alpha that makes the two sequences alike in size; --alpha 1
GAMMAS = (0, 0.012, 0.1, 0.25)
TABLE_2 = {  # the paper's F for each alpha, by gamma
    0.05: (1.101, 1.008, 0.999, 1.128),
    0.14: (1.081, 0.991, 0.993, 1.119),
    0.5: (1.119, 1.024, 1.015, 1.146),
}
HEADINGS = ["F_T", "F_S", "F_u", "F", "J/J0", "runs", "modes"]  # covariance modes that restarts brought in


class Trial:
    """The assimilations of one seed. Each gives a row of HEADINGS."""

    def __init__(self, basin, covariances, seed):
        self.basin, self.covariances, self.truth = basin, covariances, Truth(basin, seed)
        self.obs = self.truth.observe(self.truth.window, NETWORKS)
        self.later_obs = self.truth.observe(self.truth.forecast, LATER_NETWORKS)
        self.reference, self.rows = None, {}
        self.learned = self._assimilate("learned", "balanced")
        self.first_guess = [*self._scores(basin.first_run), 1, 1, 0]

    def _scores(self, window_run):
        """The first run to be scored becomes the reference."""
        name = "scored.nc" if self.reference else "reference.nc"
        forecast = self.basin.forecast(window_run, self.truth.folder / name)
        self.reference = self.reference or forecast
        scores = skill(forecast, self.basin.nature.bec, self.later_obs, "--reference", self.reference)
        kinds = scores["kinds"]
        ours = sum(kinds[k]["count"] * kinds[k]["rmsd"] ** 2 for k in "uv")
        theirs = sum(kinds[k]["count"] * (kinds[k]["rmsd"] / kinds[k]["F"]) ** 2 for k in "uv")
        return [kinds["temp"]["F"], kinds["salt"]["F"], math.sqrt(ours / theirs), scores["F"]]

    def _assimilate(self, strategy, covariance, *options):
        problem, folder = (
            Problem(self.truth, self.covariances[covariance], self.obs),
            self.truth.folder / "work",
        )
        window = Assimilation(problem, strategy, folder, *options)
        summary, best_run = window.finish()
        modes = read_solution(window.solution).progress.search.modes_used
        row = [*self._scores(best_run), summary["cost_ratio"], summary["runs"], modes]
        shutil.rmtree(folder)
        return row

    def row(self, strategy, covariance, alpha, gamma):
        if (key := (strategy, covariance, alpha, gamma)) not in self.rows:
            options = ("--alpha", alpha / PAPER_EQUAL_SIZES, "--gamma", gamma)
            self.rows[key] = self._assimilate(strategy, covariance, *options)
        return self.rows[key]


def formatted(rows):
    *ratios, runs, modes = np.median(rows, axis=0)
    return [*(f"{ratio:.3f}" for ratio in ratios), f"{runs:.0f}", f"{modes:.0f}"]


def first_table(trials):
    cases = {
        "first guess": ([trial.first_guess for trial in trials], ()),
        **{name: ([trial.row(*case) for trial in trials], paper) for name, (case, paper) in TABLE_1.items()},
        "learned, balanced": ([trial.learned for trial in trials], ()),
    }
    lines = [
        [
            name,
            *formatted(rows),
            " ".join(f"{row[3]:.2f}" for row in rows),
            " ".join(f"{f:.3f}" for f in paper),
        ]
        for name, (rows, paper) in cases.items()
    ]
    headings = ["", *HEADINGS, "F by seed", "paper: F_T F_S F_u F"]
    print_table(f"Table 1: median of {len(trials)} seeds", headings, lines)


def second_table(trial):
    lines = [
        [
            f"{alpha:g}",
            f"{gamma:g}",
            *formatted([trial.row("hybrid", "balanced", alpha, gamma)]),
            f"{paper:.3f}",
        ]
        for alpha, papers in TABLE_2.items()
        for gamma, paper in zip(GAMMAS, papers, strict=True)
    ]
    print_table("Table 2: hybrid, balanced, first seed", ["alpha", "gamma", *HEADINGS, "paper: F"], lines)


def main(arguments=None):
    design = chosen_design(FULL, __doc__, arguments)
    print(design)
    with tempfile.TemporaryDirectory() as folder:
        basin = Basin(design, Path(folder))
        covariances = {"balanced": basin.nature, "unbalanced": basin.covariance("plain", "--balance", "none")}
        trials = [Trial(basin, covariances, seed) for seed in range(design.seeds)]
        first_table(trials)
        if design.iterations > 1:  # gamma acts only between iterations
            second_table(trials[0])


if __name__ == "__main__":
    main()
