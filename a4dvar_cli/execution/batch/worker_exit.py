"""Loaded into each worker that we start. dask's shutdown can hang, and would then hold the job's nodes."""

import os
import threading

_SHUTDOWN_TIME = 3.0  # seconds; a worker has nothing to save, and its exit stops its model


def dask_teardown(worker: object) -> None:
    """dask calls this as the worker begins to close."""
    timer = threading.Timer(_SHUTDOWN_TIME, os._exit, [1])
    timer.daemon = True
    timer.start()
