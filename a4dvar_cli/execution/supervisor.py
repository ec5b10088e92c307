"""Runs one model command and sees to it that none of its processes outlives the run.

It is a process of its own, so that it can still stop the model when its parent was killed outright.
It is run as a script, with the standard library alone, because it starts once for every run.

Arguments: COMMAND LEASE TIMEOUT. The model runs in the current folder, for as long as the file LEASE
exists. If standard input is a pipe, its closing means that the parent has died, and stops the model too.
"""

import contextlib
import os
import select
import signal
import stat
import subprocess
import sys
import time

# Files in the run's folder. They carry the outcome, so that it survives any process and reaches any machine.
STARTED = ".started"
FINISHED = "finished"  # the command exited with 0
FAULT = ".fault"  # holds the reason why it did not

STOPPED = "was stopped"
GRACE = 5.0  # seconds between SIGTERM and SIGKILL
_REMOUNT_TIME = 30.0  # seconds for which the folder itself may seem absent, as while it is mounted again
_PR_SET_CHILD_SUBREAPER = 36


def _adopt_orphans() -> None:
    """On Linux, become the parent of processes that leave the model's group, as MPI ranks do."""
    with contextlib.suppress(ImportError, OSError, AttributeError):
        import ctypes

        ctypes.CDLL(None).prctl(_PR_SET_CHILD_SUBREAPER, 1, 0, 0, 0)


def _living_children() -> list[int]:
    with contextlib.suppress(ChildProcessError):
        while os.waitpid(-1, os.WNOHANG)[0]:
            pass
        children = []
        for name in filter(str.isdigit, os.listdir("/proc") if os.path.isdir("/proc") else []):
            with contextlib.suppress(OSError, IndexError), open(f"/proc/{name}/stat", "rb") as status:
                if int(status.read().rpartition(b")")[2].split()[1]) == os.getpid():
                    children.append(int(name))
        return children
    return []


def _signal(process: int, number: int) -> bool:
    try:
        os.kill(process, number)
    except OSError:
        return False
    return True


def _end_all(group: int) -> None:
    started, asked = time.monotonic(), set()
    while (waited := time.monotonic() - started) < 2 * GRACE:
        living = [process for process in (*_living_children(), -group) if _signal(process, 0)]
        if not living:
            return
        for process in living:
            if waited > GRACE:
                _signal(process, signal.SIGKILL)
            # Once each: a second SIGTERM makes mpirun leave without ending its ranks.
            elif process not in asked and (process < 0 or not _in_group(process, group)):
                _signal(process, signal.SIGTERM)
                asked.add(process)
        time.sleep(0.02)


def _in_group(process: int, group: int) -> bool:
    with contextlib.suppress(OSError):
        return os.getpgid(process) == group
    return False


class Lease:
    """The file whose removal tells the model to stop. An error of the file system is no such order."""

    def __init__(self, path: str) -> None:
        self.path, self.last_seen = path, time.monotonic()

    def is_held(self) -> bool:
        folder, name = os.path.split(self.path)
        try:
            if not os.path.exists(self.path) and name not in os.listdir(folder):
                return False
        except FileNotFoundError:
            return time.monotonic() - self.last_seen < _REMOUNT_TIME
        except OSError:  # NFS gives ESTALE or EIO while its server is away
            pass
        self.last_seen = time.monotonic()
        return True


def _watch(model: subprocess.Popen, signals: int, lease: Lease, timeout: float) -> str:
    """Wait for the model. Returns why it failed, or nothing."""
    deadline = time.monotonic() + timeout
    parent = [0] if stat.S_ISFIFO(os.fstat(0).st_mode) else []
    while True:
        ready = select.select([*parent, signals], [], [], 0.25)[0]
        # A model that was signalled along with us may exit with 0 and yet not have finished.
        if signals in ready and set(os.read(signals, 256)) != {signal.SIGCHLD}:
            return STOPPED
        if (status := model.poll()) is not None:
            if status < 0:
                return f"was ended by signal {-status} ({signal.strsignal(-status)})"
            return f"exited with status {status}" if status else ""
        if 0 in ready or not lease.is_held():
            return STOPPED
        if time.monotonic() > deadline:
            return f"was still running after the timeout of {timeout:g} s"


def main(command: str, path: str, timeout: str) -> int:
    if not (lease := Lease(path)).is_held():
        return 1
    try:
        os.mkdir(STARTED)
    except FileExistsError:  # dask and batch systems start a task again when they lose track of it
        return 1
    signals, wakeup = os.pipe()
    os.set_blocking(wakeup, False)
    signal.set_wakeup_fd(wakeup)
    for number in (signal.SIGTERM, signal.SIGINT, signal.SIGHUP, signal.SIGCHLD):
        signal.signal(number, lambda *_: None)
    _adopt_orphans()
    model = subprocess.Popen(command, shell=True, stdin=subprocess.DEVNULL, stdout=2, process_group=0)
    try:
        fault = _watch(model, signals, lease, float(timeout))
    finally:
        _end_all(model.pid)
    if not fault:
        open(FINISHED, "w").close()
    elif lease.is_held():
        with contextlib.suppress(OSError), open(FAULT, "w") as stream:
            stream.write(fault)
    return 1 if fault else 0


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
