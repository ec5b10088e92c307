"""A signal that arrives while a library is deaf to exceptions still stops the command."""

import subprocess
import sys
from pathlib import Path

import pytest

from tests.driver.drift import PATIENCE, hanging, run_words, write_model

pytestmark = pytest.mark.usefixtures("twin")

# The command line, with one library function that takes the signal on its first call.
DEAF = """
import signal, {module}
from a4dvar_cli.main import main

signal.signal(signal.{signal}, signal.SIG_DFL)  # a background job ignores some
original = {module}.{function}

def deaf(*arguments, **settings):
    {module}.{function} = original
    try:
        signal.raise_signal(signal.{signal})
    except BaseException:
        {reaction}
    return original(*arguments, **settings)

{module}.{function} = deaf
main()
"""
REACTIONS = ["pass", "raise RuntimeError('release unlocked lock')"]


def run_deaf(words, **how):
    command = [sys.executable, "-c", DEAF.format(**how), *map(str, words)]
    return subprocess.run(command, capture_output=True, text=True, timeout=PATIENCE)


@pytest.mark.parametrize("reaction", REACTIONS)
def test_a_stage_leaves_no_output(reaction):
    before = set(Path().iterdir())
    words = ["prep-obs", "obs.csv", "-q", "-o", "again.nc"]
    done = run_deaf(words, module="os", function="fsync", signal="SIGTERM", reaction=reaction)
    assert (done.returncode, done.stderr) == (143, "")
    assert set(Path().iterdir()) == before


@pytest.mark.parametrize(
    ("module", "function", "signal", "status"),
    [
        ("select", "poll", "SIGTERM", 143),
        ("subprocess", "Popen._execute_child", "SIGINT", 130),
        ("shutil", "copyfile", "SIGHUP", 129),
    ],
)
def test_the_driver_stops_its_models(module, function, signal, status):
    write_model(before="hang")
    done = run_deaf(run_words(), module=module, function=function, signal=signal, reaction="pass")
    assert (done.returncode, hanging()) == (status, [])
    assert done.stderr.splitlines() == ["Stopped, and so are the models."]
