"""A Dask cluster as a pool: the user's own, or one started here on loopback."""

import asyncio
import time
from collections.abc import Iterator
from concurrent.futures import CancelledError
from contextlib import ExitStack, contextmanager
from importlib import metadata
from typing import Any
from urllib.parse import urlsplit

from gpu_lab._base.deferred import deferred
from gpu_lab._base.errors import ArgumentError, BackendError
from gpu_lab._base.extra import need
from gpu_lab._large.local import local_cluster
from gpu_lab._large.pools import Pool
from gpu_lab._model.options import Options

distributed = deferred("distributed")

DISTRIBUTION = "gpu-lab"
CONNECT_SECONDS = 4.0
WORKER_SECONDS = 30.0  # how long a cluster may be without any worker
RECOUNT_SECONDS = 1.0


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
    need("distributed", "--cluster")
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
            raise _unlike(address, "cannot load gpulab's tasks") from error


def _connected(where: Any) -> Any:
    if not isinstance(where, str):
        return distributed.Client(where, set_as_default=False)
    try:
        asyncio.run(asyncio.wait_for(_shake_hands(where), CONNECT_SECONDS))
        return distributed.Client(where, timeout=CONNECT_SECONDS, set_as_default=False)
    except Exception as error:  # whatever listens there may answer anything
        raise BackendError(
            f"No Dask scheduler answers at {where}; check the address, "
            "start one there with dask scheduler, or use --cluster local."
        ) from error


async def _shake_hands(address: str) -> None:
    """A client's own timeout does not cover this, and a port may accept and then stay silent."""
    security = distributed.Security().get_connection_args("client")
    connection = await distributed.comm.connect(address, CONNECT_SECONDS, **security)
    await connection.close()


def _lost(address: str) -> BackendError:
    return BackendError(f"The scheduler at {address} was lost; start it again and repeat the run.")


def _unlike(address: str, cause: str) -> BackendError:
    return BackendError(
        f"The cluster at {address} {cause}; install the same versions of gpulab and Dask for its "
        "scheduler and every worker."
    )


class _Census:
    """Counts the workers' threads. Dask itself would wait for ever on a cluster that has none."""

    def __init__(self, client: Any, address: str) -> None:
        self.client, self.address = client, address
        self.threads = 0
        self.counted = 0.0

    def __call__(self) -> int:
        start = time.monotonic()
        if self.threads and start < self.counted + RECOUNT_SECONDS:
            return self.threads
        while not (threads := self._count()):
            if time.monotonic() > start + WORKER_SECONDS:
                raise BackendError(
                    f"The cluster at {self.address} has had no worker for {WORKER_SECONDS:g} "
                    "seconds; start some with dask worker."
                )
            time.sleep(0.1)
        if not self.threads:
            self._check_versions()
        self.threads, self.counted = threads, time.monotonic()
        return threads

    def _count(self) -> int:
        if self.client.status != "running":
            raise _lost(self.address)
        try:
            return sum(self.client.nthreads(callback_timeout=WORKER_SECONDS).values())
        except (OSError, AttributeError) as error:  # a client that is closing has no scheduler
            raise _lost(self.address) from error

    def _check_versions(self) -> None:
        """A worker dies of a task that it cannot load, and another version may give other bytes."""
        ours = _own_version()
        theirs = self.client.run(metadata.version, DISTRIBUTION, on_error="return")
        for worker, found in theirs.items():
            is_missing = isinstance(found, ImportError)
            if ours and (is_missing or (isinstance(found, str) and found != ours)):
                has = "no gpulab" if is_missing else f"gpulab {found}"
                raise _unlike(self.address, f"has {has} on the worker {worker}, not {ours}")


def _own_version() -> str | None:
    try:
        return metadata.version(DISTRIBUTION)
    except metadata.PackageNotFoundError:  # run from a clone, uninstalled
        return None
