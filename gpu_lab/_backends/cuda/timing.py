"""Timing a real GPU: kernels by CUDA events, and whatever touches host memory by the wall clock."""

from collections.abc import Callable

import numpy as np
from numpy.typing import DTypeLike

from gpu_lab._backends.cuda.card import CudaDevice, cupy, explained, pinned_empty
from gpu_lab._backends.cuda.device import DeviceArray, Launch
from gpu_lab._backends.cuda.launcher import CudaKernel, Gpu
from gpu_lab._base import clock
from gpu_lab._base.clock import Run, by_wall_clock

MOST_FLUSHES = 256
SMALLEST_FLUSH = 32 << 20  # bytes; a card fills less about as fast as the host can ask for it
_STALE = 0xA5


class UntunedDevice(CudaDevice):
    """Ignores saved block shapes, as a sweep must."""

    def saved_threads(self, operation: str) -> None:
        return None


class WatchedDevice(CudaDevice):
    """Notes launches, and spoils new memory: the pool would hand back an earlier right result."""

    def __init__(self, like: CudaDevice) -> None:
        self.like = like
        self.launches: list[Launch] = []

    def empty(self, shape: tuple[int, ...], dtype: DTypeLike) -> DeviceArray:
        array = super().empty(shape, dtype)
        with explained("a fill"):
            array.owner.data.memset_async(_STALE, array.nbytes)
        return array

    def launch(self, launch: Launch) -> None:
        super().launch(launch)
        self.launches.append(launch)

    def saved_threads(self, operation: str) -> tuple[int, int] | None:
        return self.like.saved_threads(operation)


class Stopwatch:
    """Times device work with a cold L2 cache and without the host's launch overhead.

    Filling a buffer of at least twice the cache does both: it evicts the image, and keeps the GPU
    busy while the host queues the work. The fill is repeated until it outlasts the host.
    """

    def __init__(self) -> None:
        with explained("making a stopwatch"):
            cache_bytes = cupy.cuda.Device().attributes["L2CacheSize"]
            self.buffer = cupy.empty(max(2 * cache_bytes, SMALLEST_FLUSH), np.uint8)
            self.events = [cupy.cuda.Event() for _ in range(3)]
        self.hid_overhead = True

    def timed(self, queue_work: Callable[[], None]) -> Run:
        return self.timed_after(lambda: queue_work)

    def timed_after(self, prepare: Callable[[], Callable[[], None]]) -> Run:
        """`prepare` is called before each run, outside its time, and gives what queues the work."""
        flushes = 1

        def run() -> float:
            nonlocal flushes
            # A single miss may be the host's bad luck, so the fill is lengthened after two.
            while True:
                for _ in range(2):
                    with explained("a timed kernel"):
                        elapsed, was_hidden = self._once(prepare(), flushes)
                    if was_hidden:
                        return elapsed
                if flushes >= MOST_FLUSHES:
                    self.hid_overhead = False
                    return elapsed
                flushes *= 2

        return run

    def timed_copy(self, array: DeviceArray) -> Run:
        """A copy on the device: what memory allows a kernel at best."""
        original, copy = array.owner.data, CudaDevice().empty(array.shape, array.dtype).owner.data
        return self.timed(lambda: copy.copy_from_device_async(original, array.nbytes))

    def timed_nothing(self) -> Run:
        """A kernel of one thread that does nothing: the least that this can read for any kernel."""
        gpu, kernel = Gpu(CudaDevice(), (1, 1), None), CudaKernel("probe", "nothing")
        return self.timed(lambda: gpu.launch_blocks(kernel, 1))

    def _once(self, queue_work: Callable[[], None], flushes: int) -> tuple[float, bool]:
        before, start, end = self.events
        began = clock.now()
        before.record()
        for _ in range(flushes):
            self.buffer.data.memset_async(0, self.buffer.nbytes)
        start.record()
        queue_work()
        end.record()
        queueing = clock.now() - began
        end.synchronize()
        elapsed = cupy.cuda.get_elapsed_time
        return elapsed(start, end), elapsed(before, start) >= queueing


def waited_for(work: Callable[[], object]) -> Run:
    stream = cupy.cuda.get_current_stream()

    def finish() -> None:
        work()
        with explained("a timed copy"):
            stream.synchronize()

    return by_wall_clock(finish)


def pinned_copy(array: np.ndarray) -> np.ndarray:
    copy = pinned_empty((array.nbytes,)).view(array.dtype).reshape(array.shape)
    copy[...] = array
    return copy
