"""Decoding, computing and encoding many files at once, in bounded memory.

On the CPU each thread takes a file through all three, while its pixels are still in the cache.
On the GPU the threads only decode and encode, and the caller's thread feeds the streams.
"""

import errno
import math
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import closing, contextmanager, suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import TypeVar

import numpy as np

from gpu_lab._backends.backend import Streams
from gpu_lab._backends.choice import backend_for
from gpu_lab._base.errors import BackendError, Error, KernelError, LimitError
from gpu_lab._folders.listing import Outcome
from gpu_lab._io import ReadOptions, WriteOptions
from gpu_lab._model.options import Options, usable_cores
from gpu_lab._runtime.call import call_eagerly, prepare
from gpu_lab._runtime.layout import as_batch
from gpu_lab._runtime.pipeline import Pipeline
from gpu_lab._transfer import Compute, Transfer, pixels_of

BYTES_IN_PROGRESS = 256 << 20  # of pixels; large images are worked on fewer at a time
_FOR_ALL = (BackendError, KernelError)
_DISK_IS_FULL = (errno.ENOSPC, errno.EDQUOT)

Item = TypeVar("Item")


@dataclass
class FileInHand:
    """A file on its way. `pixels` are the input's and then the result's; a stack has none."""

    outcome: Outcome
    transfer: Transfer | None = None  # None once it is over
    pixels: np.ndarray | None = None

    @property
    def pipeline(self) -> Pipeline:
        """With what the file says of its samples."""
        assert self.transfer and self.transfer.first
        return self.transfer.first.pipeline

    def write_stack(self, options: Options) -> None:
        """Page by page, so that memory does not grow with their number."""
        if self.transfer:
            with self.attempt():
                self.outcome.notes += tuple(self.transfer.write_whole(options))
            self.transfer = None

    @contextmanager
    def attempt(self) -> Iterator[None]:
        """Keep a failure to this file, unless all the others would meet it too."""
        try:
            yield
        except (Error, OSError, MemoryError) as error:
            if isinstance(error, _FOR_ALL) or getattr(error, "errno", 0) in _DISK_IS_FULL:
                raise
            self.transfer = self.pixels = None
            if isinstance(error, MemoryError):
                error = LimitError("There is not enough memory; lower --workers or use --tile.")
            # A traceback would keep this file's pixels alive for as long as its outcome.
            error.__cause__ = error.__context__ = None
            self.outcome.error = error.with_traceback(None)


class Scheduler:
    def __init__(
        self, pipeline: Pipeline, options: Options, reading: ReadOptions, writing: WriteOptions
    ) -> None:
        self.pipeline = pipeline
        self.options = options
        self.backend = backend_for(options)
        self.reading = reading
        self.writing = writing
        self.threads = options.workers or usable_cores()
        self.largest = 0  # bytes of any input or result so far

    def run(
        self, outcomes: list[Outcome], compute: Compute | None = None
    ) -> Generator[Outcome, None, None]:
        """Fill in each outcome, in order. Closing this lets the files in hand finish."""
        files = map(FileInHand, outcomes)
        pool = ThreadPoolExecutor(self.threads, "gpulab-folder")
        try:
            if compute:  # a user's kernel, which gets the device to itself
                yield from (self._alone(file, compute) for file in files)
            elif streams := self.backend.streams():
                yield from self._streamed(streams, pool, files)
            else:
                yield from self._overlapped(
                    pool, lambda file: self._whole(file, len(outcomes)), files
                )
        finally:
            pool.shutdown(cancel_futures=True)

    def _streamed(
        self, streams: Streams, pool: ThreadPoolExecutor, files: Iterable[FileInHand]
    ) -> Iterator[Outcome]:
        with closing(streams):
            decoded = self._overlapped(pool, partial(self._decode, place=streams.pin), files)
            computed = streams.map(partial(self._queue, streams), decoded, self._room)
            yield from self._overlapped(pool, self._encode, computed)

    def _queue(self, streams: Streams, file: FileInHand) -> None:
        """Without the memory for overlapping, an image goes the plain way, in tiles if need be."""
        if (image := file.pixels) is None:
            return file.write_stack(self.options)
        with file.attempt():
            work = prepare(file.pipeline, image.shape, image.dtype, self.options.max_pixels)
            with suppress(MemoryError):
                batch = streams.queue(work.whole, as_batch(image), work.stages[-1].result.batch(1))
                file.pixels = batch.reshape(work.shape)
                return
            file.pixels = call_eagerly(file.pipeline, image, self.options)

    def _overlapped(
        self,
        pool: ThreadPoolExecutor,
        work: Callable[[FileInHand], Item],
        files: Iterable[FileInHand],
    ) -> Iterator[Item]:
        """`map(work, files)` on the pool, running only as far ahead as there is room for."""
        running: deque[Future[Item]] = deque()
        for file in files:
            running.append(pool.submit(work, file))
            while len(running) >= min(self._room(), 2 * self.threads):
                yield running.popleft().result()
        while running:
            yield running.popleft().result()

    def _room(self) -> int:
        """How many images a stage may hold: two, until the size of one is known."""
        return max(1, BYTES_IN_PROGRESS // self.largest) if self.largest else 2

    def _whole(self, file: FileInHand, count: int) -> Outcome:
        workers = self.threads // min(self._room(), count, self.threads)  # idle cores help out
        options = self.options._replace(workers=workers)
        if self._decode(file).pixels is None:
            file.write_stack(options)
        else:
            with file.attempt():
                file.pixels = call_eagerly(file.pipeline, file.pixels, options)
        return self._encode(file)

    def _alone(self, file: FileInHand, compute: Compute) -> Outcome:
        with file.attempt():
            transfer = self._transfer(file.outcome, may_reduce=False)
            file.outcome.notes += tuple(transfer.write_whole(self.options, compute))
        return file.outcome

    def _transfer(self, outcome: Outcome, may_reduce: bool = True) -> Transfer:
        source, target = outcome.source, Path(outcome.target)
        if not target.parent.is_dir():
            target.parent.mkdir(parents=True, exist_ok=True)
        return Transfer(
            self.pipeline, source, target, self.reading, self.writing, may_reduce=may_reduce
        )

    def _decode(
        self, file: FileInHand, place: Callable[[np.ndarray], np.ndarray] = np.asarray
    ) -> FileInHand:
        with file.attempt():
            file.transfer = self._transfer(file.outcome)
            page = file.transfer.first
            assert page
            layout = page.scene.layout
            self.largest = max(self.largest, math.prod(layout.array_shape) * layout.dtype.itemsize)
            if file.transfer.pages == 1:
                file.pixels = place(pixels_of(page))
        return file

    def _encode(self, file: FileInHand) -> Outcome:
        if file.transfer and (pixels := file.pixels) is not None:
            self.largest = max(self.largest, pixels.nbytes)
            with file.attempt():
                notes = file.transfer.write(lambda _, page: iter([(page.layout.region, pixels)]))
                file.outcome.notes += tuple(notes)
        file.transfer = file.pixels = None
        return file.outcome
