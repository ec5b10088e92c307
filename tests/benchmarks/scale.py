"""Time and memory of the stages, beside their bare file work. a4dvar-benchmarks(7) gives the method.

    python -m tests.benchmarks.scale [ROW]... [--cache DIR] [--profile DIR]

With no row named, all are run. The rows `tenfold` and `huge` need 40 GB of disk, and `huge` 20 GB of memory.
"""

import argparse
import tempfile
from pathlib import Path

from tests.benchmarks.scale_bench import Bench

MEMBERS, HYBRID_MEMBERS, LAST_ITERATION = 12, 16, 20
HUGE_WORKERS = 6


def _line(what, figure, unit, target, at_least=False):
    verdict = "met" if (figure >= target if at_least else figure <= target) else "MISSED"
    print(f"{what:70}{figure:7.2f} {unit:3}{'at least' if at_least else 'at most':>9} {target:<4g} {verdict}")


def _ratio(what, cost, baseline, target, at_least=False):
    _line(what, cost.wall / baseline.wall, "x", target, at_least)


def _hybrid_up_to(bench, last):
    for iteration in range(1, last + 1):
        search = "--strategy", "hybrid", *bench.modes()
        bench.iterate("hybrid", iteration, HYBRID_MEMBERS, *search, shown=iteration in (2, LAST_ITERATION))
    return bench.costs[f"hybrid {last}: iteration"]


def learned(benches):
    bench = benches("small")
    costs = bench.costs
    bench.iterate("learned", 1, MEMBERS)
    bench.iterate("learned", 2, 0)
    bench.iterate("physics", 1, 0)
    bare = costs["learned 1: bare file work"]
    _ratio("an iteration with 12 members, over its bare file work", costs["learned 1: iteration"], bare, 5)
    _line("  its memory", costs["learned 1: iteration"].gigabytes, "GB", 1.5)
    _ratio("the next, with no members, over the same", costs["learned 2: iteration"], bare, 2)
    _ratio("a first one with no members, over the same", costs["physics 1: iteration"], bare, 2)


def hybrid(benches):
    cost = _hybrid_up_to(bench := benches("small"), 2)
    _ratio("a hybrid iteration, over its bare file work", cost, bench.costs["hybrid 2: bare file work"], 3)


def growth(benches):
    late, early = (_hybrid_up_to(benches("small"), last) for last in (LAST_ITERATION, 2))
    _line(
        f"memory of hybrid iteration {LAST_ITERATION}, over the second's",
        late.gigabytes / early.gigabytes,
        "x",
        1.5,
    )


def _one_and_two_workers(bench, series, what):
    for count in (1, 2):
        bench.on_workers(series, count)
    one, two = (bench.costs[f"{series} 1: solve on {count} of one core"] for count in (1, 2))
    _ratio(f"{what} on one worker, over that on two", one, two, 1.6, at_least=True)


def workers(benches):
    (bench := benches("small")).iterate("learned", 1, MEMBERS)
    _one_and_two_workers(bench, "learned", "a solve from 12 members")


def tenfold_workers(benches):
    (bench := benches("tenfold")).prepare_physics()
    _one_and_two_workers(bench, "physics", "a solve with no members at ten times the unknowns")


def tenfold(benches):
    for size in ("small", "tenfold"):
        benches(size).iterate("learned", 1, MEMBERS)
    small, large = (benches(size).costs["learned 1: iteration"] for size in ("small", "tenfold"))
    _ratio("an iteration with 12 members at ten times the unknowns", large, small, 11)
    _line("  its memory", large.gigabytes, "GB", 8)


def huge(benches):
    (bench := benches("huge")).capped(HUGE_WORKERS, "4GB")
    _line(
        f"the largest of {HUGE_WORKERS} workers at 50 million unknowns",
        bench.costs["workers"].gigabytes,
        "GB",
        4,
    )


ROWS = {row.__name__: row for row in (learned, hybrid, workers, growth, tenfold, tenfold_workers, huge)}


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("rows", nargs="*", metavar="ROW", help=", ".join(ROWS))
    parser.add_argument(
        "--cache", type=Path, metavar="DIR", help="keep the files and the results here, and reuse them"
    )
    parser.add_argument("--profile", type=Path, metavar="DIR", help="write each stage's cProfile here")
    parser.add_argument("--once", action="store_true", help="take no medians")
    options = parser.parse_args()
    if set(options.rows) - set(ROWS):
        parser.error(f"the rows are {', '.join(ROWS)}")
    if profiles := options.profile and options.profile.absolute():
        profiles.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory() as temporary:

        def benches(size):
            (bench := Bench(size, (options.cache or Path(temporary)) / size, profiles)).set_up()
            bench.repeats = 1 if options.once else bench.repeats
            return bench

        warm = benches("warm-up")  # so that no timed stage compiles its kernels
        warm.iterate("physics", 1, 0)
        warm.iterate("learned", 1, 3)
        warm.iterate("hybrid", 1, 2, "--strategy", "hybrid")
        for row in options.rows or ROWS:
            ROWS[row](benches)


if __name__ == "__main__":
    main()
