"""One try at one model run. This is all that a worker does.

Every try has a new folder, and only the driver moves results out of it. So a model that outlived
an earlier driver, or a worker that was given up for dead, cannot write into anything still in use.
"""

import errno
import itertools
import os
import shutil
import subprocess
import sys
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from a4dvar_cli.execution import supervisor
from a4dvar_cli.execution.model_command import ModelCommand
from a4dvar_cli.io.netcdf.filesets import expand, is_set

NO_ROOM = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
RUNS = "runs"
LOG = "model.log"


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


@dataclass(frozen=True)
class Attempt:
    job: Job
    folder: Path
    fault: str = ""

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

    def log_tail(self, lines: int = 8) -> str:
        with suppress(OSError), self.log.open("rb") as stream:
            stream.seek(max(0, self.log.stat().st_size - 2000))
            return "\n".join(stream.read().decode(errors="replace").strip().splitlines()[-lines:])
        return ""

    def clear(self) -> None:
        """Remove everything but the log."""
        remove(self.folder / supervisor.FINISHED)
        for path in list(self.folder.glob("*")):
            if path != self.log:
                remove(path)


def remove(path: Path) -> None:
    with suppress(OSError):
        shutil.rmtree(path) if path.is_dir() and not path.is_symlink() else path.unlink()


def _new_folder(job: Job) -> Path:
    job.runs.mkdir(exist_ok=True)
    number = 1
    while True:
        with suppress(FileExistsError):
            job.folder(number).mkdir()
            return job.folder(number)
        number += 1


def _launch(attempt: Attempt, lease: Path, timeout: float | None) -> str:
    job = attempt.job
    values: dict[str, object] = {
        "input": str(attempt.input),
        "output": str(attempt.output),
        "restart": str(attempt.restart),
        "iteration": job.iteration,
        "member": job.member,
    }
    command = job.command.fill(values)
    attempt.log.write_bytes(os.fsencode(f"$ {command}\n"))
    with (
        attempt.log.open("ab") as log,
        subprocess.Popen(
            [sys.executable, "-I", "-S", supervisor.__file__, command, lease, str(timeout or "inf")],
            cwd=attempt.folder,
            env={**os.environ, "PWD": str(attempt.folder), **job.command.environment(values)},
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=log,
            start_new_session=True,
        ) as process,
    ):
        assert process.stdout is not None
        fault = process.stdout.read().decode()
    return fault or ("" if attempt.finished else "was cut short")


def make_attempt(job: Job, lease: Path, timeout: float | None) -> Attempt:
    """Run the model for as long as the file `lease` exists."""
    if not lease.exists():
        raise FileNotFoundError(f"it does not see the files in {lease.parent}")
    attempt = Attempt(job, _new_folder(job))
    # The model gets a copy, since some overwrite the restart that they start from.
    (attempt.folder / "input").mkdir()
    for source in job.sources:
        shutil.copyfile(source, attempt.folder / "input" / source.name)
    return Attempt(job, attempt.folder, _launch(attempt, lease, timeout))
