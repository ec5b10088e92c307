"""Small versions of the experiments on the Veros twin. They are too short to rank the methods."""

import os
import subprocess
import sys

import pytest

from tests.examples.test_examples import needs_veros
from tests.support.cli import ROOT

pytestmark = needs_veros


def table_rows(name):
    """The numbers of each printed row, by its label."""
    command = [sys.executable, "-m", f"tests.benchmarks.papers.{name}", "--small"]
    settings = os.environ | {"VEROS_BACKEND": "numpy"}  # compiling would take longer than these runs
    done = subprocess.run(command, cwd=ROOT, env=settings, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    rows = [line.split("  ", 1) for line in done.stdout.splitlines() if line[-1:].isdigit() and "  " in line]
    return {label: [float(word) for word in numbers.split()] for label, numbers in rows}


def test_hybrid_twin():
    rows = table_rows("hybrid_twin")
    assert rows["learned, balanced"][:4] == pytest.approx([1, 1, 1, 1])
    for name in ("misfit, unbalanced", "hybrid, unbalanced", "hybrid, balanced"):
        skill, cost_ratio, runs = rows[name][3:6]
        assert skill < rows["first guess"][3] and cost_ratio < 1 and runs == 4


def test_kuroshio_twin():
    rows = table_rows("kuroshio_twin")
    assert 0 < rows["hybrid"][0] <= 1 and 0 < rows["learned"][0] <= 1
    for period in ("window", "forecast"):
        # The drifters' correlation. Over so few hours their RMSD is mostly the model's adjustment.
        assert rows[f"{period}, hybrid"][2] > rows[f"{period}, no assimilation"][2]
