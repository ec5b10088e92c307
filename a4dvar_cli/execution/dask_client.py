"""Connecting to a dask scheduler."""

import logging
import warnings
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

import dask
import distributed

from a4dvar_cli.errors import A4dvarError

log = logging.getLogger(__name__)

PRIVATE_HTTP = "127.0.0.1:0"  # dask opens an HTTP port even with no dashboard
_DASK_SETTINGS = {
    "distributed.scheduler.http.routes": [],
    "distributed.admin.tick.interval": "1s",
    "distributed.admin.tick.limit": "1000h",  # stages keep this process busy for long, which is no fault
}


@contextmanager
def quiet_dask() -> Iterator[None]:
    """Its faults reach us as exceptions, and its log would add tracebacks to our message."""
    libraries = ("distributed", "dask_jobqueue", "tornado", "asyncio")
    names = {*libraries, *(name for name in logging.root.manager.loggerDict if name.startswith(libraries))}
    loggers = [logging.getLogger(name) for name in names]
    levels = [logger.level for logger in loggers]
    with warnings.catch_warnings():
        if not log.isEnabledFor(logging.DEBUG):
            warnings.filterwarnings("ignore", module="distributed|dask")
            for logger in loggers:
                logger.setLevel(logging.CRITICAL + 1)
        try:
            yield
        finally:
            for logger, level in zip(loggers, levels, strict=True):
                logger.setLevel(level)


def connect(cluster: Callable[[], Any], name: str, resources: ExitStack) -> distributed.Client:
    """`cluster` gives a scheduler's address, or starts a cluster."""
    resources.enter_context(dask.config.set(_DASK_SETTINGS))
    resources.enter_context(quiet_dask())
    try:
        return resources.enter_context(distributed.Client(cluster(), set_as_default=False))
    except (OSError, ValueError, TypeError, RuntimeError, ImportError) as error:
        raise A4dvarError(
            f"{name}: cannot be used: {str(error).strip()}\nSee man a4dvar-operations."
        ) from None
