"""Decoding, computing and encoding many files at once, in bounded memory.

On the CPU each thread takes a file through all three, while its pixels are still in the cache.
On the GPU the threads only decode and encode, and the caller's thread feeds the streams.
"""

import errno
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import closing, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import TypeVar

import numpy as np

from gpu_lab._backends.choice import resolve
from gpu_lab._base.errors import BackendError, Error, LimitError
from gpu_lab._folders.listing import Outcome
from gpu_lab._io.picture import Metadata, Picture
from gpu_lab._io.reading import decode_file
from gpu_lab._io.writing import encode_file
from gpu_lab._model.options import Options, usable_cores
from gpu_lab._runtime.call import call_on_host
from gpu_lab._runtime.pipeline import Pipeline

BYTES_IN_PROGRESS = 256 << 20  # of pixels; large images are worked on fewer at a time
_DISK_IS_FULL = (errno.ENOSPC, errno.EDQUOT)

Item = TypeVar("Item")


@dataclass
class Job:
    """A file on its way. `pixels` are the input's, then the result's, and None once it is over."""

    outcome: Outcome
    pixels: np.ndarray | None = None
    metadata: Metadata = Metadata()  # noqa: RUF009 (it is frozen)

    @contextmanager
    def attempt(self) -> Iterator[None]:
        """Keep a failure to this file, unless all the others would meet it too."""
        try:
            yield
        except (Error, OSError, MemoryError) as error:
            if isinstance(error, BackendError) or getattr(error, "errno", 0) in _DISK_IS_FULL:
                raise
            self.pixels = None
            if isinstance(error, MemoryError):
                error = LimitError("There is not enough memory; lower --workers or use --tile.")
            # A traceback would keep this file's pixels alive for as long as its outcome.
            error.__cause__ = error.__context__ = None
            self.outcome.error = error.with_traceback(None)


class Scheduler:
    def __init__(self, pipeline: Pipeline, options: Options, gray: bool, jpeg_quality: int) -> None:
        self.pipeline = pipeline
        self.options = options._replace(backend=resolve(options.backend))
        self.gray = gray
        self.jpeg_quality = jpeg_quality
        self.threads = options.workers or usable_cores()
        self.largest = 0  # bytes of any input or result so far

    def run(self, outcomes: list[Outcome]) -> Generator[Outcome, None, None]:
        """Fill in each outcome, in order. Closing this lets the files in hand finish."""
        jobs = map(Job, outcomes)
        pool = ThreadPoolExecutor(self.threads, "gpulab-folder")
        try:
            if self.options.backend == "cuda":
                yield from self._on_gpu(pool, jobs)
            else:
                yield from self._overlapped(pool, lambda job: self._whole(job, len(outcomes)), jobs)
        finally:
            pool.shutdown(cancel_futures=True)

    def _on_gpu(self, pool: ThreadPoolExecutor, jobs: Iterable[Job]) -> Iterator[Outcome]:
        from gpu_lab._folders.streams import Streams

        with closing(Streams(self.pipeline, self.options)) as streams:
            decoded = self._overlapped(pool, lambda job: streams.pin(self._decode(job)), jobs)
            yield from self._overlapped(pool, self._encode, streams.compute(decoded, self._room))

    def _overlapped(
        self, pool: ThreadPoolExecutor, work: Callable[[Job], Item], jobs: Iterable[Job]
    ) -> Iterator[Item]:
        """`map(work, jobs)` on the pool, running only as far ahead as there is room for."""
        running: deque[Future[Item]] = deque()
        for job in jobs:
            running.append(pool.submit(work, job))
            while len(running) >= min(self._room(), 2 * self.threads):
                yield running.popleft().result()
        while running:
            yield running.popleft().result()

    def _room(self) -> int:
        """How many images a stage may hold: two, until the size of one is known."""
        return max(1, BYTES_IN_PROGRESS // self.largest) if self.largest else 2

    def _whole(self, job: Job, files: int) -> Outcome:
        workers = self.threads // min(self._room(), files, self.threads)  # idle cores help out
        self._decode(job)
        if job.pixels is not None:
            with job.attempt():
                options = self.options._replace(workers=workers)
                job.pixels = call_on_host(self.pipeline, job.pixels, options)
        return self._encode(job)

    def _decode(self, job: Job) -> Job:
        with job.attempt():
            source, limit = job.outcome.source, self.options.max_pixels
            picture, notes = decode_file(source, gray=self.gray, max_pixels=limit)
            job.pixels, job.metadata = picture.pixels, picture.metadata
            job.outcome.notes += tuple(notes)
            self.largest = max(self.largest, job.pixels.nbytes)
        return job

    def _encode(self, job: Job) -> Outcome:
        if job.pixels is not None:
            self.largest = max(self.largest, job.pixels.nbytes)
            with job.attempt():
                target, picture = Path(job.outcome.target), Picture(job.pixels, job.metadata)
                if not target.parent.is_dir():
                    target.parent.mkdir(parents=True, exist_ok=True)
                job.outcome.notes += tuple(encode_file(target, picture, self.jpeg_quality))
            job.pixels = None
        return job.outcome
