"""Somewhere for numba to keep compiled kernels, without which it refuses to load them at all."""

import atexit
import os
import shutil
import stat
import tempfile
from contextlib import suppress
from pathlib import Path


def _is_writable(folder: Path) -> bool:
    with suppress(OSError):
        folder.mkdir(parents=True, exist_ok=True)
        return os.access(folder, os.W_OK)
    return False


def _private_folder() -> str:
    """A folder among the temporary files. numba runs what it finds there, so it must be private."""
    folder = Path(tempfile.gettempdir(), f"a4dvar-numba-{os.getuid()}")
    with suppress(OSError):
        folder.mkdir(0o700, exist_ok=True)
        found = folder.lstat()
        if stat.S_ISDIR(found.st_mode) and found.st_uid == os.getuid() and not found.st_mode & 0o077:
            return str(folder)
    once = tempfile.mkdtemp(prefix="a4dvar-numba-")
    atexit.register(shutil.rmtree, once, ignore_errors=True)
    return once


def ensure_numba_cache() -> None:
    """On a cluster, the installation and the home folder may both be read-only. Call before numba loads."""
    named = os.environ.get("NUMBA_CACHE_DIR")
    user_cache = Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"), "numba")
    places = [*([Path(named)] if named else []), Path(__file__).with_name("__pycache__"), user_cache]
    if not any(map(_is_writable, places)):
        os.environ["NUMBA_CACHE_DIR"] = _private_folder()
