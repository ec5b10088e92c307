"""a4dvar check-model: six runs that show whether a model command is fit for assimilation."""

import filecmp
import os
import shutil
import tempfile
from contextlib import ExitStack
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path

import numpy as np

from a4dvar_cli.arrays import State
from a4dvar_cli.driver.check_model import linearity
from a4dvar_cli.driver.check_model.diagnosis import Diagnosis
from a4dvar_cli.driver.check_model.verdict import Verdict
from a4dvar_cli.driver.soundness import check_trajectory
from a4dvar_cli.execution.attempt import Job
from a4dvar_cli.execution.model_command import ModelCommand
from a4dvar_cli.execution.pool import PoolSettings, open_pool
from a4dvar_cli.execution.runner import Order, Runner
from a4dvar_cli.io.formats.bec import Background, read_bec
from a4dvar_cli.io.models.restart import Restart, open_restart
from a4dvar_cli.io.models.trajectory import open_trajectory
from a4dvar_cli.io.netcdf.atomic import atomic_output


def _direction(background: Background, seed: int) -> State:
    """A random disturbance drawn from B, whose peak is one standard deviation."""
    covariance = background.covariance
    packed = covariance.sqrt(np.random.default_rng(seed).standard_normal(covariance.size))
    return background.packing.unpack(packed / np.abs(packed / background.total_std).max())


@dataclass
class _Trial:
    command: ModelCommand
    first_guess: Path
    background: Background
    restart: Restart
    direction: State
    folder: Path
    verdict: Verdict = field(default_factory=Verdict)

    def _order(self, state: Path, name: str, member: int = 0) -> Order:
        target, like = self.folder / name, self.folder / "central.nc" if member else None
        accept = partial(check_trajectory, target, self.background.model, like)
        return Order(Job.of(self.command, state, target, self.folder, 0, member), target, accept)

    def _disturbed(self, member: int, epsilon: float) -> Order:
        state = self.folder / f"member{member}.nc"
        with atomic_output(state) as temporary:
            self.restart.write(temporary, {role: epsilon * v for role, v in self.direction.items()}, None)
        return self._order(state, f"run{member}.nc", member)

    def carry_out(self, runner: Runner) -> None:
        if failed := runner.run([self._order(self.first_guess, "central.nc")]):
            self.verdict.add("works", False, failed["central.nc"].in_full())
            return
        again = self._order(self.first_guess, "again.nc", len(linearity.EPSILONS) + 1)
        orders = {size: self._disturbed(n + 1, size) for n, size in enumerate(linearity.EPSILONS)}
        failed = runner.run([again, *orders.values()], spare=len(orders) + 1)
        lost = {size: failed[order.job.name] for size, order in orders.items() if order.job.name in failed}
        if "again.nc" in failed:
            self.verdict.add("works", False, f"it failed the second time: {failed['again.nc'].in_full()}")
        elif len(lost) == len(orders):
            self.verdict.add("works", False, f"no disturbed run got through: {lost[min(lost)].in_full()}")
        else:
            self._diagnose({size: order.target for size, order in orders.items() if size not in lost})
            self.verdict.notes += [f"With epsilon {size:g}, {fault.cause}." for size, fault in lost.items()]
            self._note_changed_input(again)

    def _diagnose(self, disturbed: dict[float, Path]) -> None:
        with ExitStack() as files:
            central, repeat, *runs = (
                files.enter_context(open_trajectory([path], self.background.model))
                for path in (self.folder / "central.nc", self.folder / "again.nc", *disturbed.values())
            )
            diagnosis = Diagnosis(self.background, self.restart.time, self.direction, self.verdict)
            diagnosis.judge(central, repeat, dict(zip(disturbed, runs, strict=True)))

    def _note_changed_input(self, order: Order) -> None:
        copies = order.job.attempts()[-1].folder / "input"
        if not all(
            (copies / s.name).is_file() and filecmp.cmp(s, copies / s.name, False) for s in order.job.sources
        ):
            self.verdict.notes.append("The model changes {input}. run gives it a copy; a Makefile must too.")


def check_model(
    command: ModelCommand,
    settings: PoolSettings,
    first_guess: Path,
    bec: Path,
    workdir: Path | None,
    seed: int,
) -> Verdict:
    """The runs' folder stays if it was asked for, or if a check fails."""
    background = read_bec(bec)
    restart = open_restart(first_guess, background.model)
    restart.refuse_uneditable(list(background.packing.masks))
    restart.warn_of_unreached_copies(background.packing.masks)
    direction = _direction(background, seed)
    # Not the system's temporary folder, which other machines cannot see.
    (workdir or Path()).mkdir(parents=True, exist_ok=True)
    folder = Path(os.path.relpath(tempfile.mkdtemp(prefix="check-model-", dir=workdir or ".")))
    trial, keep = _Trial(command, first_guess, background, restart, direction, folder), bool(workdir)
    try:
        with open_pool(settings, folder) as pool:
            trial.carry_out(Runner(pool, 2 + len(linearity.EPSILONS)))
        keep = keep or not trial.verdict.passed
    finally:
        if not keep:
            shutil.rmtree(folder, ignore_errors=True)
    trial.verdict.folder = folder if keep else None
    return trial.verdict
