"""a4dvar check-model: six or eight runs that show whether a model command is fit for assimilation."""

import filecmp
import os
import shutil
import tempfile
from collections.abc import Iterable
from contextlib import ExitStack
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path

import numpy as np

from a4dvar_cli.arrays import State
from a4dvar_cli.core.run import Run
from a4dvar_cli.driver.check_model import linearity
from a4dvar_cli.driver.check_model.advice import is_smooth
from a4dvar_cli.driver.check_model.diagnosis import Diagnosis
from a4dvar_cli.driver.check_model.verdict import Verdict
from a4dvar_cli.driver.soundness import check_trajectory
from a4dvar_cli.errors import A4dvarError
from a4dvar_cli.execution.attempt import Job
from a4dvar_cli.execution.model_command import ModelCommand
from a4dvar_cli.execution.pool import PoolSettings, open_pool
from a4dvar_cli.execution.runner import Order, Runner
from a4dvar_cli.io.formats.bec import Background, read_bec
from a4dvar_cli.io.models.restart import Restart, open_restart
from a4dvar_cli.io.models.trajectory import open_trajectory
from a4dvar_cli.io.netcdf.atomic import atomic_output

_USUAL_RUNS = 2 + len(linearity.EPSILONS)


def _draw(background: Background, seed: int) -> tuple[State, float]:
    """A random draw from B scaled to a peak of one standard deviation, and the peak that it had."""
    covariance = background.covariance
    packed = covariance.sqrt(np.random.default_rng(seed).standard_normal(covariance.size))
    peak = float(np.abs(packed / background.total_std).max())
    return background.packing.unpack(packed / peak), peak


def _difference(background: Background, guess: Restart, toward: Path) -> State:
    other = open_restart(toward, background.model)
    roles = [role for role in background.packing.masks if role in other.roles]
    packed = background.packing.pack(
        {role: other.read(role).astype(float) - guess.read(role) for role in roles}
    )
    if not packed.any():
        raise A4dvarError(
            f"{toward}: it equals the first guess in every controlled role.\nGive --toward another state."
        )
    return background.packing.unpack(packed)


@dataclass
class _Trial:
    command: ModelCommand
    first_guess: Path
    background: Background
    restart: Restart
    direction: State
    full_size: float  # the epsilon of a real error
    folder: Path
    own_direction: bool  # the user chose it
    verdict: Verdict = field(default_factory=Verdict)

    def _order(self, state: Path, name: str, member: int = 0) -> Order:
        target, like = self.folder / name, self.folder / "central.nc" if member else None
        accept = partial(check_trajectory, target, self.background.model, like)
        return Order(Job.of(self.command, state, target, self.folder, 0, member), target, accept)

    def _increment(self, epsilon: float) -> State:
        return {role: epsilon * values for role, values in self.direction.items()}

    def _members(self, epsilons: Iterable[float], first: int) -> dict[float, Order]:
        orders = {}
        for member, epsilon in enumerate(epsilons, first):
            state = self.folder / f"member{member}.nc"
            with atomic_output(state) as temporary:
                self.restart.write(temporary, self._increment(epsilon), None)
            orders[epsilon] = self._order(state, f"run{member}.nc", member)
        return orders

    def _open(self, files: ExitStack, order: Order) -> Run:
        return files.enter_context(open_trajectory([order.target], self.background.model))

    def carry_out(self, runner: Runner) -> None:
        central = self._order(self.first_guess, "central.nc")
        if failed := runner.run([central]):
            self.verdict.add("works", False, failed["central.nc"].in_full())
            return
        again = self._order(self.first_guess, "again.nc", _USUAL_RUNS - 1)
        orders = self._members(linearity.EPSILONS, 1)
        failed = runner.run([again, *orders.values()], spare=len(orders) + 1)
        lost = {size: failed[order.job.name] for size, order in orders.items() if order.job.name in failed}
        if "again.nc" in failed:
            self.verdict.add("works", False, f"it failed the second time: {failed['again.nc'].in_full()}")
        elif len(lost) == len(orders):
            self.verdict.add("works", False, f"no perturbed run got through: {lost[min(lost)].in_full()}")
        else:
            with ExitStack() as files:
                diagnosis = Diagnosis(self.background, self._open(files, central), self.verdict)
                runs = {size: self._open(files, order) for size, order in orders.items() if size not in lost}
                if self._judge_response(diagnosis, self._open(files, again), runs):
                    ladder = diagnosis.responses.ladder(runs)
                    opposite = {} if is_smooth(ladder) else self._run_full_size(runner, files)
                    diagnosis.judge_linearity(ladder, opposite)
                    diagnosis.measure_remainders(runs, self.own_direction)
            self.verdict.notes += [f"With epsilon {size:g}, {fault.cause}." for size, fault in lost.items()]
            self._note_changed_input(again)

    def _judge_response(self, diagnosis: Diagnosis, repeat: Run, runs: dict[float, Run]) -> bool:
        """Whether the model responds at all."""
        largest = max(runs)
        diagnosis.describe()
        responds = diagnosis.judge_repeat(repeat, runs[largest], largest)
        diagnosis.judge_start(runs[largest], self._increment(largest), self.restart.time, responds)
        return responds

    def _run_full_size(self, runner: Runner, files: ExitStack) -> dict[float, Run]:
        """The draw and its opposite, or nothing if the model fails on either."""
        size = round(self.full_size, 1)
        orders = self._members((size, -size), _USUAL_RUNS)
        for fault in runner.run(list(orders.values()), spare=len(orders)).values():
            self.verdict.notes.append(
                f"With a full-size member, of epsilon {size:g}, {fault.cause}. "
                "The covariance may be larger than the model can bear."
            )
            return {}
        return {epsilon: self._open(files, order) for epsilon, order in orders.items()}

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
    toward: Path | None = None,
) -> Verdict:
    """The runs' folder stays if it was asked for, or if a check fails."""
    background = read_bec(bec)
    restart = open_restart(first_guess, background.model)
    restart.refuse_uneditable(list(background.packing.masks))
    restart.warn_of_unreached_copies(background.packing.masks)
    draw = (_difference(background, restart, toward), 1.0) if toward else _draw(background, seed)
    # Not the system's temporary folder, which other machines cannot see.
    (workdir or Path()).mkdir(parents=True, exist_ok=True)
    folder = Path(os.path.relpath(tempfile.mkdtemp(prefix="check-model-", dir=workdir or ".")))
    trial = _Trial(command, first_guess, background, restart, *draw, folder, toward is not None)
    keep = bool(workdir)
    try:
        with open_pool(settings, folder) as pool:
            trial.carry_out(Runner(pool, _USUAL_RUNS + 2))
        keep = keep or not trial.verdict.passed
    finally:
        if not keep:
            shutil.rmtree(folder, ignore_errors=True)
    trial.verdict.folder = folder if keep else None
    return trial.verdict
