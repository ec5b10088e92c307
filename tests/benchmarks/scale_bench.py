"""One size of the scale benchmark's ocean in one folder, and the cost of the stages on it."""

import json
import os
import shutil
import subprocess
import sys
from contextlib import contextmanager
from dataclasses import astuple, dataclass
from functools import cached_property, partial
from pathlib import Path

from tests.benchmarks.scale_ocean import Ocean

# The grid, its unknowns, --memory, and the repeats of which a median is taken.
SIZES = {
    "warm-up": ((6, 60, 30), 33e3, None, 1),
    "small": ((32, 294, 85), 1.5e6, "1.5GB", 3),
    "tenfold": ((46, 288, 504), 15e6, "8GB", 1),
    "huge": ((46, 940, 504), 50e6, None, 1),
}
OBSERVATIONS = 9196

# A child's peak memory starts from its parent's, so a small process stands between us and the stage.
METER = """
import os, sys, time
start = time.perf_counter()
_, status, usage = os.wait4(os.posix_spawn(sys.argv[1], sys.argv[1:], os.environ), 0)
unit = 1 if sys.platform == "darwin" else 1024
print([time.perf_counter() - start, usage.ru_utime + usage.ru_stime, usage.ru_maxrss * unit / 1e9])
sys.exit(status != 0)
"""
# `python -m cProfile` would hide a stage's exit status.
PROFILER = """
import cProfile, sys
from a4dvar_cli.main import main
profile = cProfile.Profile()
try:
    profile.runcall(main, sys.argv[2:])
finally:
    profile.dump_stats(sys.argv[1])
"""
BARE_FILE_WORK = """
import os, shutil, sys, netCDF4
for number, run in enumerate(sys.argv[1:]):
    shutil.copyfile("guess.nc", f"members/copy{number}.nc")
    with netCDF4.Dataset(run) as dataset:
        dataset.set_auto_maskandscale(False)
        for variable in dataset.variables.values():
            for part in range(len(variable)) if variable.ndim > 2 else [...]:
                variable[part]
"""


@dataclass(frozen=True)
class Cost:
    wall: float
    cpu: float
    gigabytes: float


def total(costs):
    costs = list(costs)
    return Cost(sum(c.wall for c in costs), sum(c.cpu for c in costs), max(c.gigabytes for c in costs))


def _peak_gigabytes():
    status = Path("/proc/self/status").read_text()
    return int(status.split("VmHWM:")[1].split()[0]) * 1024 / 1e9


@contextmanager
def workers_of_one_core(count, memory):
    """A scheduler's address, and a function for the workers' peak. dask kills any that passes `memory`."""
    import dask
    import distributed

    settings = {"threads_per_worker": 1, "memory_limit": memory, "host": "127.0.0.1", "silence_logs": 40}
    with (
        dask.config.set({"distributed.worker.profile.enabled": False}),  # as --workers has it
        distributed.LocalCluster(n_workers=count, dashboard_address="127.0.0.1:0", **settings) as cluster,
        distributed.Client(cluster) as client,
    ):
        yield cluster.scheduler_address, lambda: max(client.run(_peak_gigabytes).values())


class Bench:
    """`costs` gathers what was measured, by label. The folder keeps them and the set-up for next time."""

    def __init__(self, size, folder, profiles=None):
        self.size, self.folder, self.profiles = size, folder, profiles
        self.memory, self.repeats = SIZES[size][2:]
        folder.mkdir(parents=True, exist_ok=True)
        kept = json.loads(path.read_text()) if (path := folder / "costs.json").exists() else {}
        self.costs = {label: Cost(*cost) for label, cost in kept.items()}

    @cached_property
    def ocean(self):
        return Ocean(*SIZES[self.size][:2])

    def _python(self, *words):
        command = [sys.executable, "-IS", "-c", METER, sys.executable, *map(str, words)]
        limit = {"A4DVAR_MEMORY": self.memory} if self.memory else {}
        done = subprocess.run(
            command, cwd=self.folder, stdout=subprocess.PIPE, check=True, env=os.environ | limit
        )
        return Cost(*json.loads(done.stdout))

    def _stage(self, name, *words, label=None):
        program = ["-m", "a4dvar_cli"]
        if self.profiles and label:
            program = ["-c", PROFILER, self.profiles / f"{self.size}-{label}-{name}.prof"]
        return self._python(*program, name, *words, *["-q"] * (self.size != "huge"))

    def _median(self, measure, outputs, count=None):
        """Each repeat starts without the last one's outputs, as replacing a file takes longer."""
        costs = []
        for _ in range(count or self.repeats):
            for path in self.folder.glob(outputs):
                path.unlink()
            costs.append(measure())
        return sorted(costs, key=lambda cost: cost.wall)[len(costs) // 2]

    def _model(self, initial, output):
        return self.ocean.run(self.folder / initial, self.folder / output)

    def _note(self, label, cost):
        self.costs[label] = cost
        (self.folder / "costs.json").write_text(
            json.dumps({key: astuple(c) for key, c in self.costs.items()})
        )
        if self.size != "warm-up":
            print(
                f"{self.size:8}{label:44}{cost.wall:8.2f} s{cost.cpu:8.2f} CPU-s{cost.gigabytes:6.2f} GB",
                flush=True,
            )

    def set_up(self):
        if (self.folder / "obs.nc").exists():
            return
        self.ocean.write_history_and_guess(self.folder / "history.nc", self.folder / "guess.nc")
        lengths = ["--length", "9km", "--vertical-length", "50m"]
        self._note("make-bec", self._stage("make-bec", "history.nc", *lengths, "-o", "bec.nc", label="B"))
        self._model("guess.nc", "traj0.nc")
        self._stage("twin", "truth", "guess.nc", "--bec", "bec.nc", "-o", "truth.nc")
        truth = self._model("truth.nc", "history.nc")
        self.ocean.write_observations(
            self.folder / "obs.csv", truth, 200 if self.size == "warm-up" else OBSERVATIONS
        )
        (self.folder / "history.nc").unlink()
        self._stage("prep-obs", "obs.csv", "-o", "obs.nc")

    def modes(self):
        if not (self.folder / "modes.nc").exists():
            count = 20 if self.size == "warm-up" else 480
            self._note(
                "eigen-bec", self._stage("eigen-bec", "bec.nc", "--count", count, "-o", "modes.nc", label="B")
            )
        return "--modes", "modes.nc"

    def iterate(self, series, iteration, size, *search, shown=True, solving=()):
        """One iteration of a series. Its members are deleted once collected."""
        label, before = f"{series}{iteration}", f"{series}{iteration - 1}"
        if (self.folder / label / "state.nc").exists():
            return
        central = f"{before}/traj.nc" if iteration > 1 else "traj0.nc"
        subspace, response, solution = (f"{label}/{kind}.nc" for kind in ("subspace", "response", "solution"))
        guess, costs = ["--first-guess", "guess.nc"], {}

        def stage(name, *words):
            measure = partial(self._stage, name, *words, label=label if shown else None)
            costs[name] = self._median(measure, words[-1].format(member="*"), None if shown else 1)

        if iteration > 1:
            self._model(f"{before}/state.nc", central)
        search = ["--size", size, *search, *["--previous", f"{before}/solution.nc"] * (iteration > 1)]
        stage("gen-subspace", central, "--bec", "bec.nc", "--obs", "obs.nc", *guess, *search, "-o", subspace)
        if size:
            stage("perturb", subspace, *guess, "-o", "members/member{member}.nc")
        runs = [f"members/run{member}.nc" for member in range(1, size + 1)]
        for member, run in enumerate(runs, 1):
            self._model(f"members/member{member}.nc", run)
        stage("collect", subspace, "members/run{member}.nc", "-o", response)
        file_work = partial(self._python, "-c", BARE_FILE_WORK, central, *runs)
        bare = {"bare file work": self._median(file_work, "members/copy*.nc", 3)} if shown and size else {}
        shutil.rmtree(self.folder / "members", ignore_errors=True)
        stage("solve", response, *solving, "-o", solution)
        stage("update", solution, *guess, "-o", f"{label}/state.nc")
        for name, cost in {**costs, "iteration": total(costs.values()), **bare}.items() if shown else ():
            self._note(f"{series} {iteration}: {name}", cost)

    def prepare_physics(self):
        """A first iteration with no members, as far as its solve."""
        if not (self.folder / "physics1/response.nc").exists():
            inputs = "--bec", "bec.nc", "--obs", "obs.nc", "--first-guess", "guess.nc", "--size", 0
            self._stage("gen-subspace", "traj0.nc", *inputs, "-o", "physics1/subspace.nc")
            self._stage("collect", "physics1/subspace.nc", "none{member}.nc", "-o", "physics1/response.nc")

    def on_workers(self, series, count):
        """The first solve of a series, on workers that are already started."""
        if (label := f"{series} 1: solve on {count} of one core") not in self.costs:
            with workers_of_one_core(count, 0) as (scheduler, peak):
                words = f"{series}1/response.nc", "--scheduler", scheduler, "-o", "shared.nc"
                cost = self._median(partial(self._stage, "solve", *words), "shared.nc")
                self._note(label, Cost(cost.wall, float("nan"), peak()))

    def capped(self, count, memory):
        """An iteration with no members, whose solve is on workers with so much memory each."""
        if "workers" not in self.costs:
            with workers_of_one_core(count, memory) as (scheduler, peak):
                self.iterate("physics", 1, 0, solving=("--scheduler", scheduler))
                self._note("workers", Cost(self.costs["physics 1: solve"].wall, float("nan"), peak()))
