"""The `a4dvar` executable."""

import gc
import importlib
import signal
from collections.abc import Sequence

import click

from a4dvar_cli import __version__
from a4dvar_cli.core import stopping
from a4dvar_cli.execution.allocator import reuse_freed_memory
from a4dvar_cli.execution.numba_cache import ensure_numba_cache

# In the order of a window. Each is `commands/<name>.py`, whose click command is called `command`.
COMMANDS = (
    "init", "check-model", "make-bec", "eigen-bec", "prep-obs", "run",
    "gen-subspace", "perturb", "collect", "solve", "update", "carry", "3dvar", "4dvar",
    "status", "forecast-skill", "impact", "report", "cycle", "twin", "model", "linearize", "propagate",
)  # fmt: skip


class Toolkit(click.Group):
    """Imports a subcommand only when it is asked for."""

    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in COMMANDS:
            return None
        module = cmd_name.replace("-", "_").replace("3dvar", "three_d_var").replace("4dvar", "four_d_var")
        command: click.Command = importlib.import_module(f"a4dvar_cli.commands.{module}").command
        return command


@click.group("a4dvar", cls=Toolkit, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(__version__, prog_name="a4dvar")
def toolkit() -> None:
    """4D-Var data assimilation for any ocean model, with no adjoint and no change to the model.

    Try it with `a4dvar init demo && make -C demo`. The manual starts at `man a4dvar`.
    """


def call(arguments: Sequence[object]) -> None:
    """Run one subcommand in this process, as if typed. Bad input raises `A4dvarError`."""
    toolkit.main([str(word) for word in arguments], "a4dvar", standalone_mode=False, obj="nested")


def main(arguments: Sequence[str] | None = None) -> None:
    signal.signal(signal.SIGTERM, stopping.on_signal)  # how a batch system ends a job
    ensure_numba_cache()
    reuse_freed_memory()
    # Searching the libraries' objects for cycles, while they load and again at the end, takes half a second.
    gc.set_threshold(50_000)
    try:
        toolkit.main(arguments, "a4dvar")
    finally:
        gc.freeze()
