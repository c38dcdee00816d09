"""Keeping a GPU busy: one image uploads while another is computed and a third downloads.

That takes pinned memory, without which a copy holds up the host, and a stream for each image
in flight, since the work of one stream runs in order.
"""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from itertools import cycle
from typing import Any, NamedTuple

import numpy as np

from gpu_lab._backends.cuda.card import CudaDevice, cupy, explained, pinned_empty
from gpu_lab._folders.scheduler import Job
from gpu_lab._model.options import Options
from gpu_lab._runtime.call import as_batch, call_on_host, prepare
from gpu_lab._runtime.engines import GpuEngine
from gpu_lab._runtime.pipeline import Pipeline

STREAMS = 3


class _Flight(NamedTuple):
    job: Job
    stream: Any
    source: np.ndarray | None  # CuPy does not keep it, and its pool would hand it out again


class Streams:
    def __init__(self, pipeline: Pipeline, options: Options) -> None:
        self.pipeline = pipeline
        self.options = options
        self.engine = GpuEngine(CudaDevice(), options)
        self.device_id = cupy.cuda.Device().id
        self.streams = [cupy.cuda.Stream(non_blocking=True) for _ in range(STREAMS)]
        self.flights: deque[_Flight] = deque()

    def pin(self, job: Job) -> Job:
        """Move the pixels to pinned memory, if there is any left. Any thread may call this."""
        if job.pixels is not None:
            with suppress(MemoryError), cupy.cuda.Device(self.device_id):
                pinned = pinned_empty(job.pixels.shape)
                pinned[...] = job.pixels
                job.pixels = pinned
        return job

    def compute(self, jobs: Iterable[Job], room: Callable[[], int]) -> Iterator[Job]:
        """The jobs, in order, each once its result has arrived."""
        for job, stream in zip(jobs, cycle(self.streams)):
            self.flights.append(_Flight(job, stream, job.pixels))
            if job.pixels is not None:
                with job.attempt(), stream:
                    job.pixels = self._result_of(job.pixels)
            while len(self.flights) >= min(room(), STREAMS):
                yield self._land()
        while self.flights:
            yield self._land()

    def _result_of(self, image: np.ndarray) -> np.ndarray:
        """Without the memory for overlapping, an image goes the plain way, in pieces if need be."""
        with suppress(MemoryError):
            return self._queue(image)
        return call_on_host(self.pipeline, image, self.options)

    def _queue(self, image: np.ndarray) -> np.ndarray:
        """Queue upload, kernels and download on the current stream, and wait for none of them.

        Device memory may be let go at once: CuPy's pool reuses it only on the same stream.
        """
        stages, shape = prepare(self.pipeline, image, self.options.max_pixels)
        result = pinned_empty(shape)
        made = self.engine.empty(as_batch(result).shape)
        self.engine.run_stages(stages, self.engine.device.upload(as_batch(image)), made)
        with explained("a download"):
            made.owner.get(out=as_batch(result), blocking=False)
        return result

    def _land(self) -> Job:
        with explained("finishing an image"):
            self.flights[0].stream.synchronize()
        return self.flights.popleft().job

    def close(self) -> None:
        """Pinned buffers must outlive the copies, also when a run is cut short."""
        while self.flights:
            self._land()
        for stream in self.streams:
            cupy.get_default_memory_pool().free_all_blocks(stream)
        cupy.get_default_pinned_memory_pool().free_all_blocks()
