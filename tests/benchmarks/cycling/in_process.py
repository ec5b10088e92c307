"""The product's commands in this process, with a model that is a Python function."""

import contextlib
from functools import cache
from unittest import mock

from a4dvar_cli.execution import supervisor
from a4dvar_cli.execution.pool import Pool
from a4dvar_cli.io.formats.bec import read_bec
from a4dvar_cli.io.netcdf.provenance import content_id
from a4dvar_cli.main import call


def a4dvar(*words):
    call([*words, "-q"])


class FunctionPool(Pool):
    """Starting Python would take longer than a run of these small models."""

    def __init__(self, settings, model):
        super().__init__(settings, 1)
        self.model = model

    def _start(self, attempt, launch):
        with contextlib.suppress(RuntimeError):
            self.model(attempt.input, attempt.output)
            (attempt.folder / supervisor.FINISHED).touch()

    def _poll(self):
        return next(iter(self.running.values())).with_outcome()

    def _shut_down(self):
        pass


def cycle(model, *words):
    """`a4dvar cycle WORDS`, around model(input, output), which raises RuntimeError if it fails."""
    # Every stage opens the window's B anew, which on so small a grid is much of its time.
    opened = cache(lambda path, _: read_bec(path))
    with (
        mock.patch("a4dvar_cli.execution.pools.local.LocalPool", lambda given: FunctionPool(given, model)),
        mock.patch("a4dvar_cli.stages.window.context.read_bec", lambda path: opened(path, content_id(path))),
    ):
        a4dvar("cycle", "--model", "in-process {input} {output}", *words)
