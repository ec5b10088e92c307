"""What is to be done in a window, and how many members its budget allows."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

from a4dvar_cli.driver.folder import identify
from a4dvar_cli.driver.stages import Stages
from a4dvar_cli.execution.model_command import ModelCommand
from a4dvar_cli.methods import method_named

STAGES = ("gen-subspace", "perturb", "collect", "solve", "update")
_WITHOUT_EFFECT = ("quiet", "verbose", "output", "memory", "workers", "scheduler")


@dataclass(frozen=True)
class Plan:
    command: ModelCommand
    stages: Stages
    bec: Path
    max_runs: int
    size: int | None
    search: dict[str, Any]  # options of gen-subspace; None where the user gave none
    keep_members: bool
    tables: dict[str, dict[str, Any]]  # the stages' tables of the configuration file, as typed

    def next_size(self, summary: dict[str, Any], room: int) -> int | None:
        """The members of the iteration after this solution, or None if the search is over."""
        if summary["converged"] or summary.get("stalled"):
            return None
        return method_named(summary["strategy"]).next_size(summary["next_size"], self.size, room)

    def settings(self, first_guess: Path) -> dict[str, Any]:
        """All that decides the analysis, but for the observations and the budget, which may be raised."""
        modes = self.search["modes"] or self.tables.get("gen-subspace", {}).get("modes")
        return {
            "--model": self.command.typed,
            "--first-guess": identify(first_guess),
            "--bec": identify(self.bec),
            "--size": self.size,
            **{f"--{name}": value for name, value in self.search.items()},
            "--modes": identify(modes and Path(modes)),
            **{
                f"'{key}' in [{stage}]": value
                for stage in STAGES
                for key, value in self.tables.get(stage, {}).items()
                if key not in _WITHOUT_EFFECT
            },
        }


def size_within(room: int, wanted: int, strategy: str) -> int | None:
    """The members to run when at most `room` fit before the verifying run. None if no step is possible."""
    return method_named(strategy).next_size(wanted, None, room)
