"""Runs one model command and sees to it that none of its processes outlives the run.

It is a process of its own, so that it can still stop the model when its parent was killed outright.
It is run as a script, with the standard library alone, because it starts once for every run.

Arguments: COMMAND LEASE TIMEOUT. Standard input is a pipe that closes when the parent dies.
"""

import contextlib
import os
import select
import signal
import subprocess
import sys
import time

FINISHED = "finished"  # a file in the run's folder, made once the command has exited with 0
STOPPED = "was stopped"
GRACE = 5.0  # seconds between SIGTERM and SIGKILL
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
            with contextlib.suppress(OSError, IndexError), open(f"/proc/{name}/stat", "rb") as stat:
                if int(stat.read().rpartition(b")")[2].split()[1]) == os.getpid():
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


def _watch(model: subprocess.Popen, signals: int, lease: str, timeout: float) -> str:
    """Wait for the model. Returns why it failed, or nothing."""
    deadline = time.monotonic() + timeout
    while True:
        ready = select.select([0, signals], [], [], 0.25)[0]
        # A model that was signalled along with us may exit with 0 and yet not have finished.
        if signals in ready and set(os.read(signals, 256)) != {signal.SIGCHLD}:
            return STOPPED
        if (status := model.poll()) is not None:
            if status < 0:
                return f"was ended by signal {-status} ({signal.strsignal(-status)})"
            return f"exited with status {status}" if status else ""
        if 0 in ready or not os.path.exists(lease):
            return STOPPED
        if time.monotonic() > deadline:
            return f"was still running after the timeout of {timeout:g} s"


def main(command: str, lease: str, timeout: str) -> None:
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
    with contextlib.suppress(BrokenPipeError):
        os.write(1, fault.encode())


if __name__ == "__main__":
    main(*sys.argv[1:])
