"""A window of a4dvar's own stages, on files, with every default and every model run counted."""

import math
from pathlib import Path

from a4dvar_cli.io.formats.solution import read_solution
from a4dvar_cli.io.formats.subspace import read_subspace
from a4dvar_cli.main import call


def quietly(*words):
    call([*words, "-q"])


class Window:
    def __init__(self, twin, strategy, folder: Path, quiet):
        self.twin, self.strategy, self.folder, self.quiet = twin, strategy, folder, quiet
        self.iteration, self.runs, self.solution = 0, 1, None
        self.trajectory = twin.first_run  # of the latest iterate; None if its run failed
        self.spent = {0: 1}  # runs up to and including each iterate's
        self.rounds = {0: 1}  # likewise, with each iteration's members as one

    def path(self, kind, iteration=None):
        return self.folder / f"{kind}{self.iteration if iteration is None else iteration}.nc"

    def stage(self, *words):
        call([*words, *(["-q"] if self.quiet else [])])

    def run(self, state, trajectory):
        self.runs += 1
        try:
            self.twin.run(state, trajectory)
        except RuntimeError:
            return None
        return trajectory

    def central(self):
        twin, previous = self.twin, ["--previous", self.solution] if self.solution else []
        return (
            self.trajectory or "--crashed",
            "--bec",
            twin.bec,
            "--obs",
            twin.obs,
            "--first-guess",
            twin.guess,
            *previous,
        )

    def respond(self):
        twin, subspace = self.twin, self.path("subspace")
        modes = ["--modes", twin.modes] if self.strategy == "hybrid" else []
        self.stage(
            "gen-subspace",
            *self.central(),
            "--strategy",
            self.strategy,
            "--seed",
            twin.seed,
            *modes,
            "-o",
            subspace,
        )
        self.stage("perturb", subspace, "--first-guess", twin.guess, "-o", self.path("member", "{member}"))
        members = range(1, read_subspace(subspace).size + 1)
        runs = [self.run(self.path("member", member), self.path("run", member)) for member in members]
        skip = [] if all(runs) else ["--skip-failed"]
        self.stage("collect", subspace, self.path("run", "{member}"), "-o", self.path("response"), *skip)
        for member in members:
            self.path("member", member).unlink()
            self.path("run", member).unlink(missing_ok=True)

    def iterate(self):
        """One iteration, up to the run of its iterate. Returns the summary, which lacks that run."""
        self.iteration, before = self.iteration + 1, self.runs
        if self.strategy == "3dvar":
            self.stage("3dvar", *self.central(), "-o", self.path("solution"))
        else:
            self.respond()
            self.stage("solve", self.path("response"), "-o", self.path("solution"))
        self.solution = self.path("solution")
        self.rounds[self.iteration] = max(self.rounds.values()) + 1 + (self.runs > before)
        self.stage("update", self.solution, "--first-guess", self.twin.guess, "-o", self.path("state"))
        self.trajectory = self.run(self.path("state"), self.path("traj"))
        self.spent[self.iteration] = self.runs
        return read_solution(self.solution).summary

    def verify(self):
        last = ["--verify", self.trajectory] if self.trajectory else ["--crashed"]
        record, analysis = self.path("record", ""), self.path("analysis", "")
        self.stage(
            "update",
            self.solution,
            "--first-guess",
            self.twin.guess,
            *last,
            "--record",
            record,
            "-o",
            analysis,
        )
        return read_solution(record).summary


def run_stages(strategy, twin, progress, folder=None):
    """Iterate until the stages say that they have converged or stalled, or to the goal or the cap."""
    window = Window(twin, strategy, folder or twin.scratch, quiet=folder is None)
    while window.runs < progress.cap:
        summary = window.iterate()
        if summary["converged"] or summary["stalled"] or summary["cost"] <= progress.goal:
            break
    for entry in window.verify()["history"]:
        number = entry["iterate"]
        if number and entry["cost"] is not None:
            # The stages report on themselves, so their misfits and their count of runs are checked.
            misfit = twin.misfit_of(window.path("traj", number))
            assert math.isclose(entry["cost"], entry["background"] + misfit @ misfit / 2, rel_tol=1e-4), entry
            assert entry["runs"] == window.spent[number], entry
            progress.add(window.spent[number], entry["cost"], twin.increment_of(window.path("state", number)))
            progress.rounds[str(window.spent[number])] = window.rounds[number]
