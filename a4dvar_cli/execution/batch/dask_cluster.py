"""A dask scheduler in this process and the scripts of its workers' jobs, both from dask-jobqueue."""

import json
import logging
import re
import shlex
import sys
import tempfile
from collections.abc import Collection, Iterator
from contextlib import ExitStack, contextmanager, suppress
from os.path import expanduser, expandvars
from pathlib import Path
from typing import Any

import dask
from distributed import Security

from a4dvar_cli.errors import A4dvarError
from a4dvar_cli.execution.batch import worker_exit
from a4dvar_cli.execution.dask_client import PRIVATE_HTTP

log = logging.getLogger(__name__)

KEYS = ".keys-"  # begins the name of the folder that holds a cluster's key
_LISTS = ("job_script_prologue", "job_extra_directives", "job_directives_skip", "worker_extra_args")
_SETS_THE_TASKS = re.compile(r"(^|\s)(--nodes|--ntasks-per-|-N)")


def _literal(name: str, text: str) -> Any:
    """A number, list or table in JSON, or else the text. One line serves where a list is wanted."""
    value = text
    with suppress(ValueError):
        value = json.loads(text)
    return [value] if name in _LISTS and isinstance(value, str) else value


def cluster_options(typed: Collection[tuple[str, str]]) -> dict[str, Any]:
    """The arguments of dask-jobqueue's cluster, from --cluster-option."""
    texts = {name.replace("-", "_"): text for name, text in typed}
    return {name: _literal(name, text) for name, text in texts.items()}


@contextmanager
def _temporary_keys(folder: Path) -> Iterator[Security]:
    """A new key that every connection must prove it holds, in a folder that only the user can open."""
    made = Security.temporary()
    with tempfile.TemporaryDirectory(prefix=KEYS, dir=folder) as private:
        key, certificate = Path(private, "key.pem"), Path(private, "certificate.pem")
        key.touch(0o600)
        key.write_text(made.tls_worker_key)
        certificate.write_text(made.tls_worker_cert)
        files = {
            f"tls_{role}_{part}": str(path)
            for role in ("scheduler", "worker", "client")
            for part, path in (("key", key), ("cert", certificate))
        }
        yield Security(require_encryption=True, tls_ca_file=str(certificate), **files)


def _security(options: dict[str, Any], folder: Path, resources: ExitStack) -> Security | None:
    """TLS, unless the user turns it off or names another protocol. Takes its settings out of `options`."""
    wanted, shared = options.pop("security", None), options.pop("shared_temp_directory", None)
    protocol = options.get("protocol") or options.get("scheduler_options", {}).get("protocol") or "tls"
    if wanted not in (None, True, False):
        raise ValueError("security must be true or false.")
    if wanted is False or not (wanted or protocol.startswith("tls")):
        log.warning("the cluster is not encrypted, so anyone on its network can run commands as you.")
        return None
    keys = Path(expandvars(expanduser(shared))).absolute() if shared else folder
    return resources.enter_context(_temporary_keys(keys))


def start_cluster(kind: str, options: dict[str, Any], folder: Path, resources: ExitStack) -> Any:
    """A cluster with no worker. We submit the jobs, since dask does not notice one that ends too soon."""
    try:
        import dask_jobqueue
    except ImportError:
        raise A4dvarError(f"--cluster {kind} needs dask-jobqueue.\nInstall it beside a4dvar.") from None
    options = {"nanny": False, "processes": 1, **options, "n_workers": 0}
    if not ("interface" in options or {"host", "interface"} & set(options.get("scheduler_options", {}))):
        raise A4dvarError(
            f"--cluster {kind}: batch jobs must reach this machine, and no network is opened unasked.\n"
            "Name the cluster's own network, as in --cluster-option interface=ib0."
        )
    if not dask.config.get(f"jobqueue.{kind}.python", None):
        options.setdefault("python", shlex.quote(sys.executable))
    security = _security(options, folder, resources)
    scheduler = {"dashboard": False, "dashboard_address": PRIVATE_HTTP}
    options["scheduler_options"] = scheduler | options.get("scheduler_options", {})
    make = {"slurm": dask_jobqueue.SLURMCluster, "pbs": dask_jobqueue.PBSCluster}[kind]
    return resources.enter_context(make(security=security, silence_logs=logging.CRITICAL, **options))


def worker_script(cluster: Any, name: str, directives: list[str]) -> str:
    """The batch script of the worker `name`. The user's directives follow ours, and so prevail."""
    (spec,) = cluster.new_worker_spec().values()
    options = dict(spec["options"])
    usual = spec["cls"](**options)
    # A job has the cores of one model run, so its worker takes one run at a time.
    arguments = ["--nthreads", "1", "--no-dashboard", "--dashboard-address", PRIVATE_HTTP]
    arguments += ["--preload", worker_exit.__name__]
    if security := options.pop("security"):  # dask-jobqueue would not quote these paths
        files = security.get_tls_config_for_role("worker")
        for part in ("ca_file", "cert", "key"):
            arguments += [f"--tls-{part.replace('_', '-')}", shlex.quote(files[part])]
    # dask-jobqueue asks SLURM for one task, which would leave srun a single rank on a single node.
    one_task = ["#SBATCH -n 1"] if any(map(_SETS_THE_TASKS.search, usual.job_extra_directives)) else []
    options |= {
        "worker_extra_args": [*arguments, *options.get("worker_extra_args", [])],
        "job_extra_directives": [*directives, *usual.job_extra_directives],
        "job_directives_skip": [*one_task, *usual.job_directives_skip],
    }
    return str(spec["cls"](cluster.scheduler_address, name=name, **options).job_script())
