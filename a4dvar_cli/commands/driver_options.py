"""Options of the commands that run the user's model: run, cycle and check-model."""

import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from a4dvar_cli.commands.config import load_defaults
from a4dvar_cli.commands.options import ASSIGNMENT, DURATION, POSITIVE, Parsed, file_option
from a4dvar_cli.core.limits import SUBSPACE_SIZE
from a4dvar_cli.core.stopping import on_signal, stop_if_asked
from a4dvar_cli.methods import STRATEGIES

if TYPE_CHECKING:
    from a4dvar_cli.driver.plan import Plan
    from a4dvar_cli.execution.pool import PoolSettings


def _together(*options: Callable[[Any], Any]) -> Callable[[Any], Any]:
    def decorate(function: Any) -> Any:
        for option in reversed(options):
            function = option(function)
        return function

    return decorate


def _count(flag: str, least: int, text: str, most: int | None = None, default: int | None = None) -> Any:
    kind = click.IntRange(least, most)
    return click.option(flag, type=kind, default=default, show_default=True, metavar="N", help=text)


model_option = click.option(
    "--model",
    required=True,
    metavar="COMMAND",
    help="Shell command that runs the model from {input} and writes its trajectory to {output}.",
)

pool_options = _together(
    _count(
        "--jobs", 1, "Model runs at a time. By default one a core, 16 batch jobs, or all of a scheduler's."
    ),
    click.option("--scheduler", metavar="ADDRESS", help="Run models on this dask scheduler's workers."),
    click.option(
        "--sbatch",
        metavar="OPTIONS",
        help="Submit each run as a SLURM job with these options, such as '--nodes=4 --time=1:00:00'.",
    ),
    click.option(
        "--cluster",
        type=click.Choice(["slurm", "pbs"]),
        help="Run models on dask workers in batch jobs, each of which does several runs.",
    ),
    click.option(
        "--cluster-option",
        "cluster_options",
        type=Parsed("name=setting", ASSIGNMENT.parse),
        multiple=True,
        help="A setting of dask-jobqueue, such as cores=32, memory=64GB or interface=ib0.",
    ),
    click.option("--timeout", type=DURATION, help="Stop a model run that takes longer, such as 2h."),
)

search_options = _together(
    _count("--retries", 0, "Further tries of a run that fails, hangs or writes junk.", default=1),
    _count("--max-runs", 3, "Most model runs in a window, central ones included.", default=50),
    click.option(
        "--strategy",
        type=click.Choice(list(STRATEGIES), case_sensitive=False),
        metavar="NAME",
        help="Where directions come from, as in gen-subspace.",
    ),
    _count(
        "--size",
        0,
        "Members of each iteration; with learned, of the first, after which solve advises.",
        SUBSPACE_SIZE,
    ),
    file_option("--modes", text="The covariance modes, from eigen-bec.", required=False),
    click.option("--epsilon", type=POSITIVE, help="Peak of a perturbation, in standard deviations."),
    _count("--seed", 0, "Random seed, 0 unless given."),
    click.option(
        "--calibrate/--no-calibrate",
        default=True,
        show_default=True,
        help="Whether to fit the sizes and lengths of B to the innovations, but for those given to make-bec.",
    ),
    click.option("--keep-members", is_flag=True, help="Keep members, their runs and each run's folder."),
)


def pool_settings(options: dict[str, Any]) -> "PoolSettings":
    from a4dvar_cli.execution.pool import PoolSettings

    if bool(options["scheduler"]) + bool(options["cluster"]) + (options["sbatch"] is not None) > 1:
        raise click.UsageError("Give only one of --sbatch, --cluster and --scheduler.")
    if options["cluster_options"] and not options["cluster"]:
        raise click.UsageError("--cluster-option needs --cluster.")
    names = ("jobs", "scheduler", "cluster", "cluster_options", "sbatch", "timeout")
    return PoolSettings(**{name: options[name] for name in names}, retries=options.get("retries", 0))


def _stage_options(stage: click.Command, table: dict[str, Any]) -> dict[str, Any]:
    """A stage's options as its own command would have them, given its table and nothing else."""
    ctx = stage.make_context(stage.name, [], default_map=table, resilient_parsing=True)
    return {name: value for name, value in ctx.params.items() if name not in ("quiet", "verbose")}


def window_plan(options: dict[str, Any], window: dict[str, object] | None = None) -> "Plan":
    from a4dvar_cli.driver.plan import STAGES, Plan
    from a4dvar_cli.driver.stages import Stages
    from a4dvar_cli.execution.model_command import ModelCommand

    ctx = click.get_current_context()
    root, config = ctx.find_root(), ctx.meta.get("config")
    assert isinstance(root.command, click.Group)
    tables, values = {}, {}
    for name in (*STAGES, *(["prep-obs"] if window else [])):
        stage = root.command.get_command(root, name)
        assert stage is not None
        tables[name] = load_defaults(config, click.Context(stage, root)) if config else {}
        values[name] = _stage_options(stage, tables[name])
    if window:
        from a4dvar_cli.commands.prep_obs import check_together

        supplied = {"bec": options["bec"], "trajectory": True, "output": Path(), "start": None}
        check_together(values["prep-obs"] | supplied)
    return Plan(
        ModelCommand.parse(options["model"], window),
        Stages(values),
        options["bec"],
        options["max_runs"],
        options["size"],
        {name: options[name] for name in ("strategy", "modes", "epsilon", "seed")},
        options["keep_members"],
        tables,
    )


@contextmanager
def stopping_on_signals() -> Iterator[None]:
    """Unwind on Ctrl-C or a closed terminal as on SIGTERM, which stops the models on the way out."""
    numbers = (signal.SIGINT, signal.SIGHUP) if threading.current_thread() is threading.main_thread() else ()
    # Under nohup, the hang-up stays ignored.
    before = {n: signal.signal(n, on_signal) for n in numbers if signal.getsignal(n) != signal.SIG_IGN}
    try:
        try:
            yield
        finally:
            stop_if_asked()
    except SystemExit:
        click.echo("Stopped, and so are the models.", err=True)
        raise
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)
