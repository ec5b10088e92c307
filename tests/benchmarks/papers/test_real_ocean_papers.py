"""Small versions of the experiments on the Veros twin. They are too short to rank the methods."""

import os
import subprocess
import sys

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
    # Each F is a forecast's error over the learned strategy's, so the first guess's must be well above 1.
    assert min(rows["first guess"][:4]) > 1.2 and rows["learned, balanced"][4] < 0.3
    for name in ("misfit, unbalanced", "hybrid, unbalanced", "hybrid, balanced"):
        skill, cost_ratio, runs = rows[name][3:6]
        assert skill < 0.95 * rows["first guess"][3] and cost_ratio < 0.85 and runs == 4
    # The paper's finding: balance carries the profiles into the currents.
    assert rows["hybrid, balanced"][2] < 0.95 * rows["hybrid, unbalanced"][2]


def test_kuroshio_twin():
    rows = table_rows("kuroshio_twin")
    # A search that gained nothing on its 3D-Var start would show ratios of 1.
    for name, most_cost, most_sla in (("hybrid", 0.98, 0.92), ("learned", 0.9, 0.7)):
        cost, sla = rows[name][:2]
        assert cost < most_cost and sla < most_sla
    for period in ("window", "forecast"):
        # The drifters' correlation. Over so few hours their RMSD is mostly the model's adjustment.
        assert rows[f"{period}, hybrid"][2] > rows[f"{period}, no assimilation"][2] + 0.04
