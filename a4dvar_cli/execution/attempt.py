"""A model run that is wanted, and one try at it.

Every try has a new folder, and only the driver moves results out of it. So a model that outlived
an earlier driver, or a worker that was given up for dead, cannot write into anything still in use.
"""

import itertools
import os
import secrets
import shutil
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path

from a4dvar_cli.execution import supervisor
from a4dvar_cli.execution.interruptions import Interruption
from a4dvar_cli.execution.launch import LOG, Launch
from a4dvar_cli.execution.model_command import ModelCommand
from a4dvar_cli.io.netcdf.filesets import expand, is_set

RUNS = "runs"
LEASES = ".lease-*"
_NO_OUTCOME = "was cut short"


@dataclass(frozen=True)
class Job:
    """A model run that is wanted. Paths are absolute, since workers start in other folders."""

    name: str  # of its output, such as traj0.nc or members1/run3.nc
    command: ModelCommand
    sources: tuple[Path, ...]  # the files of the state that it starts from
    is_set: bool
    runs: Path  # where its tries get their folders
    iteration: int
    member: int  # 0 for a central run

    @classmethod
    def of(
        cls, command: ModelCommand, state: Path, target: Path, home: Path, iteration: int, member: int
    ) -> "Job":
        """The run from `state` whose output is meant for `target`, within the work folder `home`."""
        name, sources = str(target.relative_to(home)), tuple(path.absolute() for path in expand(state))
        return cls(name, command, sources, is_set(state), home.absolute() / RUNS, iteration, member)

    def folder(self, number: int) -> Path:
        return self.runs / f"{self.name.removesuffix('.nc').replace('/', '-')}.try{number}"

    def attempts(self) -> list["Attempt"]:
        folders = itertools.takewhile(Path.exists, map(self.folder, itertools.count(1)))
        return [Attempt(self, folder) for folder in folders]

    def new_attempt(self) -> "Attempt":
        """The next try's folder, with a copy of the state, since some models overwrite their restart."""
        attempt = Attempt(self, self.folder(len(self.attempts()) + 1))
        (attempt.folder / "input").mkdir(parents=True)
        for source in self.sources:
            shutil.copyfile(source, attempt.folder / "input" / source.name)
        return attempt


@dataclass(frozen=True)
class Attempt:
    """One try at a run. Once it has ended, `fault` is empty if the model exited with 0."""

    job: Job
    folder: Path
    fault: str = ""
    interruption: Interruption | None = None  # set if the cluster, not the model, ended the run

    @property
    def input(self) -> Path:
        return self.folder / "input" / ("" if self.job.is_set else self.job.sources[0].name)

    @property
    def output(self) -> Path:
        return self.folder / Path(self.job.name).name

    @property
    def restart(self) -> Path:
        return self.folder / "next-guess.nc"

    @property
    def log(self) -> Path:
        return self.folder / LOG

    @property
    def finished(self) -> bool:
        return (self.folder / supervisor.FINISHED).exists()

    @property
    def could_not_start(self) -> bool:
        """The shell's statuses for a program that is missing or not executable."""
        return self.fault.endswith(("status 126", "status 127"))

    @property
    def was_cut_short(self) -> bool:
        """Whether something outside the model ended the run."""
        return self.fault in (supervisor.STOPPED, _NO_OUTCOME)

    def prepare_launch(self, timeout: float | None) -> Launch:
        """Begin the log, and make the lease without which the model does not run."""
        values: dict[str, object] = {
            "input": str(self.input),
            "output": str(self.output),
            "restart": str(self.restart),
            "iteration": self.job.iteration,
            "member": self.job.member,
        }
        command = self.job.command.fill(values)
        self.log.write_bytes(os.fsencode(f"$ {command}\n"))
        # The name is unique, since a job left in the queue may meet a new folder at the same path.
        (lease := self.folder / LEASES.replace("*", secrets.token_hex(4))).touch()
        return Launch(command, self.job.command.environment(values), lease, timeout)

    def with_outcome(self) -> "Attempt":
        """This try, with the outcome that its supervisor recorded."""
        fault = ""
        with suppress(OSError):
            os.listdir(self.folder)  # makes NFS forget that the files below were not there before
            fault = (self.folder / supervisor.FAULT).read_text()
        return replace(self, fault="" if self.finished else fault or _NO_OUTCOME)

    def end_lease(self) -> None:
        """Stop the model, on whichever machine it runs."""
        for lease in list(self.folder.glob(LEASES)):
            remove(lease)

    def clear(self) -> None:
        """Remove everything but the log."""
        self.end_lease()
        remove(self.folder / supervisor.FINISHED)
        for path in list(self.folder.glob("*")):
            if path != self.log:
                remove(path)


def remove(path: Path) -> None:
    with suppress(OSError):
        shutil.rmtree(path) if path.is_dir() and not path.is_symlink() else path.unlink()


def tail(log: Path, lines: int = 8) -> str:
    """The last lines of a log, each marked as a quotation."""
    with suppress(OSError), log.open("rb") as stream:
        stream.seek(max(0, log.stat().st_size - 2000))
        last = stream.read().decode(errors="replace").strip().splitlines()[-lines:]
        return "".join(f"  | {line}\n" for line in last)
    return ""
