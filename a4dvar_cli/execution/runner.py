"""Running a batch of models: checking their outputs, retrying failures, and resuming earlier runs."""

import logging
import os
import shutil
import sys
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from tqdm import tqdm

from a4dvar_cli.errors import A4dvarError
from a4dvar_cli.execution.attempt import Attempt, Job, remove, tail
from a4dvar_cli.execution.disk_space import has_room, reports_no_room
from a4dvar_cli.execution.interruptions import Interruption
from a4dvar_cli.execution.pool import Pool
from a4dvar_cli.io.netcdf.atomic import atomic_output

log = logging.getLogger(__name__)

_SMALLEST_OUTPUT = 1 << 16  # bytes that a run is taken to need until one has shown its size


@dataclass(frozen=True)
class Order:
    """A run, and what is to be done with its output."""

    job: Job
    target: Path  # where the run's output goes
    accept: Callable[[], object]  # raises A4dvarError if that output is junk
    restart: Path | None = None  # where the restart that the model writes goes, if it is wanted
    keep: bool = True  # whether the run's folder keeps more than its log


@dataclass(frozen=True)
class Failure:
    """A try that gave no usable output."""

    attempt: Attempt
    cause: str

    def __str__(self) -> str:
        return f"{self.cause} (log: {_short(self.attempt.log)})"

    def in_full(self, advice: str = "") -> str:
        advice = advice or self.attempt.job.command.advice()
        return f"{self.cause}.\n{_short(self.attempt.log)} ends:\n{tail(self.attempt.log)}{advice}"


def _short(path: Path) -> Path:
    return path.relative_to(Path.cwd()) if path.is_relative_to(Path.cwd()) else path


def _move(source: Path, target: Path) -> None:
    remove(target)
    if source.is_symlink() or any(path.is_symlink() for path in source.glob("*")):
        with atomic_output(target) as temporary:
            shutil.copytree(source, temporary) if source.is_dir() else shutil.copyfile(source, temporary)
    else:
        os.replace(source, target)


def _size(path: Path) -> int:
    return max((item.stat().st_size for item in [path, *path.glob("*")] if item.is_file()), default=0)


class Runner:
    """Keeps the pool full, checks each output, and tries failed runs again."""

    def __init__(self, pool: Pool, expected_runs: int) -> None:
        self.pool, self.expected_runs = pool, expected_runs
        self.runs_done = 0
        self._largest_output = _SMALLEST_OUTPUT

    def run(self, orders: Iterable[Order], spare: int = 0) -> dict[str, Failure]:
        """The runs that failed for good, by name. Gives up on the rest once more than `spare` have."""
        waiting, open_orders = iter(orders), dict[str, Order]()
        failed, tries = dict[str, Failure](), Counter[tuple[str, Interruption | None]]()
        self._submit(waiting, open_orders)
        while open_orders and len(failed) <= spare:
            attempt = self._next_attempt()
            name = attempt.job.name
            if not attempt.fault:
                self._submit(waiting, open_orders)  # the next model runs while we read this one
            failure = self._finish(open_orders[name], attempt)
            tries[name, attempt.interruption] += 1
            if failure and self._may_try_again(failure, tries[name, attempt.interruption]):
                log.warning("%s: %s; trying again.", name, failure)
                self.pool.submit(attempt.job)
                continue
            if failure:
                failed[name] = failure
            del open_orders[name]
            self.runs_done += 1
            self._submit(waiting, open_orders)
        return failed

    def _may_try_again(self, failure: Failure, tries: int) -> bool:
        """A run that the cluster ended is never left out, which would change the analysis."""
        interruption, retries = failure.attempt.interruption, self.pool.settings.retries
        if interruption is None:
            return tries <= retries
        if tries <= (retries if interruption.retries is None else interruption.retries):
            return True
        times = f", {tries} times" if tries > 1 else ""
        report = Failure(failure.attempt, failure.cause + times).in_full(interruption.advice)
        raise A4dvarError(
            f"{failure.attempt.job.name}: {report}\nThen run the same command again; finished runs are kept."
        )

    def _submit(self, waiting: Iterator[Order], open_orders: dict[str, Order]) -> None:
        while len(self.pool.running) < self.pool.capacity and (order := next(waiting, None)):
            if self.pool.adopt(order.job):
                open_orders[order.job.name] = order
            elif self._done_before(order):
                self.runs_done += 1
            else:
                open_orders[order.job.name] = order
                self.pool.submit(order.job)

    def _next_attempt(self) -> Attempt:
        shown = sys.stderr.isatty() and log.isEnabledFor(logging.INFO)
        layout = f"model runs: {{n}} of at most {{total}} |{{bar}}| {len(self.pool.running)} under way"
        with tqdm(
            total=self.expected_runs,
            initial=self.runs_done,
            bar_format=layout,
            leave=False,
            disable=not shown,
        ):
            return self.pool.next_attempt()

    def _done_before(self, order: Order) -> bool:
        """Take up a run that finished under an earlier driver."""
        attempts = order.job.attempts()
        done = order.target.exists() and not self._check_output(order)
        for attempt in attempts:
            if not done and attempt.finished and attempt.output.exists():
                done = not self._finish(order, attempt)
            elif not (attempt.finished and order.keep):
                attempt.clear()
        return done

    def _check_output(self, order: Order) -> str:
        """What is wrong with the output, which is then removed, or nothing."""
        size = _size(order.target)
        try:
            order.accept()
        except A4dvarError as error:
            ours = not isinstance(error.__cause__, A4dvarError | None) or "the disk is full" in str(error)
            if ours:  # the run may be good, so it stays
                raise
            remove(order.target)
            reason = str(error).splitlines()[0].removeprefix(f"{order.target}: ").rstrip(".")
            return f"the output is unusable: {reason}"
        self._largest_output = max(self._largest_output, size)
        return ""

    def _take_output(self, order: Order, attempt: Attempt) -> str:
        """Move the try's files to their places. Returns what is wrong with them, or nothing."""
        if not attempt.output.exists():
            return "the model exited with status 0 but wrote nothing at {output}"
        if order.restart and attempt.restart.exists():
            _move(attempt.restart, order.restart)
        elif order.restart and not order.restart.exists():
            return "the model exited with status 0 but wrote nothing at {restart}"
        _move(attempt.output, order.target)
        return self._check_output(order)

    def _finish(self, order: Order, attempt: Attempt) -> Failure | None:
        cause = f"the model {attempt.fault}" if attempt.fault else self._take_output(order, attempt)
        if attempt.interruption:
            cause = f"its job {attempt.interruption.text}"
        if not cause:
            if not order.keep:
                attempt.clear()
            return None
        if order.restart:
            remove(order.restart)
        self._refuse_full_disk(attempt)
        if not order.keep:
            attempt.clear()
        return Failure(attempt, cause)

    def _refuse_full_disk(self, attempt: Attempt) -> None:
        """Leaving a member out for want of space would change the analysis for no fault of its own."""
        needed = self._largest_output
        with suppress(OSError):
            needed = max(needed, _size(attempt.output) + 1, *map(_size, attempt.job.sources))
        if reports_no_room(f"{attempt.fault} {tail(attempt.log)}") or not has_room(attempt.job.runs, needed):
            attempt.clear()
            raise A4dvarError(
                f"{_short(attempt.folder)}: the model could not write: the disk is full or over its quota.\n"
                "Free some space and run the same command again; finished runs are kept."
            )
