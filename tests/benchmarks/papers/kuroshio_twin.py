"""Tables 2 to 8 of Miyazawa et al. (2020), repeated on a twin with a meandering jet."""

from functools import cache
from pathlib import Path

import numpy as np

from tests.benchmarks.papers.kuroshio import ANALYSES, LEADS, Kuroshio, Setting, write_history
from tests.benchmarks.papers.resident import in_memory
from tests.benchmarks.papers.search import Plan, Store, by_commands, print_table, scratch, table_parser

ITERATIONS = 10
# The paper weighs its two sequences in no stated way, and never restarts.
SEARCH = {"alpha": 0.41, "alpha_norm": "variance", "gamma": 0}
KINDS = ("sla", "sst", "temp", "salt")
BEST = Setting()
PAPER = {  # Tables 2 to 4: the cost's ratio, those of the kinds, and the gauges' scores at a lead of 10 days
    "best case": (BEST, "0.77 0.52 0.89 0.70 0.97", "0.62 0.036"),
    "weight 2": (Setting(weight=2), "0.79", "0.54 0.037"),
    "weight 4": (Setting(weight=4), "0.77", "0.48 0.039"),
    "weight 5": (Setting(weight=5), "0.83", "0.62 0.039"),
    "90 and 45 km": (Setting(lengths=(90, 45)), "0.99", "0.34 0.042"),
    "21 and 21 km": (Setting(lengths=(21, 21)), "0.77", "0.56 0.040"),
    "5 days": (Setting(window=5), "1.00 0.58 1.19 1.52 0.91", ""),
    "13 days": (Setting(window=13), "0.79 0.58 0.91 0.71 0.88", ""),
}
PAPER_SKILL = {  # Tables 5 to 8, by lead: correlation and RMSD at gauges, then at drifters
    "3D-Var": {
        0: "0.24 0.049 0.37 0.52",
        10: "-0.03 0.050 0.18 0.40",
        20: "0.26 0.077 0.88 0.31",
        30: "0.52 0.071 0.64 0.40",
        60: "0.39 0.087 0.52 0.33",
    },
    "hybrid": {
        0: "0.34 0.050 0.39 0.51",
        10: "0.62 0.036 0.02 0.44",
        20: "0.69 0.068 0.83 0.33",
        30: "0.76 0.069 0.68 0.41",
        60: "0.43 0.097 0.77 0.23",
    },
}


def paper_plan(setting):
    size = 2 * setting.window
    return Plan("hybrid", size, 1 + ITERATIONS * (size + 1), SEARCH, to_the_end=True)


class Trial:
    def __init__(self, twin, store, commands):
        self.twin, self.store, self.commands = twin, store, commands

    def outcome(self, name):
        def search():
            if name == "default":
                return by_commands(self.twin.case(BEST), Plan("learned"))
            setting = PAPER[name][0]
            route = by_commands if self.commands or (setting == BEST and not self.twin.seed) else in_memory
            return route(self.twin.case(setting), paper_plan(setting))

        return self.store.get(f"{name}-{self.twin.seed}", search)

    def _analysis(self, name):
        """The search and the runs that it may take, or None if it is not finished."""
        outcome = self.outcome("best case" if name == "as few runs" else name)
        limit = self.outcome("default") if name == "as few runs" else outcome
        return outcome and limit and (outcome, limit.runs)

    def costs(self, name):
        if not (found := self._analysis(name)):
            return None
        first, last = (found[0].history[index] for index in (0, found[0].index_at(found[1])))
        by_kind = [last["kinds"][kind] / first["kinds"][kind] for kind in KINDS]
        return [last["cost"] / first["cost"], *by_kind, found[1]]

    def skill(self, name, leads):
        def scores():
            if name == "no assimilation":
                return self.twin.scores("free", {}, leads)
            if name == "3D-Var":
                return self.twin.scores(0, {}, [0]) | self.twin.scores(ANALYSES[-1], {}, LEADS)
            return self.twin.scores(0, found[0].at(found[1]), leads)

        found = name in ("no assimilation", "3D-Var") or self._analysis(name)
        return found and self.store.get(f"skill of {name} to {max(leads)}-{self.twin.seed}", scores)


def means(rows, places):
    """Over the seeds that are finished, and their number."""
    rows = [row for row in rows if row]
    found = [f"{v:.{p}f}" for v, p in zip(np.mean(rows, axis=0), places, strict=True)] if rows else []
    return [*(found or ["-"] * len(places)), len(rows)]


def settings_table(every_trial, names):
    """Other windows and lengths take the first seed alone."""
    rows = []
    for name in names:
        setting, *paper = PAPER.get(name, (BEST, "", ""))
        trials = every_trial if setting == Setting(weight=setting.weight) else every_trial[:1]
        skills = [trial.skill(name, [10]) for trial in trials] if setting.window == BEST.window else []
        costs = means([trial.costs(name) for trial in trials], (2, 2, 2, 2, 2, 0))
        by_seed = " ".join(f"{skill[10][0]:.2f}" for skill in skills if skill)
        gauges = means([skill and skill[10][:2] for skill in skills], (2, 3))[:2]
        rows.append([name, *costs, paper[0], *gauges, by_seed, paper[1]])
    headings = ["", "cost", *KINDS, "runs", "seeds", "paper", "gauges", "RMSD", "by seed", "paper"]
    print_table("Cost over the first guess's, and the gauges at a lead of 10 days", headings, rows)


def skill_table(trials, names):
    rows, leads = [], (0, *LEADS)
    for lead in leads:
        for name in names:
            skills = [trial.skill(name, leads) for trial in trials]
            paper = PAPER_SKILL.get(name.replace("best case", "hybrid"), {}).get(lead, "")
            found = means([skill and skill[lead] for skill in skills], (2, 3, 2, 3))
            rows.append([f"{lead or 'window'}, {name}", *found, paper])
    headings = ["lead in days", "gauges", "RMSD, m", "drifters", "RMSD, m/s", "seeds", "paper"]
    print_table("Correlation and RMSD at withheld platforms", headings, rows)


def main(arguments=None):
    options = table_parser(__doc__, "kuroshio", ["paper", "default"]).parse_args(arguments)
    parts, store = options.part or ["paper", "default"], Store(options.keep, options.finished)
    ours = ["default", "as few runs"] * ("default" in parts)
    with scratch() as name:
        history, trials = cache(lambda: write_history(Path(name, "history.nc"))), []
        for seed in range(options.seeds):
            trials.append(
                Trial(Kuroshio(Path(name, str(seed)), history, seed, store), store, options.commands)
            )
        skill_table(trials, ["no assimilation", "3D-Var", "best case", *ours])
        settings_table(trials, [*(PAPER if "paper" in parts else []), *ours])


if __name__ == "__main__":
    main()
