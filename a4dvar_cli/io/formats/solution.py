"""solution.nc: the next iterate, and the account of the window so far."""

import json
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from a4dvar_cli.arrays import Array
from a4dvar_cli.io.formats.own import Spans, create_at, get_spans, inputs_of, open_own, put
from a4dvar_cli.io.formats.progress import Links, get_progress, put_progress
from a4dvar_cli.minimise.progress import Progress


@dataclass(frozen=True, eq=False)
class Proposal:
    control: Array
    increment: Array  # B^½ of the control, packed
    step_length: float
    predicted_gain: float


@dataclass(frozen=True, eq=False)
class Solution:
    path: Path
    progress: Progress
    links: Links
    summary: dict[str, Any]
    step_length: float
    predicted_gain: float


def write_solution(
    temporary: Path, path: Path, progress: Progress, links: Links, proposal: Proposal, summary: dict[str, Any]
) -> None:
    with create_at(temporary, path, "solution", links) as dataset:
        dataset.setncatts(
            {
                "iteration": np.int32(summary["iteration"]),
                "step_length": proposal.step_length,
                "predicted_gain": proposal.predicted_gain,
                "a4dvar_summary": json.dumps(summary),
            }
        )
        put_progress(dataset, progress)
        put(dataset, "control_vector", ("control",), proposal.control, long_name="control vector", units="1")
        meaning = "change from the first guess at the wet points of the controlled roles, in their units"
        put(dataset, "increment", ("state",), proposal.increment, long_name=meaning)
        costs = [np.nan if iterate.cost is None else iterate.cost for iterate in progress.iterates]
        runs = np.array([iterate.runs for iterate in progress.iterates], np.int32)
        put(dataset, "cost", ("iterate",), costs, long_name="cost that a real run confirmed", units="1")
        put(dataset, "runs", ("iterate",), runs, long_name="model runs so far", units="1")


def read_solution(path: Path) -> Solution:
    with open_own(path, "solution") as dataset:
        return Solution(
            path,
            get_progress(dataset),
            inputs_of(dataset, path),
            json.loads(dataset.a4dvar_summary),
            float(dataset.step_length),
            float(dataset.predicted_gain),
        )


def read_control(path: Path, spans: Spans = None) -> Array:
    with open_own(path, "solution") as dataset:
        return get_spans(dataset["control_vector"], spans)


def read_increment(path: Path, spans: Spans = None) -> Array:
    with open_own(path, "solution") as dataset:
        return get_spans(dataset["increment"], spans)
