"""A Dask cluster as a pool: the user's own, or one started here on loopback."""

import os
import time
from collections.abc import Iterator
from concurrent.futures import CancelledError
from contextlib import ExitStack, contextmanager
from tempfile import TemporaryDirectory
from typing import Any
from urllib.parse import urlsplit

from gpu_lab._backends.choice import resolve
from gpu_lab._core.options import Options, usable_cores
from gpu_lab._errors import ArgumentError, BackendError
from gpu_lab._tiles.extra import need
from gpu_lab._tiles.pools import Pool

LOOPBACK = "127.0.0.1"
CONNECT_SECONDS = 4.0
WORKER_SECONDS = 30.0  # how long a cluster may be without any worker
RECOUNT_SECONDS = 1.0
THREADS_PER_GPU = 3  # one reads and one sends while the third has the card

# Dask always opens a port for HTTP. With no routes it serves nothing.
_LOCAL_SETTINGS = {"distributed.scheduler.http.routes": (), "distributed.worker.http.routes": ()}


def check_address(address: str) -> None:
    try:
        parts = urlsplit(address if "://" in address else f"tcp://{address}")
        is_valid = parts.scheme in ("tcp", "tls") and parts.hostname and parts.port
    except ValueError:
        is_valid = False
    if address != "local" and not is_valid:
        raise ArgumentError(f"--cluster must be local or tcp://HOST:PORT, not {address!r}.")


@contextmanager
def cluster_pool(address: str, options: Options) -> Iterator[Pool]:
    distributed = need("distributed", "--cluster")
    with ExitStack() as stack:
        where = stack.enter_context(local_cluster(options)) if address == "local" else address
        client = stack.enter_context(_connected(where))
        try:
            yield Pool(client.get_executor(pure=False), _Census(client, address))
        except (CancelledError, distributed.client.ClosedClientError) as error:
            raise _lost(address) from error
        except distributed.KilledWorker as error:
            raise BackendError(
                "Several workers died on the same tile, probably out of memory; "
                "use a smaller --tile, or read their logs."
            ) from error
        except (ImportError, RuntimeError) as error:
            if not isinstance(error, ImportError) and "deserializ" not in str(error):
                raise
            raise BackendError(
                f"The cluster at {address} cannot load gpulab's tasks; install the same "
                "versions of gpulab and Dask for its scheduler and every worker."
            ) from error


def _connected(where: Any) -> Any:
    import distributed

    if not isinstance(where, str):
        return distributed.Client(where, set_as_default=False)
    try:
        return distributed.Client(where, timeout=CONNECT_SECONDS, set_as_default=False)
    except Exception as error:  # whatever listens there may answer anything
        raise BackendError(
            f"No Dask scheduler answers at {where}; check the address, "
            "start one there with dask scheduler, or use --cluster local."
        ) from error


def _lost(address: str) -> BackendError:
    return BackendError(f"The scheduler at {address} was lost; start it again and repeat the run.")


class _Census:
    """Counts the workers' threads. Dask itself would wait for ever on a cluster that has none."""

    def __init__(self, client: Any, address: str) -> None:
        self.client, self.address = client, address
        self.threads = 0
        self.last_seen = time.monotonic()

    def __call__(self) -> int:
        if self.client.status != "running":
            raise _lost(self.address)
        if self.threads and time.monotonic() < self.last_seen + RECOUNT_SECONDS:
            return self.threads
        try:
            self.threads = sum(self.client.nthreads(callback_timeout=WORKER_SECONDS).values())
        except (OSError, AttributeError) as error:  # a client that is closing has no scheduler
            raise _lost(self.address) from error
        if self.threads:
            self.last_seen = time.monotonic()
        elif time.monotonic() > self.last_seen + WORKER_SECONDS:
            raise BackendError(
                f"The cluster at {self.address} has had no worker for {WORKER_SECONDS:g} seconds; "
                "start some with dask worker."
            )
        return self.threads


@contextmanager
def local_cluster(options: Options) -> Iterator[Any]:
    import dask
    import distributed

    private = {"host": LOOPBACK, "dashboard": False, "dashboard_address": f"{LOOPBACK}:0"}
    with dask.config.set(_LOCAL_SETTINGS), TemporaryDirectory(prefix="gpulab-") as scratch:
        common = {**private, "local_directory": scratch, "silence_logs": 100}
        workers = {
            number: {"cls": distributed.Nanny, "options": {**common, **own}}
            for number, own in enumerate(local_workers(options))
        }
        scheduler = {"cls": distributed.Scheduler, "options": {**private, "port": 0}}
        with distributed.SpecCluster(workers, scheduler) as cluster:
            yield cluster


def local_workers(options: Options) -> list[dict[str, Any]]:
    """The settings of each worker: one for each GPU, or else Dask's division of the cores."""
    if resolve(options.backend) != "cuda":
        from distributed.deploy.utils import nprocesses_nthreads

        processes, threads = nprocesses_nthreads(options.workers or usable_cores())
        return [{"nthreads": threads, "memory_limit": 1 / processes}] * processes
    from gpu_lab._backends.cuda import cupy

    count = cupy.cuda.runtime.getDeviceCount()
    chosen = os.environ.get("CUDA_VISIBLE_DEVICES")
    names = chosen.split(",")[:count] if chosen else map(str, range(count))
    common = {"nthreads": THREADS_PER_GPU, "memory_limit": 1 / count}
    return [{**common, "env": {"CUDA_VISIBLE_DEVICES": name.strip()}} for name in names]
