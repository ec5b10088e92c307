"""Copying an example out of the installed package."""

import logging
import shlex
import sys
from importlib import metadata
from pathlib import Path

from a4dvar_cli.errors import A4dvarError
from a4dvar_cli.io.netcdf.atomic import atomic_outputs

log = logging.getLogger(__name__)

# Each example's folder within sample_data, and its files there.
EXAMPLES = {
    "qg": (".", ("Makefile", "a4dvar.toml")),
    "veros": ("veros", ("Makefile", "a4dvar.toml", "veros_basin.py", "basin_files.py", "basin_setup.py")),
    "getm": ("getm", ("Makefile", "getm_shelf.py", "shelf_setup.py", "observe_shelf.py", "score_shelf.py")),
    "roms": ("roms", ("Makefile", "a4dvar.toml", "run_roms.py", "roms_in.py")),
}
_RULES = ("rules/window.mk", "rules/twin.mk", "rules/cycle.mk")
_ENVIRONMENT = """\
# The installation that wrote this example, so that make finds it without any activation.
PYTHON  = {python}
A4DVAR ?= $(PYTHON) -m a4dvar_cli
"""


def _sample_data() -> Path:
    """A wheel carries the folder inside the package; a checkout has it beside the package."""
    package = Path(__file__).resolve().parents[1]
    return package / "sample_data" if (package / "sample_data").is_dir() else package.parent / "sample_data"


def _contents(example: str) -> dict[str, bytes]:
    source, (subfolder, names) = _sample_data(), EXAMPLES[example]
    python = shlex.quote(sys.executable).replace("$", "$$").replace("#", r"\#")
    return {
        **{name: (source / subfolder / name).read_bytes() for name in names},
        **{name: (source / name).read_bytes() for name in _RULES},
        "rules/environment.mk": _ENVIRONMENT.format(python=python).encode(errors="surrogateescape"),
    }


def _refuse_replacing(folder: Path, contents: dict[str, bytes]) -> None:
    if folder.exists() and not folder.is_dir():
        raise A4dvarError(f"{folder}: this is a file.\nName a new or empty folder.")
    for name, content in contents.items():
        path = folder / name
        if path.exists() and not (path.is_file() and path.read_bytes() == content):
            raise A4dvarError(f"{path}: this exists already and would be lost.\nName a new or empty folder.")


def _is_installed(distribution: str) -> bool:
    return any(metadata.distributions(name=distribution))


def write_example(folder: Path, example: str) -> None:
    contents = _contents(example)
    _refuse_replacing(folder, contents)
    with atomic_outputs([folder / name for name in contents]) as temporaries:
        for temporary, content in zip(temporaries, contents.values(), strict=True):
            temporary.write_bytes(content)
    if example == "veros" and not _is_installed("veros"):
        install = shlex.join([sys.executable, "-m", "pip", "install", "veros>=1.7,<1.8"])
        log.warning(f"Veros is not installed. First run: {install}")
    advice = "Name your own files in its Makefile, and run it" if example == "roms" else "Run it"
    log.info(f"Wrote the {example} example. {advice} with: make -C {shlex.quote(str(folder))}")
