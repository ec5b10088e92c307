"""One window of a real model, assimilated through the command line.

Every step is skipped if its output exists, so an interrupted benchmark carries on.
"""

import json
import os
import shlex
import subprocess
import sys
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path

import click

ROOT = Path(__file__).resolve().parents[3]


def a4dvar(*words):
    """Run this checkout's command line in a process of its own, and return its standard output."""
    words = list(map(str, words))
    command, environment = [sys.executable, "-m", "a4dvar_cli"], os.environ | {"PYTHONPATH": str(ROOT)}
    done = subprocess.run([*command, *words], stdout=subprocess.PIPE, text=True, env=environment)
    if done.returncode:
        raise click.ClickException(f"this failed: a4dvar {shlex.join(words)}")
    return done.stdout


def make(output, *words):
    """Run `a4dvar WORDS -o OUTPUT`, unless that output exists."""
    if not output.exists():
        output.parent.mkdir(parents=True, exist_ok=True)
        a4dvar(*words, "-o", output)
    return output


def run_model(command, state, output):
    """Run a model command with {input} and {output}, unless that output exists."""
    if not output.exists():
        output.parent.mkdir(parents=True, exist_ok=True)
        partial = output.with_name(f"partial-{output.name}")
        filled = command.replace("{input}", shlex.quote(str(state)))
        subprocess.run(filled.replace("{output}", shlex.quote(str(partial))), shell=True, check=True)
        partial.rename(output)
    return output


@dataclass(frozen=True)
class Result:
    analysis: Path
    record: Path  # the verified solution
    summary: dict

    @classmethod
    def read(cls, analysis, record):
        return cls(analysis, record, json.loads(a4dvar("status", record, "--json")))

    def _within(self, runs):
        return [row for row in self.summary["history"] if row["runs"] <= runs]

    def cost_at(self, runs):
        """The lowest cost that a run has confirmed by then. The first guess's run counts."""
        return min(row["cost"] for row in self._within(runs) if row["accepted"])

    def runs_at(self, runs):
        """The runs made up to the last iterate within that budget."""
        return self._within(runs)[-1]["runs"]

    def rounds_at(self, runs):
        """How many of those must follow one another: each iterate, and each batch of members."""
        counts = [row["runs"] for row in self._within(runs)]
        return 1 + sum(min(after - before, 2) for before, after in pairwise(counts))


@dataclass(frozen=True)
class Case:
    model: str  # a shell command with {input} and {output}
    first_guess: Path
    bec: Path
    obs: Path

    def four_d_var(self, folder, max_runs, *options):
        """`a4dvar run`, with every default but these options."""
        analysis, record = folder / "analysis.nc", folder / "work" / "final.nc"
        inputs = "--first-guess", self.first_guess, "--bec", self.bec, "--obs", self.obs
        settings = "--workdir", record.parent, "--max-runs", max_runs, *options
        make(analysis, "run", "--model", self.model, *inputs, *settings)
        return Result.read(analysis, record)

    def iterated_three_d_var(self, folder, runs, first_run):
        """Damped 3D-Var steps, each confirmed by a run. `first_run` is the first guess's, and counts."""
        guess, previous, trajectory = ("--first-guess", self.first_guess), (), first_run
        for step in range(1, runs):
            inputs = trajectory, "--bec", self.bec, "--obs", self.obs, *guess, *previous
            solution = make(folder / f"solution{step}.nc", "3dvar", *inputs)
            state = make(folder / f"state{step}.nc", "update", solution, *guess)
            trajectory = run_model(self.model, state, folder / f"traj{step}.nc")
            previous = "--previous", solution
        record = folder / f"final{runs}.nc"
        verify = "--verify", trajectory, "--record", record
        return Result.read(make(folder / f"analysis{runs}.nc", "update", solution, *guess, *verify), record)


def _text(cell):
    if isinstance(cell, float):
        return f"{cell:,.0f}" if abs(cell) >= 1000 else f"{cell:.4g}"
    return str(cell)


def print_table(title, rows):
    """Rows of text or numbers, of which the first is the heading."""
    cells = [[_text(cell) for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    lines = ["  ".join([row[0].ljust(widths[0]), *map(str.rjust, row[1:], widths[1:])]) for row in cells]
    click.echo("\n".join([title, *lines, ""]))
