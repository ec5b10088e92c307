"""Run one method on one twin, and keep the result in the cache."""

import json
import math
import time
from dataclasses import asdict, dataclass, field
from functools import partial

from tests.benchmarks.runs import beds
from tests.benchmarks.runs.adjoint import exact_minimum, run_adjoint
from tests.benchmarks.runs.esmda import run_esmda
from tests.benchmarks.runs.local_smoother import run_local_smoother
from tests.benchmarks.runs.progress import NEAR_ENOUGH, Progress
from tests.benchmarks.runs.stages import run_stages
from tests.benchmarks.runs.wrong_b import WRONG_B, run_with_wrong_b

STRATEGIES = ("learned", "3dvar", "hybrid")
METHODS = {
    **{name: partial(run_stages, name) for name in STRATEGIES},
    "adjoint": run_adjoint,
    "letks": run_local_smoother,
    "iterated": partial(run_local_smoother, iterated=True),
    "es-mda": run_esmda,
    **{name: partial(run_with_wrong_b, name) for name in WRONG_B},
}


def methods_for(bed):
    if bed in beds.LINEAR:
        return [name for name in METHODS if name not in WRONG_B]
    return [name for name in METHODS if name != "adjoint"] if bed is beds.VEROS else ["learned", "3dvar"]


def cap_for(bed, method):
    if method == "learned":
        return 60
    if method == "3dvar" or method in WRONG_B:
        return 20
    if method == "es-mda" and not bed.linear:
        return 40  # far from the minimum there, and each trial of its settings takes new runs
    return 200 if bed.linear and method in ("hybrid", "adjoint") else 100


@dataclass
class Result:
    observations: int
    first_cost: float
    minimum: float | None  # exact, on the linear beds
    curve: list  # (runs, cost), by runs
    settings: dict  # a rival's, by budget of runs
    errors: dict  # by budget and group, as from Twin.errors
    seconds: float
    rounds: dict = field(default_factory=dict)  # by runs

    def within(self, runs):
        return min([self.first_cost, *(cost for spent, cost in self.curve if spent <= runs)])

    def runs_to(self, cost):
        return min((runs for runs, reached in self.curve if reached <= cost), default=math.inf)


def result_path(cache, bed, method, seed):
    return cache / bed.name / f"{method}{seed}.json"


def read_result(path):
    return Result(**json.loads(path.read_text()))


def measure(twin, method, cache, **options):
    minimum = exact_minimum(twin) if twin.bed.linear else None
    progress, began = Progress(cap_for(twin.bed, method)), time.process_time()
    if minimum is not None:
        progress.goal = minimum + NEAR_ENOUGH * (twin.first_cost - minimum)
    if twin.seed > 1 and method not in (*STRATEGIES, *WRONG_B):  # rivals are tuned on the first seed
        progress.settings = read_result(result_path(cache, twin.bed, method, 1)).settings
    METHODS[method](twin, progress, **options)
    seconds = time.process_time() - began
    if minimum is not None:
        assert progress.within(math.inf) > minimum - 1e-6 * twin.first_cost, "a cost below the exact minimum"
    compared = progress.states if twin.bed is beds.VEROS else {}
    scored = {
        key: twin.errors(state) for key, state in {id(state): state for state in compared.values()}.items()
    }
    errors = {str(budget): scored[id(state)] for budget, state in compared.items()}
    curve = sorted(progress.costs.items())
    result = Result(
        len(twin.observations),
        float(twin.first_cost),
        minimum,
        curve,
        progress.settings,
        errors,
        seconds,
        progress.rounds,
    )
    result_path(cache, twin.bed, method, twin.seed).write_text(json.dumps(asdict(result)))
    return result
