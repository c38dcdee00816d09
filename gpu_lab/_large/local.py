"""`--cluster local`: a Dask cluster for one run, on loopback."""

import os
import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from multiprocessing import resource_tracker
from tempfile import TemporaryDirectory
from typing import Any

from gpu_lab._backends.choice import backend_for
from gpu_lab._base.arithmetic import ceil_div
from gpu_lab._base.deferred import deferred
from gpu_lab._large.pools import THREADS_PER_GPU
from gpu_lab._model.options import Options, usable_cores

dask, distributed = deferred("dask"), deferred("distributed")

_PRIVATE = {"host": "127.0.0.1", "dashboard": False, "dashboard_address": "127.0.0.1:0"}
# Dask always opens a port for HTTP. With no routes it serves nothing.
_SETTINGS = {"distributed.scheduler.http.routes": (), "distributed.worker.http.routes": ()}
_SILENT = 100  # above every level of logging


@contextmanager
def local_cluster(options: Options) -> Iterator[Any]:
    with ExitStack() as stack:
        stack.enter_context(dask.config.set(_SETTINGS))
        scratch = stack.enter_context(TemporaryDirectory(prefix="gpulab-"))
        common: dict[str, Any] = {**_PRIVATE, "local_directory": scratch}
        if not os.environ.get("GPULAB_DEBUG"):
            common["silence_logs"] = _SILENT
        workers = {
            number: {"cls": distributed.Nanny, "options": {**common, **own}}
            for number, own in enumerate(local_workers(options))
        }
        scheduler = {"cls": distributed.Scheduler, "options": {**_PRIVATE, "port": 0}}
        with _uninterrupted():
            cluster = stack.enter_context(distributed.SpecCluster(workers, scheduler))
        yield cluster


def local_workers(options: Options) -> list[dict[str, Any]]:
    """The settings of each worker: one for each GPU, or else Dask's division of the cores."""
    if not (cards := backend_for(options).cards()):
        processes, threads = distributed.deploy.utils.nprocesses_nthreads(
            options.workers or usable_cores()
        )
        return [{"nthreads": threads, "memory_limit": 1 / processes}] * processes
    in_all = options.workers or max(usable_cores(), THREADS_PER_GPU * len(cards))
    threads = ceil_div(in_all, len(cards))
    common = {"nthreads": threads, "memory_limit": 1 / len(cards)}
    return [{**common, "env": environment} for environment in cards]


@contextmanager
def _uninterrupted() -> Iterator[None]:
    """Put off Ctrl-C and SIGTERM, since Dask cannot close a cluster that is half started.

    A terminal sends Ctrl-C to the workers too. Those started here inherit a mask against it, and
    are closed in good order instead.
    """
    if sys.platform == "win32" or threading.current_thread() is not threading.main_thread():
        yield
        return
    resource_tracker.ensure_running()  # started later, it would lift the mask
    arrived: list[int] = []
    handlers = {
        number: signal.signal(number, lambda number, _: arrived.append(number))
        for number in (signal.SIGINT, signal.SIGTERM)
    }
    mask = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, mask)
        for number, handler in handlers.items():
            signal.signal(number, handler)
        if arrived:
            signal.raise_signal(arrived[0])
