"""From results to figures."""

import json
from dataclasses import asdict

from tests.benchmarks.runs.beds import BEDS
from tests.benchmarks.runs.measure import Result, result_path
from tests.benchmarks.runs.scores import Scores


def scores_of(cache, bed, minimum, curves):
    """`curves` gives each method's costs by runs, for each seed. The first cost is 10,400."""
    (cache / bed).mkdir()
    for method, by_seed in curves.items():
        for seed, costs in enumerate(by_seed):
            result = Result(800, 10400.0, minimum, list(costs.items()), {}, {}, 0.0)
            result_path(cache, BEDS[bed], method, seed).write_text(json.dumps(asdict(result)))
    return Scores(cache, range(3))


def test_figures_follow_the_median_and_show_the_worst(tmp_path):
    never = [{200: 501.0}] * 3
    curves = {
        "learned": [{10: 499.0, 25: 409.0}, {12: 501.0, 13: 499.0, 30: 409.0}, {60: 600.0}],
        "letks": [{26: 450.0}] * 3,
        "iterated": [{24: 450.0}] * 3,
        **dict.fromkeys(("hybrid", "adjoint", "es-mda"), never),
    }
    scores = scores_of(tmp_path, "dye-scattered", 400.0, curves)
    assert scores.runs_text(BEDS["dye-scattered"], "learned") == "13 (>60)"
    assert scores.runs_text(BEDS["dye-scattered"], "learned", 0.999) == "30 (>60)"
    assert scores.runs_text(BEDS["dye-scattered"], "iterated") == "24 (24)"
    assert scores.runs_text(BEDS["dye-scattered"], "hybrid") == ">200"


def test_a_method_that_stalls_does_not_set_its_own_mark(tmp_path):
    scores = scores_of(tmp_path, "veros", None, {"learned": [{10: 900.0, 60: 899.0}] * 3})
    assert scores.runs_text(BEDS["veros"], "learned") == ">60"
