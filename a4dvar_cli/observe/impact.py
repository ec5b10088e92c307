"""The impact of observations on a score, one by one and summed by kind and platform."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from a4dvar_cli.arrays import Array
from a4dvar_cli.observe.table import Observations


@dataclass(frozen=True, eq=False)
class Impact:
    """A score is half the sum of squared misfits over errors, so a negative impact is a gain."""

    observations: Observations
    values: Array  # one an observation
    denial: dict[str, float]  # by kind, the rise in the score without it
    score: str  # cost, or forecast
    first_score: float  # by the real runs
    analysis_score: float

    def totals(self, codes: Array, names: tuple[str, ...]) -> dict[str, dict[str, Any]]:
        """For the kinds or the platforms, the most helpful first."""
        counts, sums, helpful = (
            np.bincount(codes, weights, len(names)) for weights in (None, self.values, self.values < 0)
        )
        return {
            names[code]: {
                "count": int(counts[code]),
                "impact": float(sums[code]),
                "helpful": float(helpful[code] / counts[code]),
            }
            for code in np.argsort(sums)
            if counts[code]
        }

    def summary(self) -> dict[str, Any]:
        used = self.observations
        kinds = self.totals(used.kind, used.kinds)
        return {
            "score": self.score,
            "first_score": self.first_score,
            "analysis_score": self.analysis_score,
            "impact": float(self.values.sum()),
            "kinds": {kind: row | {"denial": self.denial[kind]} for kind, row in kinds.items()},
            "platforms": self.totals(used.platform, used.platforms),
        }
