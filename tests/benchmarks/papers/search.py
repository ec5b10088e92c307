"""One search to its end, by the commands, and a folder that keeps what is finished."""

import argparse
import pickle
import sys
import tempfile
import time
from dataclasses import dataclass, field
from pathlib import Path

from a4dvar_cli.io.formats.bec import read_bec
from a4dvar_cli.io.formats.solution import read_increment, read_solution
from a4dvar_cli.io.formats.subspace import read_subspace
from tests.benchmarks.runs.stages import quietly

KEPT = Path(__file__).parents[3] / "build" / "papers"
MEMORY_DISK = "/dev/shm" if Path("/dev/shm").is_dir() else None  # where a sync costs nothing


def scratch():
    return tempfile.TemporaryDirectory(dir=MEMORY_DISK)


class Store:
    """Results by name. One that is there is not made again, so a table resumes where it stopped."""

    def __init__(self, folder, finished_only=False):
        self.folder, self.finished_only = Path(folder), finished_only
        self.folder.mkdir(parents=True, exist_ok=True)

    def get(self, name, make):
        """None if it is lacking and only finished results are wanted."""
        path = self.folder / f"{name}.pickle"
        if not path.exists():
            if self.finished_only:
                return None
            start = time.process_time()
            path.with_suffix(".part").write_bytes(pickle.dumps(make()))
            path.with_suffix(".part").rename(path)
            print(f"{name}: {time.process_time() - start:.0f} CPU-s", file=sys.stderr, flush=True)
        return pickle.loads(path.read_bytes())


def table_parser(description, name, parts, searches=True):
    parser = argparse.ArgumentParser(description=description, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--part", choices=parts, action="append", help="only this part of the table")
    parser.add_argument("--keep", type=Path, default=KEPT / name, help="where finished searches are kept")
    parser.add_argument("--finished", action="store_true", help="print what is kept, and start no search")
    if searches:
        parser.add_argument("--seeds", type=int, default=3)
        parser.add_argument("--commands", action="store_true", help="make every search through the commands")
    return parser


def print_table(title, headings, rows):
    cells = [headings, *rows]
    widths = [max(len(str(row[column])) for row in cells) for column in range(len(headings))]
    print(f"\n{title}")
    for label, *values in cells:
        aligned = (f"{value:>{width}}" for value, width in zip(values, widths[1:], strict=True))
        print("  ".join([f"{label:<{widths[0]}}", *aligned]).rstrip(), flush=True)


@dataclass(frozen=True)
class Plan:
    """A search. `options` are gen-subspace's, by their names in Python."""

    strategy: str
    size: int | None = None
    most_runs: int = 50
    options: dict = field(default_factory=dict)
    to_the_end: bool = False  # go on even if solve says that it has converged or stalled
    from_samples: bool = False  # the first subspace is the EOFs of the case's samples

    def goes_on(self, runs, next_size, finished):
        return (self.to_the_end or not finished) and runs + (self.size or next_size) + 1 <= self.most_runs


@dataclass
class Outcome:
    """The iterates that lowered the cost, from the first guess on."""

    history: list  # of each: its runs, cost, and cost by kind
    increments: list  # of each: its fields
    runs: int
    finished: bool  # solve said converged or stalled
    modes: int  # that restarts and reserves brought in
    rounds: dict  # of runs that must follow one another, by the runs so far

    def index_at(self, runs=None):
        return max(n for n, row in enumerate(self.history) if runs is None or row["runs"] <= runs)

    def at(self, runs=None):
        """The best iterate's increment after so many runs, or in the end."""
        return self.increments[self.index_at(runs)]

    @classmethod
    def of(cls, progress, increment_of, finished):
        history, increments = [], []
        for number, iterate in enumerate(progress.iterates):
            if iterate.cost is not None and (not history or iterate.cost < history[-1]["cost"]):
                history.append({"runs": iterate.runs, "cost": iterate.cost, "kinds": iterate.kinds})
                increments.append(increment_of(number))
        rounds, last = {1: 1}, 1
        for iterate in progress.iterates[1:]:
            rounds[iterate.runs], last = rounds[last] + 1 + (iterate.runs > last + 1), iterate.runs
        runs = progress.iterates[-1].runs
        return cls(history, increments, runs, finished, progress.search.modes_used, rounds)


def _flags(options):
    named = {key.replace("_", "-"): value for key, value in options.items()}
    switch = {True: "--{}", False: "--no-{}"}
    return [switch[v].format(k) if isinstance(v, bool) else f"--{k}={v}" for k, v in named.items()]


def _outer_loop(case, folder, number, central, choices):
    """Returns the words that name the new iterate's run."""
    subspace, solution = folder / f"subspace{number}.nc", folder / f"solution{number}.nc"
    previous = ("--previous", folder / f"solution{number - 1}.nc") if number > 1 else ()
    guess, response = ("--first-guess", case.guess), folder / f"response{number}.nc"
    inputs = ("--bec", case.bec, "--obs", case.obs, *guess, *previous)
    quietly("gen-subspace", central, *inputs, *choices, "-o", subspace)
    with scratch() as members:
        quietly("perturb", subspace, *guess, "-o", f"{members}/member{{member}}.nc")
        for member in range(1, read_subspace(subspace).size + 1):
            case.run_file(Path(members, f"member{member}.nc"), Path(members, f"run{member}.nc"))
        quietly("collect", subspace, f"{members}/run{{member}}.nc", "--skip-failed", "-o", response)
    quietly("solve", response, "-o", solution)
    quietly("update", solution, *guess, "-o", folder / "state.nc")
    trajectory = folder / f"central{number}.nc"
    return trajectory if case.run_file(folder / "state.nc", trajectory) else "--crashed"


def by_commands(case, plan):
    """`case` has the files guess, first_run, bec, obs and modes, and run_file(state, trajectory)."""
    common = _flags(plan.options | ({"size": plan.size} if plan.size else {}))
    later = ["--strategy", plan.strategy, *common, *(["--modes", case.modes] if case.modes else [])]
    first = ["--strategy", "ensemble", "--ensemble", case.samples, *common] if plan.from_samples else later
    with scratch() as name:
        folder, central, number, going = Path(name), case.first_run, 0, True
        while going:
            number += 1
            central = _outer_loop(case, folder, number, central, first if number == 1 else later)
            summary = read_solution(solution := folder / f"solution{number}.nc").summary
            finished = summary["converged"] or summary["stalled"]
            going = plan.goes_on(summary["runs"] + 1, summary["next_size"], finished)
        verdict = [central] if central == "--crashed" else ["--verify", central]
        outputs = ("--record", folder / "record.nc", "-o", folder / "analysis.nc")
        quietly("update", solution, "--first-guess", case.guess, *verdict, *outputs)
        packing = read_bec(case.bec).packing

        def increment_of(number):
            return packing.unpack(read_increment(folder / f"solution{number}.nc")) if number else {}

        return Outcome.of(read_solution(folder / "record.nc").progress, increment_of, finished)
