"""Figures over seeds, from the results in a cache."""

import math
from statistics import mean, median

from tests.benchmarks.runs.beds import BEDS
from tests.benchmarks.runs.measure import METHODS, cap_for, read_result, result_path
from tests.benchmarks.runs.wrong_b import WRONG_B

FORECAST = 1  # follows the end of the window in a twin's errors


class Scores:
    def __init__(self, cache, seeds):
        self.results = {}  # by bed and method, then by seed
        for bed in BEDS.values():
            for method in METHODS:
                paths = {seed: result_path(cache, bed, method, seed) for seed in seeds}
                if found := {seed: read_result(path) for seed, path in paths.items() if path.exists()}:
                    self.results[bed, method] = found

    def methods(self, bed):
        return [method for method in METHODS if (bed, method) in self.results and method not in WRONG_B]

    def _of_twin(self, bed, seed):
        found = (self.results[bed, method] for method in self.methods(bed))
        return [by_seed[seed] for by_seed in found if seed in by_seed]

    def stale(self):
        """The twins whose results do not agree on what the problem is."""
        twins = {(bed, seed) for (bed, _), by_seed in self.results.items() for seed in by_seed}
        return sorted(
            f"{bed.name} seed {seed}"
            for bed, seed in twins
            for costs in zip(*((r.first_cost, r.minimum or 0) for r in self._of_twin(bed, seed)), strict=True)
            if not math.isclose(min(costs), max(costs), rel_tol=1e-3)
        )

    def minimum(self, bed, seed):
        """Exact where the model is linear, else the lowest cost that any method found.

        In a twin, twice the minimum follows the chi-square law. Three deviations above its mean is the most
        that is believed, so that a method which stalls cannot set its own mark.
        """
        results = self._of_twin(bed, seed)
        if bed.linear:
            return results[0].minimum
        expected = results[0].observations / 2
        return min(expected + 3 * math.sqrt(expected), *(result.within(math.inf) for result in results))

    def gaps(self, bed, method, runs):
        """By seed, the share of the way to the minimum that is left after so many runs."""
        return [
            (result.within(runs) - (lowest := self.minimum(bed, seed))) / (result.first_cost - lowest)
            for seed, result in self.results[bed, method].items()
        ]

    def runs(self, bed, method, share=0.99):
        """By seed, the runs that close this share of the gap. Infinite where the method never does."""
        return [
            result.runs_to(result.first_cost - share * (result.first_cost - self.minimum(bed, seed)))
            for seed, result in self.results[bed, method].items()
        ]

    def rounds_text(self, bed, method):
        """The median count of rounds to 99 %, where the runs of one round can go side by side."""
        pairs = zip(self.results[bed, method].values(), self.runs(bed, method), strict=True)
        rounds = median(result.rounds.get(str(runs), math.inf) for result, runs in pairs)
        return f"{rounds:g}" if rounds < math.inf else ""

    def errors(self, bed, method, runs, when, group=None):
        """By seed, the error over the first guess's: of one group of variables, or the mean of all."""
        by_seed = [result.errors.get(str(runs), {}) for result in self.results[bed, method].values()]
        return [
            mean([ratios[when] for name, ratios in groups.items() if group in (None, name)] or [1.0])
            for groups in by_seed
        ]

    def runs_text(self, bed, method, share=0.99):
        """The median, and the worst in brackets."""
        runs, beyond = self.runs(bed, method, share), f">{cap_for(bed, method)}"
        if median(runs) == math.inf:
            return beyond
        return f"{median(runs):g} ({max(runs) if max(runs) < math.inf else beyond})"


def spread_text(values):
    return f"{median(values):.2f} ({max(values):.2f})"
