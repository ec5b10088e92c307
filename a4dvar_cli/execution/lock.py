"""The lock that keeps two drivers out of one work folder."""

import fcntl
import logging
import os
import shutil
import socket
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from a4dvar_cli.errors import A4dvarError

log = logging.getLogger(__name__)


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """Hold the folder. The system drops the lock with the process, so none is ever stale."""
    is_new = not folder.exists()
    folder.mkdir(parents=True, exist_ok=True)
    with (folder / ".lock").open("a+b", buffering=0) as stream:
        try:
            fcntl.flock(stream, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            stream.seek(0)
            holder = stream.read().decode(errors="replace").strip() or "another process"
            raise A4dvarError(
                f"{folder}: a4dvar is already running in this folder, as {holder}.\n"
                "Wait for it, stop it, or name another --workdir."
            ) from None
        except OSError as error:
            log.warning("%s: cannot be locked (%s), so a second copy would not be refused.", folder, error)
        with suppress(OSError):  # on a full disk the lock holds without its label
            stream.truncate(0)
            stream.write(f"process {os.getpid()} on {socket.gethostname()}\n".encode())
        try:
            yield
        finally:
            if is_new and os.listdir(folder) == [".lock"]:  # the input was refused
                shutil.rmtree(folder, ignore_errors=True)
