"""Observation files found by a date pattern, such as obs/%Y/argo-%Y%m%d*.nc."""

import glob
import os
import re
from collections.abc import Iterable
from pathlib import Path

from a4dvar_cli.errors import A4dvarError
from a4dvar_cli.execution.model_command import Moment


def refuse_missing_root(pattern: str) -> None:
    """A mistyped or unmounted folder would otherwise pass for a run of windows with no data."""
    fixed = re.split(r"[%*?\[]", os.path.expanduser(pattern))[0]
    root = pattern if fixed == pattern else os.path.dirname(fixed) or "."
    if not os.path.exists(root):
        raise A4dvarError(f"{root}: this is missing, and --obs {pattern} starts there.\nCheck the pattern.")


def _step(pattern: str) -> int:
    """Seconds between the names that a pattern can give."""
    codes = set(re.findall(r"%[-_]?(.)", pattern))
    return 1 if codes & set("STs") else 60 if codes & set("MR") else 3600 if codes & set("HIk") else 86400


def files_between(patterns: Iterable[str], start: float, end: float) -> list[Path]:
    """The files and folders whose names fall on any day, or hour, from `start` to `end`."""
    found: list[str] = []
    for pattern in patterns:
        step = _step(pattern)
        moments = range(int(start // step) * step, int(end) + 1, step)
        for name in dict.fromkeys(os.path.expanduser(format(Moment(time), pattern)) for time in moments):
            found += [name] if os.path.exists(name) else sorted(glob.glob(name))
    # A download that failed leaves an empty file or folder, which holds no observation.
    paths = map(Path, dict.fromkeys(found))
    return [path for path in paths if (any(path.iterdir()) if path.is_dir() else path.stat().st_size)]
