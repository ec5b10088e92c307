import os
import sys
from pathlib import Path

import pytest

from tests.driver.conftest import background, drift_inputs, twin, undisturbed  # noqa: F401


@pytest.fixture
def programs(monkeypatch):
    """Puts a shell script on PATH."""
    folder = Path("bin").absolute()
    folder.mkdir()
    monkeypatch.setenv("PATH", f"{folder}:{Path(sys.executable).parent}:{os.environ['PATH']}")

    def write(name, text):
        (folder / name).write_text(f"#!/bin/sh\n{text}\n")
        (folder / name).chmod(0o755)

    return write
