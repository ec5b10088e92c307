"""The dask clusters that we start ourselves: one within this process, or one of batch jobs."""

import json
import logging
from collections.abc import Collection
from contextlib import suppress
from pathlib import Path
from typing import Any

from distributed import LocalCluster, Worker
from distributed.comm import inproc
from distributed.deploy.spec import ProcessInterface

from a4dvar_cli.errors import A4dvarError

_PRIVATE_HTTP = "127.0.0.1:0"  # dask opens an HTTP port even with no dashboard
_LISTS = ("job_script_prologue", "job_extra_directives", "job_directives_skip", "worker_extra_args")


class _PlainWorker(Worker):
    """LocalCluster turns a worker's dashboard on whenever its HTTP port is given an address."""

    def __init__(self, *arguments: Any, **settings: Any) -> None:
        super().__init__(*arguments, **{**settings, "dashboard": False})


def local_cluster(jobs: int) -> LocalCluster:
    """Threads suffice, since each only waits for a model, and other users cannot submit to them."""
    inproc.global_manager._ip = "127.0.0.1"  # else dask asks for the route to a public address
    return LocalCluster(
        n_workers=1,
        threads_per_worker=jobs,
        processes=False,
        memory_limit=None,
        dashboard_address=None,
        worker_dashboard_address=_PRIVATE_HTTP,
        scheduler_kwargs={"dashboard_address": _PRIVATE_HTTP, "worker_ttl": "1000h"},
        worker_class=_PlainWorker,
        silence_logs=logging.CRITICAL,
    )


def _literal(name: str, text: str) -> Any:
    """A number, list or table in JSON, or else the text. One line serves where a list is wanted."""
    value = text
    with suppress(ValueError):
        value = json.loads(text)
    return [value] if name in _LISTS and isinstance(value, str) else value


def _noting_refusal(job_class: Any) -> type:
    """dask only logs a job that the queue refuses, and then waits for it for ever."""

    class Job(job_class):
        refusal = ""

        async def start(self) -> None:
            try:
                await super().start()
            except (RuntimeError, OSError, ValueError) as error:
                self.refusal = str(error).rpartition("stderr:")[2].strip() or "no reason was given"
                await ProcessInterface.start(self)

    return Job


def refusal_of_all(cluster: Any) -> str:
    """What the queue said, if it took none of the cluster's jobs."""
    refusals = [job.refusal for job in list(cluster.workers.values())]
    return refusals[0] if refusals and all(refusals) else ""


def batch_cluster(kind: str, typed: Collection[tuple[str, str]], logs: Path) -> Any:
    try:
        import dask_jobqueue
    except ImportError:
        raise A4dvarError(f"--cluster {kind} needs dask-jobqueue.\nInstall it beside a4dvar.") from None
    texts = {name.replace("-", "_"): text for name, text in typed}
    options = {name: _literal(name, text) for name, text in texts.items()}
    scheduler = options.pop("scheduler_options", {})
    if not ("interface" in options or {"host", "interface"} & set(scheduler)):
        raise A4dvarError(
            f"--cluster {kind}: batch jobs must reach this machine, and no network is opened unasked.\n"
            "Name the cluster's own network, as in --cluster-option interface=ib0."
        )
    # A job has the cores of one model run, so its worker takes one run at a time.
    worker = ["--nthreads", "1", "--no-dashboard", "--dashboard-address", _PRIVATE_HTTP]
    make: Any = {"slurm": dask_jobqueue.SLURMCluster, "pbs": dask_jobqueue.PBSCluster}[kind]
    return make(
        job_cls=_noting_refusal(make.job_cls),
        worker_extra_args=[*worker, *options.pop("worker_extra_args", [])],
        scheduler_options={"dashboard": False, "dashboard_address": _PRIVATE_HTTP, **scheduler},
        silence_logs=logging.CRITICAL,
        **{"log_directory": str(logs), "nanny": False, "processes": 1, **options},
    )
