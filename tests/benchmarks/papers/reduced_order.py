"""Tables 1 and 2 of Yaremchuk, Nechaev and Panteleev (2009), through the real commands.

python -m tests.benchmarks.papers.reduced_order [--table 1|2]... [--row N]... [--method NAME]...
"""

import argparse
import tempfile
from concurrent.futures import ProcessPoolExecutor
from contextlib import chdir
from functools import partial
from itertools import count, product
from pathlib import Path

import numpy as np

from a4dvar_cli.core.quantities import format_time, parse_time
from a4dvar_cli.errors import A4dvarError
from a4dvar_cli.io.formats.built_in import Clock, read_last_state, write_records
from a4dvar_cli.io.formats.solution import read_solution
from a4dvar_cli.io.formats.subspace import read_subspace
from a4dvar_cli.models import qg
from tests.benchmarks.papers.qg_twin import SMOOTHING, Twin, adjoint_analysis, biharmonic
from tests.benchmarks.runs.stages import quietly

VISCOSITIES = {1: 500.0, 2: 50.0}
ROWS = list(product((0.0, 0.1, 0.3), (4, 8)))  # noise, and grid steps between stations
STRATEGIES = {
    "EH8": ("interpolated", 8),
    "E8": ("trajectory", 8),
    "EH15": ("interpolated", 15),
    "E15": ("trajectory", 15),
    "hybrid": ("hybrid", None),
    "learned": ("learned", None),
}
ADJOINTS = {"adjoint": 500.0, "exact": None}  # the viscosity of the adjoint: the paper's, or the model's own
RUNS = 100
LENGTH = 60e3  # m, of B, which the paper lacks
LEAST_NOISE = 0.02  # the error stated for perfect data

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


def save(path, states):
    records = [{"psi": psi, "biharmonic": biharmonic(psi)} for psi in states]
    write_records(Path(path), qg.MODEL, records, [Clock(86400.0 * day) for day in range(len(states))])


def write_observations(twin, error):
    """The data, and the smoothness term as zero-valued observations of a model output."""
    metres, lines = qg.MODEL.axes["x"][1:-1], ["time,x,y,depth,value,error,kind"]
    for index in range(4):
        time = format_time(parse_time(Clock().since) + index * twin.interval * 86400)
        lines += [
            f"{time},{x},{y},0,0,{error / SMOOTHING**0.5},biharmonic" for y, x in product(metres, metres)
        ]
        if index:
            values = zip(product(metres[twin.stations], repeat=2), twin.data[index - 1].ravel(), strict=True)
            lines += [f"{time},{x},{y},0,{value},{error},psi" for (y, x), value in values]
    Path("obs.csv").write_text("\n".join(lines))
    quietly("prep-obs", "obs.csv", "-o", "obs.nc")


def prepare(twin):
    """Nothing here knows the truth: B has the size of the data, and the error is the stated noise."""
    size = np.abs(twin.data).mean()
    write_observations(twin, max(twin.noise, LEAST_NOISE) * size)
    save("guess.nc", [twin.first_guess])
    # The spread of a field with this correlation that must vanish on the walls.
    metres = qg.MODEL.axes["x"][1:-1]
    taper = np.sqrt(1 - np.exp(-2 * (np.minimum(metres, qg.WIDTH - metres) / LENGTH) ** 2))
    save("std.nc", [size * np.outer(taper, taper)])
    roles = ("--var", "psi=psi", "--var", "biharmonic=biharmonic", "--control", "psi")
    quietly("make-bec", "guess.nc", *roles, "--std", "psi=std.nc", "--length", f"{LENGTH}m", "-o", "bec.nc")


def run_model(twin, source, output):
    """Whether it ran to the end."""
    window = (
        "--duration",
        f"{3 * twin.interval}d",
        "--every",
        f"{twin.every}d",
        "--step",
        f"{twin.settings.step}s",
    )
    try:
        quietly(
            "model",
            "qg",
            source,
            *window,
            "--viscosity",
            twin.viscosity,
            "--write",
            "biharmonic",
            "-o",
            output,
        )
    except A4dvarError as error:
        if "blew up" not in str(error):
            raise
        return False
    return True


def iterate(twin, number, central, choices):
    """One pass through the stages. Returns the new iterate's run, as later commands name it."""
    subspace, solution, guess = f"subspace{number}.nc", f"solution{number}.nc", ("--first-guess", "guess.nc")
    previous = ("--previous", f"solution{number - 1}.nc") if number > 1 else ()
    quietly(
        "gen-subspace",
        central,
        "--bec",
        "bec.nc",
        "--obs",
        "obs.nc",
        *guess,
        *previous,
        *choices,
        "-o",
        subspace,
    )
    quietly("perturb", subspace, *guess, "-o", f"{number}/member{{member}}.nc")
    for member in range(1, read_subspace(Path(subspace)).size + 1):
        run_model(twin, f"{number}/member{member}.nc", f"{number}/run{member}.nc")
    quietly("collect", subspace, f"{number}/run{{member}}.nc", "-o", f"response{number}.nc")
    quietly("solve", f"response{number}.nc", "-o", solution)
    quietly("update", solution, *guess, "-o", "state.nc")
    return f"central{number}.nc" if run_model(twin, "state.nc", f"central{number}.nc") else "--crashed"


def staged_analysis(twin, strategy, size, most_runs, trace=False):
    """Iterate until `solve` reports convergence or the next pass would exceed the runs allowed."""
    prepare(twin)
    run_model(twin, "guess.nc", central := "central0.nc")
    choices = first_choices = [
        "--strategy",
        strategy,
        "--seed",
        twin.seed,
        *(["--size", size] if size else []),
    ]
    if strategy == "hybrid":
        quietly("eigen-bec", "bec.nc", "-o", "modes.nc")
        choices += ["--modes", "modes.nc"]
    if extra := strategy in ("trajectory", "interpolated"):
        save("samples.nc", twin.first_samples())
        first_choices = ["--strategy", "ensemble", "--ensemble", "samples.nc", "--size", size]
    for number in count(1):
        central = iterate(twin, number, central, first_choices if number == 1 else choices)
        summary = read_solution(Path(f"solution{number}.nc")).summary
        runs = summary["runs"] + extra + 1
        if trace:
            psi = read_last_state(Path("state.nc"), qg.MODEL)[0]["psi"]
            keys = ("cost", "predicted_cost", "prediction_error", "persistence_error")
            figures = "  ".join(f"{key} {summary[key]:.4g}" for key in keys if summary[key] is not None)
            print(f"runs {runs:4}  {figures}  error of the new iterate {twin.error(psi):.3f}", flush=True)
        if summary["converged"] or summary["stalled"] or runs + summary["next_size"] + 1 > most_runs:
            break
    verdict = [central] if central == "--crashed" else ["--verify", central]
    quietly("update", f"solution{number}.nc", "--first-guess", "guess.nc", *verdict, "-o", "analysis.nc")
    return read_last_state(Path("analysis.nc"), qg.MODEL)[0]["psi"], runs


def experiment(twin, method, most_runs, trace=False):
    """The error, J/J0 and the runs used. J0 is the cost of rest: a4dvar-papers(7) says why."""
    if method in ("guess", "truth"):
        psi, runs = twin.first_guess if method == "guess" else twin.truth[0], 1
    elif method in ADJOINTS:
        psi, runs = adjoint_analysis(twin, most_runs, ADJOINTS[method])
    else:
        with tempfile.TemporaryDirectory() as folder, chdir(folder):
            psi, runs = staged_analysis(twin, *STRATEGIES[method], most_runs, trace)
    return twin.error(psi), twin.cost_of(psi) / twin.cost_of(0 * psi), runs


def table_line(options, job):
    table, row, method = job
    twin = Twin(VISCOSITIES[table], *ROWS[row - 1], options.seed, options.every)
    start = f"{table:5}  {row:3}  {twin.noise:5}  {twin.spacing:7}  {method:8}"
    most_runs = options.runs or (RUNS // 2 if method == "learned" else RUNS)
    error, ratio, runs = experiment(twin, method, most_runs, options.trace)
    paper = PAPER.get((table, method), [("", "")] * len(ROWS))[row - 1]
    return (
        f"{start}  {error:5.3f}  {error**0.5:5.3f}  {paper[0]:5}  {1000 * ratio:9.2f}  {paper[1]:5}  {runs:4}"
    )


def main(arguments=None):
    methods = ["guess", "truth", *ADJOINTS, *STRATEGIES]
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--table", type=int, choices=VISCOSITIES, action="append")
    parser.add_argument("--row", type=int, choices=range(1, len(ROWS) + 1), action="append")
    parser.add_argument("--method", choices=methods, action="append")
    parser.add_argument("--runs", type=int, help=f"the most model runs: {RUNS}, and half for learned")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--every", type=int, choices=(1, 3, 5, 15), default=3, help="days between records")
    parser.add_argument("--jobs", type=int, default=1, help="experiments at a time")
    parser.add_argument("--trace", action="store_true", help="print every iteration")
    options = parser.parse_args(arguments)
    jobs = product(
        options.table or VISCOSITIES, options.row or range(1, len(ROWS) + 1), options.method or methods
    )
    for table in options.table or VISCOSITIES:
        vorticity, psi = Twin(VISCOSITIES[table], *ROWS[0], options.seed).growth()
        print(f"table {table}: noise grows {vorticity:.1f} times in vorticity, and {psi:.1f} times in psi")
    print("table  row  noise  spacing  method    error   root  paper  1000 J/J0  paper  runs")
    with ProcessPoolExecutor(options.jobs) as pool:
        for line in (pool.map if options.jobs > 1 else map)(partial(table_line, options), jobs):
            print(line, flush=True)


if __name__ == "__main__":
    main()
