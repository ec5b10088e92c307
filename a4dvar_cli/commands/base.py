"""What every subcommand shares: --config, -q, -v, the summary and the error exit."""

import logging
import shlex
from collections.abc import Callable
from pathlib import Path
from typing import Any

import click

from a4dvar_cli.commands.config import load_defaults
from a4dvar_cli.core.stopping import stop_if_asked
from a4dvar_cli.errors import A4dvarError
from a4dvar_cli.io.netcdf.invocation import COMMAND_LINE

# Modules log to children of this: `info` is the summary, `debug` needs -v, `warning` survives -q.
log = logging.getLogger("a4dvar_cli")


class _StandardError(logging.Handler):
    def __init__(self, prefix: str) -> None:
        super().__init__()
        self.prefix = prefix

    def emit(self, record: logging.LogRecord) -> None:
        lead = f"{self.prefix}: warning: " if record.levelno >= logging.WARNING else ""
        click.echo(lead + record.getMessage(), err=True)


def _explain(error: Exception) -> str:
    if isinstance(error, A4dvarError):
        return str(error)
    if isinstance(error, MemoryError):
        return "out of memory.\nUse a smaller subspace or grid, or a machine with more memory."
    if isinstance(error, OSError) and error.filename:
        return f"{error.filename}: {error.strerror}."
    return f"unexpected {type(error).__name__}: {error}\nPlease report this, with the output of -vv."


class Subcommand(click.Command):
    def __init__(self, *arguments: Any, **settings: Any) -> None:
        super().__init__(*arguments, **settings)
        self.params += [
            click.Option(
                ["--config"],
                type=click.Path(path_type=Path),
                metavar="FILE",
                envvar="A4DVAR_CONFIG",
                is_eager=True,
                expose_value=False,
                callback=self._configure,
                help="TOML file of defaults, one table a command. Also set by A4DVAR_CONFIG.",
            ),
            click.Option(["-q", "--quiet"], is_flag=True, help="Print only warnings and errors."),
            click.Option(["-v", "--verbose"], count=True, help="Print more detail."),
        ]

    def _configure(self, ctx: click.Context, _: click.Parameter, path: Path | None) -> None:
        if path is None or ctx.resilient_parsing:
            return
        try:
            ctx.default_map = load_defaults(path, ctx)
        except A4dvarError as error:
            self._fail(ctx, error)
        ctx.meta["config"] = path

    def _fail(self, ctx: click.Context, error: Exception) -> None:
        if ctx.obj == "nested":
            raise A4dvarError(_explain(error)) from error
        click.echo(f"a4dvar {self.name}: {_explain(error)}", err=True)
        ctx.exit(1)

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        ctx.meta["command_line"] = shlex.join(["a4dvar", str(self.name), *args])
        return super().parse_args(ctx, args)

    def invoke(self, ctx: click.Context) -> Any:
        quiet, verbose = ctx.params.pop("quiet"), ctx.params.pop("verbose")
        outer = log.handlers, log.level
        log.handlers, log.propagate = [_StandardError(f"a4dvar {self.name}")], False
        log.setLevel(logging.WARNING if quiet else logging.DEBUG if verbose else logging.INFO)
        token = COMMAND_LINE.set(ctx.meta["command_line"])
        try:
            try:
                return super().invoke(ctx)
            finally:
                stop_if_asked()
        except (click.ClickException, click.exceptions.Exit, click.Abort, BrokenPipeError):
            raise
        except Exception as error:
            if verbose > 1:
                raise
            self._fail(ctx, error)
        finally:
            COMMAND_LINE.reset(token)
            log.handlers = outer[0]
            log.setLevel(outer[1])


def subcommand(name: str) -> Callable[[Callable[..., Any]], click.Command]:
    return click.command(name, cls=Subcommand)
