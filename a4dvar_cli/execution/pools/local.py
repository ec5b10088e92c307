"""Models as child processes of the driver. No port is opened."""

import select
import subprocess
from pathlib import Path

from a4dvar_cli.core.threads import thread_count
from a4dvar_cli.execution.attempt import Attempt
from a4dvar_cli.execution.launch import Launch
from a4dvar_cli.execution.pool import POLL_TIME, Pool, PoolSettings


class LocalPool(Pool):
    def __init__(self, settings: PoolSettings) -> None:
        super().__init__(settings, thread_count())
        self._supervisors: dict[Path, subprocess.Popen[bytes]] = {}

    def _start(self, attempt: Attempt, launch: Launch) -> None:
        self._supervisors[attempt.folder] = launch.start()

    def _poll(self) -> Attempt | None:
        folders, pipes = {}, select.poll()
        for folder, process in self._supervisors.items():
            assert process.stdout is not None
            folders[process.stdout.fileno()] = folder
            pipes.register(process.stdout)
        for pipe, _ in pipes.poll(1000 * POLL_TIME):
            self._supervisors.pop(folders[pipe]).communicate()
            return self.running[folders[pipe]].with_outcome()
        return None

    def _shut_down(self) -> None:
        for process in self._supervisors.values():
            process.communicate()
