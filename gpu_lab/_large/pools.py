"""Where tiles are made: threads of this process, or the workers of a Dask cluster."""

from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, Executor, Future, ThreadPoolExecutor, wait
from contextlib import contextmanager
from itertools import islice
from typing import NamedTuple

from gpu_lab._large.tasks import Done, Task, do

THREADS_PER_GPU = 3  # at least, by default, so that two can read while one has the card
TASKS_PER_THREAD = 2  # one in hand and one waiting; more would only fill the memory
PATIENCE = 0.5  # seconds without a result, after which the threads are counted again


class Pool(NamedTuple):
    executor: Executor
    count_threads: Callable[[], int]  # at least 1; raises if the work can no longer be done

    def results(self, tasks: Iterable[Task]) -> Iterator[Done]:
        """As they finish. A task is handed out when one comes back, so faster workers get more."""
        waiting = iter(tasks)
        running: set[Future[Done]] = set()
        while True:
            room = max(0, TASKS_PER_THREAD * self.count_threads() - len(running))
            running |= {self.executor.submit(do, task) for task in islice(waiting, room)}
            if not running:
                return
            finished, running = wait(running, PATIENCE, FIRST_COMPLETED)
            while finished:
                yield finished.pop().result()


@contextmanager
def thread_pool(threads: int) -> Iterator[Pool]:
    executor = ThreadPoolExecutor(threads, "gpulab-tiles")
    try:
        yield Pool(executor, lambda: threads)
    finally:
        executor.shutdown(cancel_futures=True)
