"""A cluster's file systems: read-only installations, and errors that pass."""

import errno
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from a4dvar_cli.execution import supervisor
from tests.support.cli import ROOT


@pytest.mark.parametrize("number", [errno.ESTALE, errno.EIO, errno.ENOENT])
def test_a_passing_error_does_not_end_the_lease(number, tmp_path, monkeypatch):
    def fail(*_):
        raise OSError(number, os.strerror(number))

    (path := tmp_path / "lease").touch()
    lease = supervisor.Lease(str(path))
    with monkeypatch.context() as patch:
        patch.setattr(os, "stat", fail)
        while_stat_fails = lease.is_held()
        patch.setattr(os, "listdir", fail)
        while_both_fail = lease.is_held()
    assert while_stat_fails and while_both_fail
    path.unlink()
    assert not lease.is_held()


def test_a_folder_that_stays_away_ends_the_lease(tmp_path):
    lease = supervisor.Lease(str(tmp_path / "removed/lease"))
    lease.last_seen -= 3600
    assert not lease.is_held()


def test_kernels_load_with_a_read_only_installation_and_home(tmp_path):
    # Root may write anywhere, so a file stands where each cache folder would go.
    shutil.copytree(ROOT / "a4dvar_cli", "a4dvar_cli", ignore=shutil.ignore_patterns("__pycache__"))
    for package in list(Path().rglob("__init__.py")):
        package.with_name("__pycache__").touch()
    script = """
import contextlib
from a4dvar_cli.main import main
with contextlib.suppress(SystemExit):
    main(["--version"])
import a4dvar_cli.covariance.kernels
"""
    subprocess.run(
        [sys.executable, "-c", script], check=True, env={"HOME": os.devnull, "TMPDIR": str(tmp_path)}
    )
    (cache,) = tmp_path.glob("a4dvar-numba-*")
    assert cache.stat().st_mode & 0o077 == 0 and list(cache.iterdir())
