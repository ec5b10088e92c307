"""One kind's observations beside the first guess and the analysis."""

from dataclasses import dataclass

import numpy as np

from a4dvar_cli.arrays import Array
from a4dvar_cli.observe.table import Observations


@dataclass(frozen=True, eq=False)
class Fit:
    kind: str
    units: str
    observations: Observations
    before: Array  # the innovations: observation minus first guess
    after: Array  # the residuals: observation minus analysis


def split_by_kind(observations: Observations, first: Array, best: Array, units: dict[str, str]) -> list[Fit]:
    before, after = observations.value - first, observations.value - best
    return [
        Fit(kind, units[kind], observations.select(rows), before[rows], after[rows])
        for kind in observations.kinds
        if (rows := observations.of_kind(kind)).any()
    ]


def rms(values: Array) -> float:
    return float(np.sqrt(np.mean(np.square(values))))
