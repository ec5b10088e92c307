"""Starting the supervisor of one try, on whichever machine is to run the model."""

import os
import shlex
import subprocess
import sys
from dataclasses import dataclass
from pathlib import Path

from a4dvar_cli.execution import supervisor

LOG = "model.log"


@dataclass(frozen=True)
class Launch:
    """All that another machine needs in order to run the model."""

    command: str  # for `sh -c`
    environment: dict[str, str]  # added to that machine's own
    lease: Path  # in the try's folder
    timeout: float | None  # seconds

    def _arguments(self) -> list[str]:
        script = [sys.executable, "-I", "-S", supervisor.__file__]
        return [*script, self.command, str(self.lease), str(self.timeout or "inf")]

    def start(self) -> subprocess.Popen[bytes]:
        """The supervisor as a child process, whose standard output closes when it ends."""
        folder = self.lease.parent
        with (folder / LOG).open("ab") as log:
            return subprocess.Popen(
                self._arguments(),
                cwd=folder,
                env={**os.environ, "PWD": str(folder), **self.environment},
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=log,
                start_new_session=True,
            )

    def run(self) -> None:
        """The task of a dask worker."""
        if not self.lease.parent.exists():
            raise FileNotFoundError(f"it does not see the folder {self.lease.parent}")
        with self.start() as process:
            process.wait()

    def script(self) -> str:
        """The same as lines of shell, for a batch job."""
        exports = [f"export {name}={shlex.quote(value)}" for name, value in self.environment.items()]
        enter = f"cd {shlex.quote(str(self.lease.parent))} || exit"
        return "\n".join([enter, *exports, f"exec {shlex.join(self._arguments())} < /dev/null"])
