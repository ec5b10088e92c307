"""Workers on dask's distributed who share one grid, and trade their halos with one another."""

from functools import partial
from typing import Any

from a4dvar_cli.stages.resources import Resources


def _connect(scheduler: str | None, workers: int | None, memory: float | None) -> Any:
    from a4dvar_cli.execution.crew.cluster import open_crew  # dask takes a second to load

    return open_crew(scheduler, workers, memory)


def resources_of(options: dict[str, Any]) -> Resources:
    """From a stage's --memory, --scheduler and --workers."""
    scheduler, workers, memory = (options.get(name) for name in ("scheduler", "workers", "memory"))
    return Resources(memory, partial(_connect, scheduler, workers, memory) if scheduler or workers else None)
