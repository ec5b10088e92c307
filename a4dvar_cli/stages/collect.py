"""collect: read the members' runs, and keep what solve needs of them."""

import logging
import math
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from a4dvar_cli.arrays import Array
from a4dvar_cli.core.processes import forked_map
from a4dvar_cli.errors import A4dvarError, BlownUp
from a4dvar_cli.io.formats.response import MemberResponse, write_responses
from a4dvar_cli.io.formats.subspace import Subspace, read_perturbation, read_subspace
from a4dvar_cli.io.netcdf.atomic import refuse_overwriting
from a4dvar_cli.io.netcdf.filesets import expand
from a4dvar_cli.methods import method_named
from a4dvar_cli.observe.table import DERIVED_KINDS
from a4dvar_cli.stages.window.carried import end_state
from a4dvar_cli.stages.window.context import FINE_ROUNDING, Window
from a4dvar_cli.stages.window.members import member_files
from a4dvar_cli.stages.window.runs import WindowRun
from a4dvar_cli.stages.window.starts import EXACT, UNCHECKED, WRONG, StartCheck, refuse_odd_starts

log = logging.getLogger(__name__)

_LEAST_STEPS = 20  # of the file's rounding, that the largest response should span


class Collector:
    """Finds each member's response: its run less the central run, at the observations."""

    def __init__(self, window: Window, subspace: Subspace) -> None:
        self.window, self.subspace = window, subspace
        progress = subspace.progress
        self.increment = window.increment(progress.best)
        self.rounding = self._rounding()
        with window.iterate_run(progress.best) as centre:
            self.start_check = StartCheck(window, centre.source) if window.start.checked else None
            self.recorder = method_named(subspace.strategy).recorder(window, centre)
            self.end = end_state(window, centre) if progress.batches[-1].carried else None

    def _rounding(self) -> Array:
        """The trajectory's rounding at each observation, over its error."""
        used, first = self.window.obs_operator.observations, self.window.first
        rounding = np.zeros(len(used))
        for code in np.unique(used.kind):
            rows, kind = used.kind == code, used.kinds[code]
            role = DERIVED_KINDS.get(kind, kind)
            if role in first.levels and first.rounding(role, 1.0) > FINE_ROUNDING:
                rounding[rows] = first.rounding(role, float(np.abs(used.value[rows]).max()))
        return rounding / used.error

    def _start_mismatch(self, run: WindowRun, member: int, perturbation: Array) -> float:
        if self.start_check is None:
            return math.nan
        change = self.start_check.change(run.source)
        mismatch = self.start_check.mismatch(change, perturbation)
        if self.window.background.inputs.alone_in(perturbation) and not (
            mismatch > WRONG and self._owner(change)
        ):
            return math.nan  # it starts as the central run does, but for what its inputs do at once
        if not mismatch > WRONG:
            return mismatch
        if not change.any():
            cause = "it is the central run over again, so the model ignored its input"
        elif owner := self._owner(change):
            cause = f"it is the run of member {owner}"
        elif self.window.start.recorded:
            cause = "it is stale, or belongs to another iteration"
        else:
            return mismatch
        raise A4dvarError(
            f"{run.name}: this run does not start from member {member} of {self.subspace.path}: {cause}.\n"
            f"Run the model again from that member's file.\n{UNCHECKED}"
        )

    def _owner(self, change: Array) -> int | None:
        """The member whose perturbation this is."""
        assert self.start_check is not None
        limit = WRONG if self.window.start.recorded else EXACT
        for member in range(1, self.subspace.size + 1):
            if self.start_check.mismatch(change, read_perturbation(self.subspace.path, member)) < limit:
                return member
        return None

    def measure(self, member: int, argument: Path) -> MemberResponse:
        perturbation = read_perturbation(self.subspace.path, member)
        scale = self.subspace.scales[member - 1]
        with self.window.run(expand(argument), lambda: self.increment + perturbation) as run:
            mismatch = self._start_mismatch(run, member, perturbation)
            change = self.subspace.progress.residual - self.window.residual(run)
            difference = self.recorder(run, perturbation, scale) if self.recorder else None
            end = None if self.end is None else end_state(self.window, run) - self.end
            run.check_unread()
        return MemberResponse(member, mismatch, change / scale, difference, end)

    def attempt(self, job: tuple[int, Path]) -> MemberResponse | A4dvarError:
        try:
            return self.measure(*job)
        except A4dvarError as error:
            return error

    def is_lost(self, row: MemberResponse) -> bool:
        change = row.response * self.subspace.scales[row.member - 1]
        return bool(np.all(np.abs(change) < _LEAST_STEPS * self.rounding))


def _leave_out(member: int, error: A4dvarError, allowed: bool) -> None:
    cause, *advice = str(error).splitlines()
    if not allowed:
        if isinstance(error, BlownUp):
            advice = ["Rerun it, with a smaller --epsilon if it blew up."]
        raise A4dvarError(
            "\n".join([cause, *advice, f"Or pass --skip-failed to go on without member {member}."])
        )
    log.warning(f"{cause} Member {member} is left out.")


def _measured(collector: Collector, files: dict[int, Path], skip_failed: bool) -> Iterator[MemberResponse]:
    mismatches, lost, jobs = {}, [], list(files.items())
    rows = forked_map(collector.attempt, jobs, collector.window.background.packing.size)
    for row, (member, argument) in zip(rows, jobs, strict=True):
        if isinstance(row, A4dvarError):
            _leave_out(member, row, skip_failed)
            continue
        mismatches[str(argument)] = row.start_mismatch
        lost += [str(member)] * collector.is_lost(row)
        yield row
    if not mismatches and len(files) > 1:
        raise A4dvarError(f"{collector.subspace.path}: every member failed.\nMend the model and rerun them.")
    refuse_odd_starts(mismatches)
    if lost:
        log.warning(
            f"the response of member {', '.join(lost)} is lost in the rounding of the model's output. "
            "Run gen-subspace with a larger --epsilon, or write the output in double precision."
        )


def collect(subspace_path: Path, pattern: Path, output: Path, only: int | None, skip_failed: bool) -> None:
    subspace = read_subspace(subspace_path)
    files = member_files(subspace, pattern, only)
    with Window(subspace.links, subspace.progress.start) as window:
        refuse_overwriting([output], [*files.values(), *window.files])
        rows = _measured(Collector(window, subspace), files, skip_failed) if files else []
        failed = write_responses(output, subspace_path, list(files), rows)
    iteration = subspace.progress.iteration
    log.info(f"{len(files) - len(failed)} of {len(files)} members of iteration {iteration} collected")
