"""One assimilation window. Which step comes next is read from the files that exist."""

import logging
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property, partial
from pathlib import Path
from typing import Any

from a4dvar_cli.driver.folder import WorkFolder
from a4dvar_cli.driver.plan import Plan, size_within
from a4dvar_cli.driver.progress import describe_iteration
from a4dvar_cli.driver.soundness import check_trajectory
from a4dvar_cli.errors import A4dvarError
from a4dvar_cli.execution.attempt import Job, remove
from a4dvar_cli.execution.runner import Order, Runner
from a4dvar_cli.io.formats.bec import read_bec
from a4dvar_cli.io.formats.solution import read_solution
from a4dvar_cli.io.formats.subspace import read_subspace
from a4dvar_cli.io.models.model import Model
from a4dvar_cli.io.netcdf.filesets import member_path
from a4dvar_cli.io.netcdf.provenance import content_id
from a4dvar_cli.stages.make_bec import remake_bec
from a4dvar_cli.stages.review import window_warnings

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Window:
    """The outer loop: run the iterate, run the members, solve for the next increment."""

    plan: Plan
    first_guess: Path
    obs: Path
    folder: WorkFolder
    runner: Runner
    calibrates: bool
    check_ending: Callable[[int], object] | None = None  # a cycle's own test of a central run

    @cached_property
    def model(self) -> Model:
        return read_bec(self.plan.bec).model

    def forecast(self) -> None:
        """Run the model from the first guess. If that fails, so does the window."""
        for failure in self.runner.run([self._central_order(0)]).values():
            raise A4dvarError(f"{self.first_guess}: the first guess's run failed: {failure.in_full()}")

    def assimilate(self, output: Path) -> dict[str, Any]:
        """Iterate from the forecast to the analysis. Returns the summary of the verified solution."""
        self._calibrate()
        iteration = self.folder.iterations_solved()
        runs = 1 + sum(read_subspace(self.folder.subspace(n + 1)).size + 1 for n in range(iteration))
        while True:
            self.runner.runs_done = runs - (iteration > 0)
            summary = read_solution(self.folder.solution(iteration)).summary if iteration else None
            crashed = bool(iteration) and not self._run_iterate(iteration)
            size = self._choose_subspace(iteration + 1, summary, crashed, self.plan.max_runs - runs - 1)
            if size is None:
                return self._verify(iteration, crashed, output)
            iteration, runs = iteration + 1, runs + size + 1
            self._solve(iteration, size)

    @property
    def bec(self) -> Path:
        """The covariance that the search uses."""
        return self.folder.calibrated_bec if self.folder.calibrated_bec.exists() else self.plan.bec

    def _calibrate(self) -> None:
        """Fit what the user left open in B to the innovations. A search keeps the B that it began with."""
        if self.folder.subspace(1).exists():
            return
        remove(self.folder.calibrated_bec)
        background = read_bec(self.plan.bec)
        if not self.calibrates or content_id(self.obs) in background.calibrated_on:
            return
        if background.stated is None:
            log.info(
                "%s does not say which settings were stated; make it again to have it calibrated.",
                self.plan.bec,
            )
        elif not background.stated.fixes_all(background.settings):
            remake_bec(self.plan.bec, self.obs, [self.folder.trajectory(0)], self.folder.calibrated_bec)

    def _job(self, target: Path, source: Path, iteration: int, member: int = 0) -> Job:
        return Job.of(self.plan.command, source, target, self.folder.path, iteration, member)

    def _central_order(self, iteration: int) -> Order:
        folder, target = self.folder, self.folder.trajectory(iteration)

        def accept() -> None:
            check_trajectory(target, self.model, folder.trajectory(0) if iteration else None)
            if self.check_ending:
                self.check_ending(iteration)

        job = self._job(target, folder.state(iteration) if iteration else self.first_guess, iteration)
        restart = folder.restart(iteration) if self.plan.command.uses("restart") else None
        return Order(job, target, accept, restart, self.plan.keep_members)

    def _run_iterate(self, iteration: int) -> bool:
        """Run an iterate, and return whether that worked. If not, its step is rejected."""
        folder, name = self.folder, self.folder.trajectory(iteration).name
        if name in folder.left_out():
            return False
        if not folder.state(iteration).exists():
            self.plan.stages.update(folder.solution(iteration), self.first_guess, folder.state(iteration))
        for failure in self.runner.run([self._central_order(iteration)]).values():
            if failure.attempt.could_not_start:
                raise A4dvarError(f"{folder.state(iteration)}: its run failed: {failure.in_full()}")
            log.warning("%s: %s; the step of iteration %d is rejected.", name, failure, iteration)
            folder.record_left_out([name], {name: failure.cause})
            return False
        return True

    def _choose_subspace(self, iteration: int, last: dict | None, crashed: bool, room: int) -> int | None:
        """Make the subspace, of at most `room` members, and return its size. None ends the window."""
        size = self.plan.size
        if last is not None and (size := self.plan.next_size(last, room)) is None:
            return None
        path = self.folder.subspace(iteration)
        if not path.exists():
            self._make_subspace(iteration, size, crashed)
        if (subspace := read_subspace(path)).size > room:
            size = size_within(room, subspace.size, subspace.strategy)
            self._make_subspace(iteration, size, crashed)
            return size
        return subspace.size

    def _make_subspace(self, iteration: int, size: int | None, crashed: bool) -> None:
        plan, folder = self.plan, self.folder
        for stale in folder.member_files(iteration):
            remove(stale)
        previous = folder.solution(iteration - 1) if iteration > 1 else None
        plan.stages.gen_subspace(
            [] if crashed else [folder.trajectory(iteration - 1)],
            {"bec": self.bec, "obs": self.obs, "previous": previous, "first_guess": self.first_guess},
            {**plan.search, "size": size},
            folder.subspace(iteration),
        )

    def _solve(self, iteration: int, size: int) -> None:
        folder, stages = self.folder, self.plan.stages
        if size:
            responses = self._run_members(iteration, size)
        else:
            responses = [folder.response(iteration)]
            stages.collect(folder.subspace(iteration), folder.member_runs(iteration), responses[0])
        stages.solve(responses, folder.solution(iteration), skip_failed=len(responses) < size)
        log.info("%s", describe_iteration(iteration, size, read_solution(folder.solution(iteration)).summary))

    def _run_members(self, iteration: int, size: int) -> list[Path]:
        """Run the members, and return the response files of those that worked: at least half."""
        folder, members = self.folder, range(1, size + 1)
        failed = self.runner.run(self._member_orders(iteration, size), spare=size // 2)
        if len(failed) > size // 2:
            name, failure = failed.popitem()
            raise A4dvarError(
                f"{folder.subspace(iteration)}: {len(failed) + 1} of {size} members failed, over half. "
                f"The last was {name}: {failure.in_full()}\n"
                "Mend the model and run the same command again, or start anew with a smaller --epsilon."
            )
        for name, failure in sorted(failed.items()):
            log.warning("%s: %s; this member is left out.", name, failure)
        pattern = folder.member_runs(iteration).relative_to(folder.path)
        tried = [str(member_path(pattern, member)) for member in members]
        folder.record_left_out(tried, {name: failure.cause for name, failure in failed.items()})
        if not self.plan.keep_members:
            remove(folder.members(iteration).parent)
        return [path for member in members if (path := folder.response(iteration, member)).exists()]

    def _member_orders(self, iteration: int, size: int) -> Iterator[Order]:
        """Each member's file is made only when its turn comes, which bounds the use of the disk."""
        folder = self.folder
        for member in range(1, size + 1):
            if folder.response(iteration, member).exists():
                self.runner.runs_done += 1
                continue
            state = member_path(folder.members(iteration), member)
            if not state.exists():
                self.plan.stages.perturb(
                    folder.subspace(iteration), self.first_guess, folder.members(iteration), member
                )
            target = member_path(folder.member_runs(iteration), member)
            collect = partial(self._collect, iteration, member)
            yield Order(
                self._job(target, state, iteration, member), target, collect, None, self.plan.keep_members
            )

    def _collect(self, iteration: int, member: int) -> None:
        folder = self.folder
        subspace, response = folder.subspace(iteration), folder.response(iteration, member)
        self.plan.stages.collect(subspace, folder.member_runs(iteration), response, member)
        if not self.plan.keep_members:
            for pattern in (self.folder.members(iteration), self.folder.member_runs(iteration)):
                remove(member_path(pattern, member))

    def _verify(self, iteration: int, crashed: bool, output: Path) -> dict[str, Any]:
        folder, verify = self.folder, [] if crashed else [self.folder.trajectory(iteration)]
        self.plan.stages.update(folder.solution(iteration), self.first_guess, output, folder.final, verify)
        for warning in window_warnings(self.folder.final):
            log.warning(warning)
        summary: dict[str, Any] = read_solution(self.folder.final).summary
        return summary
