"""Small versions of the 2020 paper's experiments on the shallow-water model."""

from tests.benchmarks.papers import linearization
from tests.benchmarks.papers.water_case import Case, Experiment, four_d_var
from tests.benchmarks.papers.water_twin import Twin


def test_4dvar_with_factors_every_twelve_hours_nears_the_truth(tmp_path):
    case = Case(Twin(0.03, points=10), False, tmp_path)
    assert four_d_var(case, Experiment(0.03, False, 12), outer_loops=2)["errors"][-1] < 0.1


def test_interpolation_errs_more_over_longer_intervals():
    twin = Twin(0.1, points=10, tolerance=1e-10)
    errors = linearization.interpolation_errors(twin, "etlm", (1, 12, 24))
    assert errors[1][1] < 1e-7 and 2 < errors[24][1] / errors[12][1] < 6
