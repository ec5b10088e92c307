"""What a user meets first: the wheel, init, --help and completion."""

import os
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest

from a4dvar_cli import __version__
from a4dvar_cli.core import limits
from a4dvar_cli.main import COMMANDS
from tests.support.cli import ROOT, a4dvar, refused


def python(*arguments, **settings):
    return subprocess.run(
        [sys.executable, *arguments], check=True, capture_output=True, text=True, **settings
    )


def test_wheel_carries_the_manual_and_the_examples(tmp_path):
    python("-m", "hatchling", "build", "--target", "wheel", "--directory", tmp_path, cwd=ROOT)
    with zipfile.ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        names = set(wheel.namelist())
        wheel.extractall("site")
    modules = {str(path.relative_to(ROOT)) for path in ROOT.glob("a4dvar_cli/**/*.py")}
    pages = {f"a4dvar-{__version__}.data/data/share/{p.relative_to(ROOT)}" for p in ROOT.glob("man/man?/*")}
    assert modules <= names and pages <= names
    assert {name.split("/")[0].split("-")[0] for name in names} == {"a4dvar_cli", "a4dvar"}
    assert not [name for name in names if name.endswith((".nc", ".pyc")) or "/work/" in name]

    for example in ("qg", "veros", "getm"):
        python("-m", "a4dvar_cli", "init", tmp_path / example, "--example", example, cwd="site")
        plan = subprocess.run(["make", "-nC", example], check=True, capture_output=True, text=True).stdout
        assert f"{sys.executable} -m a4dvar_cli make-bec" in plan and "pip" not in plan


def test_init_keeps_what_is_there():
    a4dvar("init", "demo")
    a4dvar("init", "demo")
    Path("demo/Makefile").write_text("mine")
    Path("demo/a4dvar.toml").unlink()
    refused("init", "demo", saying=["demo/Makefile", "would be lost"])
    assert Path("demo/Makefile").read_text() == "mine"
    assert not Path("demo/a4dvar.toml").exists()
    refused("init", "demo/Makefile", saying="this is a file")


def test_make_finds_an_installation_with_an_awkward_path(tmp_path, monkeypatch):
    awkward = tmp_path / "it's $5 #1"
    awkward.symlink_to(shutil.which("echo"))
    monkeypatch.setattr(sys, "executable", str(awkward))
    a4dvar("init", "my demo")
    done = subprocess.run(["make", "-sC", "my demo", "history.nc"], capture_output=True, text=True)
    assert "\n-m a4dvar_cli model qg" in done.stdout, done.stderr


def test_help_imports_nothing_heavy():
    script = """
import sys
from a4dvar_cli.main import COMMANDS, call
for words in [[], *([name] for name in COMMANDS)]:
    call([*words, "--help"])
print(sorted({"numpy", "xarray", "scipy", "netCDF4", "pandas", "dask"} & set(sys.modules)))
"""
    output = python("-c", script).stdout
    assert output.count("Usage: a4dvar") == len(COMMANDS) + 1
    assert output.splitlines()[-1] == "[]"


@pytest.mark.parametrize(
    ("typed", "offered"),
    [
        ("a4dvar ma", {"make-bec"}),
        ("a4dvar twin --s", {"--seed", "--sample"}),
        ("a4dvar init demo --example v", {"veros"}),
        ("a4dvar twin o", {"observe"}),
    ],
)
def test_completion_in_bash(typed, offered):
    script = f"""
        eval "$(_A4DVAR_COMPLETE=bash_source a4dvar)"
        COMP_WORDS=({typed}); COMP_CWORD={typed.count(" ")}
        _a4dvar_completion a4dvar; echo "${{COMPREPLY[@]}}"
    """
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    done = subprocess.run(
        ["bash", "-c", script], env=os.environ | {"PATH": path}, capture_output=True, text=True
    )
    assert set(done.stdout.split()) == offered, done.stderr


def test_manual_states_every_limit():
    overview = (ROOT / "man/man1/a4dvar.1").read_text()
    for name, value in vars(limits).items():
        if name.isupper():
            assert f"{value:,}" in overview, name
