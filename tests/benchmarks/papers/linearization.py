"""The shallow-water experiments of Yaremchuk, Nechaev and Frolov (2020), beside the paper's figures."""

import time
from bisect import bisect_right
from dataclasses import astuple
from functools import partial
from itertools import product
from pathlib import Path

import numpy as np
from scipy.signal import savgol_filter
from scipy.sparse.linalg import norm, spsolve

from a4dvar_cli.errors import A4dvarError
from a4dvar_cli.io.formats.factor import read_factor
from a4dvar_cli.methods.retrieval.factors import Series, interpolate
from tests.benchmarks.papers.search import Plan, Store, by_commands, print_table, scratch, table_parser
from tests.benchmarks.papers.water_case import Case, Experiment, four_d_var
from tests.benchmarks.papers.water_twin import DAY, MEMBERS, SPREAD, VISCOSITIES, Twin, relative
from tests.benchmarks.runs.stages import quietly

PAPER_COST = {"elm": "5.2%", "etlm": "12.3%"}
PAPER_E = {
    Experiment(0.1, False): 2.1e-4,
    Experiment(0.1, False, 12): 0.03,
    Experiment(0.1, False, 24): 0.33,
    Experiment(0.1, False, 1, "elm"): 0.39,
    Experiment(0.3, False): 0.24,
    Experiment(0.3, False, 24): 0.90,
    Experiment(0.1, True): 0.28,
    Experiment(0.1, True, 8): 0.34,
    Experiment(0.3, True): 0.87,
    Experiment(0.3, True, 8): 0.91,
    Experiment(0.3, True, 12): 0.99,
}
OUTER_LOOPS = 16
PAPER_GRADIENTS = 50


def cpu_seconds(work, repeats=5):
    def once():
        start = time.process_time()
        work()
        return time.process_time() - start

    return min(once() for _ in range(repeats))


def linearized(twin, samples, method, folder):
    """The factors from `a4dvar linearize` itself."""
    for pair in samples:
        for side, members in zip(("in", "out"), pair, strict=True):
            for number, member in enumerate(members.T, 1):
                twin.save(folder / f"{side}{number}.nc", [member])
        patterns = (folder / "in{member}.nc", folder / "out{member}.nc")
        quietly("linearize", *patterns, "--method", method, "--periodic", "xy", "-o", folder / "factor.nc")
        yield read_factor(folder / "factor.nc").factor


def operator_error(found, exact):
    """A_o of equation 22, for the worse factor."""
    return max(norm(a.matrix - b.matrix) / norm(b.matrix) for a, b in zip(found, exact, strict=True))


def retrieval_rows(twin):
    scheme, central = twin.scheme, twin.run(twin.truth, 1)
    ensemble = np.stack([twin.run(twin.truth + SPREAD * one, 1) for one in twin.departures.T], axis=-1)
    iterative = MEMBERS * cpu_seconds(partial(twin.run, twin.truth, 1))
    direct = MEMBERS * cpu_seconds(lambda: spsolve(scheme.implicit(twin.truth).tocsc(), twin.truth), 1)
    rows = []
    for method, stride in [("elm", 1), ("etlm", 1), ("etlm", 2), ("etlm", 4)]:
        samples, exact = twin.samples(central, method, ensemble), twin.exact_step(central, method)
        retrieve = partial(twin.retrieved_step, samples, method, stride)
        with scratch() as folder:
            found = retrieve() if stride > 1 else list(linearized(twin, samples, method, Path(folder)))
        white = twin.samples(central, method, twin.random.normal(size=ensemble.shape))
        errors = [operator_error(step, exact) for step in (found, twin.retrieved_step(white, method, stride))]
        errors.append(relative(*(twin.apply(step, twin.departures[:, 0]) for step in (found, exact))))
        shares = [f"{cpu_seconds(retrieve) / step:.1%}" for step in (iterative, direct)]
        rows.append(
            [f"{method}, stride {stride}", *(f"{e:.1e}" for e in errors), *shares, PAPER_COST[method]]
        )
    return rows


def interpolation_errors(twin, method, intervals, smooth=False):
    """By interval, A_X of equation 22: the worst of any one step, that after a day, and that of members.

    The ELM carries the central state, and the ETLM one deviation. The last figure is the ETLM's error as a
    share of the whole member, at the ensemble's spread. `smooth` retrieves about the central run without
    its fastest waves, which change sign at each step.
    """
    central = twin.run(twin.truth, DAY + 1)
    exact = [twin.truth if method == "elm" else SPREAD * twin.departures[:, 0]]
    for step in range(DAY):
        exact.append(twin.apply(twin.exact_step(central[step:], method), exact[-1]))
    hours = {hour for interval in intervals for hour in range(0, DAY + 1, interval)}
    about = savgol_filter(central, 5, 1, axis=0) if smooth else central
    retrieved = {hour: twin.retrieved_step(twin.samples(about[hour:], method), method) for hour in hours}
    errors = {}
    for interval in intervals:
        places, state, worst = range(0, DAY + 1, interval), exact[0], 0.0
        for step in range(DAY):
            factors = interpolate([retrieved[hour] for hour in places], places, step)
            state = twin.apply(factors, state)
            if step % interval == interval // 2:
                worst = max(worst, relative(twin.apply(factors, exact[step]), exact[step + 1]))
        mean = central[DAY] * (method == "etlm")
        errors[interval] = worst, relative(state, exact[-1]), relative(mean + state, mean + exact[-1])
    return errors


def interpolation_rows(seed):
    rows = []
    for viscosity, rossby in product(VISCOSITIES, (0.1, 0.3)):
        twin = Twin(rossby, seed=seed, tolerance=1e-8, viscosity=viscosity)
        elm, etlm = (interpolation_errors(twin, method, (3, 6, 12, 24)) for method in ("elm", "etlm"))
        for hours in elm:
            errors = (*elm[hours][:2], *etlm[hours])
            rows.append([f"{viscosity:.2g}, {rossby}, {hours}", *(f"{error:.2%}" for error in errors)])
    return rows


def smoothed_rows(seed):
    """The same after a day, at the lower viscosity, with factors from a central run smoothed in time."""
    rows = []
    for rossby in (0.1, 0.3):
        twin = Twin(rossby, seed=seed, tolerance=1e-8)
        elm, etlm = (interpolation_errors(twin, method, (3, 6, 12), True) for method in ("elm", "etlm"))
        rows += [[f"{rossby}, {hours}", f"{elm[hours][1]:.2%}", f"{etlm[hours][1]:.2%}"] for hours in elm]
    return rows


def series_rows(points, seed):
    """Equation 13 against 12 exact steps of the ETLM, for the paper's step and for shorter ones."""
    rows = []
    for seconds in (3600, 360, 36):
        twin = Twin(0.1, points, seed, 1e-10, step=seconds)
        central, state = twin.run(twin.truth, 13), twin.departures[:, 0]
        for step in range(12):
            state = twin.apply(twin.exact_step(central[step:], "etlm"), state)
        ends = [twin.retrieved_step(twin.samples(central[step:], "etlm"), "etlm") for step in (0, 12)]
        rows.append([f"{seconds} s", f"{relative(twin.departures[:, 0], state):.2%}"])
        for order in (2, 4, 8, 40):
            try:
                rows[-1].append(
                    f"{relative(Series(ends, 12, order).apply(twin.departures[:, 0]), state):.2%}"
                )
            except A4dvarError:
                rows[-1].append("refused")
    return rows


def assimilate(experiment, points, seed, default=False):
    with scratch() as folder:
        case = Case(Twin(experiment.rossby, points, seed, 1e-10), experiment.noisy, Path(folder))
        if not default:
            return four_d_var(case, experiment, OUTER_LOOPS)
        outcome = by_commands(case, Plan("learned", most_runs=1 + 2 * (MEMBERS + 1)))
        increment = np.ravel([outcome.at()[name] for name in ("ssh", "u", "v")]) if outcome.at() else 0
        return case.error(case.start + increment), outcome.runs


def assimilation_rows(store, options, with_default):
    rows = []
    for experiment, paper in PAPER_E.items():
        name = "-".join(map(str, (*astuple(experiment), options.points, options.seed)))
        job = partial(assimilate, experiment, options.points, options.seed)
        if found := store.get(name, job):
            errors, gradients, default = found["errors"], found["gradients"], None
            if with_default and experiment == Experiment(experiment.rossby, experiment.noisy):
                default = store.get(f"default-{name}", partial(job, default=True))
            data = "noisy" if experiment.noisy else "perfect"
            label = f"{data}, {experiment.rossby}, {experiment.interval}, {experiment.method}"
            alike = errors[bisect_right(gradients, PAPER_GRADIENTS) - 1]
            ours = f"{default[0]:.2g} in {default[1]}" if default else ""
            last = f"{errors[-1]:.2g}", len(errors) - 1, gradients[-1]
            rows.append([label, f"{alike:.2g}", paper, *last, f"{errors[:3][-1]:.2g}", ours])
    return rows


def main(arguments=None):
    parts = ["retrieval", "interpolation", "smoothed", "series", "4dvar", "default"]
    parser = table_parser(__doc__, "linearization", parts, searches=False)
    parser.add_argument("--points", type=int, default=59, help="each way, for 4D-Var and the series")
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args(arguments)
    parts, store, seed = options.part or parts, Store(options.keep, options.finished), options.seed
    tables = {
        "retrieval": (
            ["", "operator", "white noise", "a step", "cost", "over a direct solver", "paper"],
            lambda: retrieval_rows(Twin(0.3, seed=seed)),
        ),
        "interpolation": (
            ["viscosity, Ro, hours", "ELM: step", "day", "ETLM: step", "day", "members"],
            partial(interpolation_rows, seed),
        ),
        "smoothed": (["Ro, hours", "ELM", "ETLM"], partial(smoothed_rows, seed)),
        "series": (["step", "persistence", 2, 4, 8, 40], partial(series_rows, options.points, seed)),
    }
    for name, (headings, make) in tables.items():
        if name in parts:
            print_table(name, headings, store.get(f"{name}-{options.points}-{seed}", make) or [])
    if {"4dvar", "default"} & set(parts):
        headings = [
            "data, Ro, interval",
            "e",
            "paper",
            "at the end",
            "loops",
            "gradients",
            "after 2",
            "default",
        ]
        print_table("4D-Var", headings, assimilation_rows(store, options, "default" in parts))


if __name__ == "__main__":
    main()
