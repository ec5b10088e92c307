"""What a method has reached after so many model runs."""

import math
from dataclasses import dataclass, field

BUDGETS = (20, 40, 70)  # runs at which the best state so far is compared with the truth
NEAR_ENOUGH = 4e-4  # of the gap to the exact minimum; no method is followed further


@dataclass
class Progress:
    cap: int
    goal: float = -math.inf
    costs: dict[int, float] = field(default_factory=dict)  # the lowest, by number of runs
    settings: dict[str, dict] = field(default_factory=dict)  # a rival's, by budget of runs
    rounds: dict[str, int] = field(default_factory=dict)  # that had to follow one another, by runs
    states: dict = field(default_factory=dict)  # the best within each budget

    def within(self, runs):
        return min((cost for spent, cost in self.costs.items() if spent <= runs), default=math.inf)

    def add(self, runs, cost, increment):
        for budget in BUDGETS:
            if runs <= budget and cost < self.within(budget):
                self.states[budget] = increment
        if cost < self.costs.get(runs, math.inf):
            self.costs[runs] = float(cost)

    @property
    def arrived(self):
        return self.within(math.inf) <= self.goal
