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

from gpu_lab._backends.backend import Backend, Item, Routine
from gpu_lab._backends.cuda.card import CudaDevice, cupy, explained, pinned_empty

STREAMS = 3


class _Flight(NamedTuple):
    item: Any
    stream: Any
    sources: list[np.ndarray]  # CuPy does not keep them, and its pool would hand them out again


class CudaStreams:
    def __init__(self, backend: Backend) -> None:
        self.backend = backend
        self.device_id = cupy.cuda.Device().id
        with explained("making streams"):
            self.streams = [cupy.cuda.Stream(non_blocking=True) for _ in range(STREAMS)]
        self.flights: deque[_Flight] = deque()

    def pin(self, image: np.ndarray) -> np.ndarray:
        with suppress(MemoryError), cupy.cuda.Device(self.device_id):
            pinned = pinned_empty(image.shape, image.dtype)
            pinned[...] = image
            return pinned
        return image

    def map(
        self, start: Callable[[Item], None], items: Iterable[Item], room: Callable[[], int]
    ) -> Iterator[Item]:
        for item, stream in zip(items, cycle(self.streams)):
            self.flights.append(_Flight(item, stream, []))
            with stream:
                start(item)
            while len(self.flights) >= min(room(), STREAMS):
                yield self._land()
        while self.flights:
            yield self._land()

    def queue(self, routine: Routine, images: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
        """Device memory may be let go at once: CuPy's pool reuses it only on the same stream."""
        self.flights[-1].sources.append(images)
        result, made = pinned_empty(shape, images.dtype), self.backend.empty(shape, images.dtype)
        routine(self.backend, [CudaDevice().upload(images)], [made])
        with explained("a download"):
            made.owner.get(out=result, blocking=False)
        return result

    def _land(self) -> Any:
        with explained("finishing an image"):
            self.flights[0].stream.synchronize()
        return self.flights.popleft().item

    def close(self) -> None:
        """Pinned buffers must outlive the copies, also when a run is cut short."""
        while self.flights:
            self._land()
        for stream in self.streams:
            cupy.get_default_memory_pool().free_all_blocks(stream)
        cupy.get_default_pinned_memory_pool().free_all_blocks()
