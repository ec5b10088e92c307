"""The stages of an outer loop as the driver calls them, each with its own table of the configuration file."""

import logging
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, fields
from pathlib import Path
from typing import Any

from a4dvar_cli.errors import A4dvarError
from a4dvar_cli.execution.crew import resources_of
from a4dvar_cli.stages.collect import collect
from a4dvar_cli.stages.gen_subspace import SubspaceOptions, gen_subspace
from a4dvar_cli.stages.perturb import perturb
from a4dvar_cli.stages.solve import solve
from a4dvar_cli.stages.update import Outputs, update
from a4dvar_cli.stages.window.assess import CentralRun

log = logging.getLogger(__name__)


@contextmanager
def quietly(stage: str, output: Path) -> Iterator[None]:
    """A stage's summary shows only with -v. A file that it cannot use is a failure like any other."""
    package = logging.getLogger("a4dvar_cli")
    level = package.level
    log.debug("%s: %s", stage, output)
    package.setLevel(level if level <= logging.DEBUG else logging.WARNING)
    try:
        yield
    except OSError as error:
        raise A4dvarError(f"{error.filename or output}: {error.strerror}.") from error
    finally:
        package.setLevel(level)


@dataclass(frozen=True)
class Stages:
    options: dict[str, dict[str, Any]] = field(default_factory=dict)  # by command, then by name

    def _option(self, stage: str, name: str, default: Any = None) -> Any:
        return self.options.get(stage, {}).get(name, default)

    def gen_subspace(
        self, trajectory: Sequence[Path], inputs: dict[str, Any], search: dict[str, Any], output: Path
    ) -> None:
        """`inputs` are fields of `CentralRun`. `search` holds options, with None for those not given."""
        given = self.options.get("gen-subspace", {}) | {k: v for k, v in search.items() if v is not None}
        choices = SubspaceOptions(
            **{item.name: given[item.name] for item in fields(SubspaceOptions) if item.name in given}
        )
        with quietly("gen-subspace", output):
            gen_subspace(
                CentralRun(trajectory, **inputs, start_check=given.get("start_check", True)),
                choices,
                output,
                resources_of(given),
            )

    def perturb(self, subspace: Path, first_guess: Path, pattern: Path, member: int) -> None:
        with quietly("perturb", pattern):
            perturb(subspace, first_guess, pattern, member)

    def collect(self, subspace: Path, runs: Path, output: Path, member: int | None = None) -> None:
        with quietly("collect", output):
            collect(subspace, runs, output, member, self._option("collect", "skip_failed", False))

    def solve(self, responses: Sequence[Path], output: Path, skip_failed: bool) -> None:
        with quietly("solve", output):
            given = self.options.get("solve", {})
            solve(responses, output, skip_failed or given.get("skip_failed", False), resources_of(given))

    def update(
        self, solution: Path, first_guess: Path, output: Path, record: Path | None = None,
        verify: Sequence[Path] | None = None,
    ) -> None:  # fmt: skip
        error = self._option("update", "error") if verify is not None else None  # it is slow to estimate
        outputs = Outputs(
            output, self._option("update", "increment"), record, error, self._option("update", "draws")
        )
        with quietly("update", output):
            update(solution, first_guess, outputs, verify)
