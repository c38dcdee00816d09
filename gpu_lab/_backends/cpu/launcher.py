"""Runs a CPU kernel over bands of rows."""

from __future__ import annotations

import struct
import threading
from array import array
from typing import TYPE_CHECKING, Any

import numpy as np

from gpu_lab._backends.cpu import pool
from gpu_lab._backends.cpu.native import address_of
from gpu_lab._backends.kernel import Kernel

if TYPE_CHECKING:
    from gpu_lab._backends.cpu.replay import Recorder

BANDS_PER_WORKER = 8  # enough that a late or slow thread holds nobody up for long
MIN_SHARED_WORK = 1 << 17  # samples of a light filter; below this, waking a thread costs more
KEPT_SCRATCH_BYTES = 16 << 20

_POINTER_KINDS = {
    np.dtype(name): f"{name}*"
    for name in "uint8 int8 uint16 int16 uint32 int32 uint64 int64 float32 float64".split()  # noqa: SIM905
}
_entries: dict[tuple[Any, ...], int] = {}
_per_thread = threading.local()


class Job:
    """One launch, as the 64-bit words that `_kernels_cpu/pool.py` reads."""

    SCRATCH, ARGUMENTS = 5, 7

    def __init__(self, words: list[int], workers: int, scratch_bytes: int) -> None:
        self.words = array("q", words)
        self._address = self.words.buffer_info()[0]
        self._workers, self._scratch_bytes = workers, scratch_bytes

    def word_of(self, argument: int) -> int:
        return self.ARGUMENTS + 2 * argument

    def run(self) -> None:
        _memory, self.words[self.SCRATCH] = _scratch(self._scratch_bytes)
        pool.run(self._address, self._workers)


class Cpu:
    """What a plan's `cpu` method launches its kernels through."""

    def __init__(self, workers: int) -> None:
        self.workers = workers
        self.recorder: Recorder | None = None

    def temporary(self, shape: tuple[int, ...]) -> np.ndarray:
        """A few bytes that one launch writes and a later one reads."""
        memory = np.empty(shape, np.uint8)
        if self.recorder:
            self.recorder.temporaries.append(memory)
        return memory

    def launch(
        self,
        kernel: Kernel,
        rows: int,
        *args: Any,
        scratch: int = 0,
        min_rows: int = 1,
        cost: float = 1,
    ) -> None:
        """Call `kernel(start, stop, scratch, *args)` on bands that cover `range(rows)`.

        Arrays arrive as pointers. One with four axes is a batch: the kernel runs for each of its
        images and sees that image alone. Each thread gets `scratch` bytes of its own, 64-aligned
        and not cleared. No band is shorter than `min_rows`, unless it is the only one. `cost` is
        the work per sample beside a 3×3 filter's, and tells when threads are worth waking.
        """
        kinds: list[str] = []
        words: list[int] = []
        images, samples = 1, 0
        for arg in args:
            step = 0
            if isinstance(arg, np.ndarray):
                if not arg.flags.c_contiguous:
                    raise TypeError(f"{kernel.name} was given an array that is not contiguous.")
                if arg.ndim == 4:
                    images = len(arg)
                    step = arg.nbytes // images
                    samples = max(samples, arg.size)
                kind, word = _POINTER_KINDS[arg.dtype], arg.ctypes.data
            elif isinstance(arg, float):
                kind, word = "float64", struct.unpack("q", struct.pack("d", arg))[0]
            else:
                kind, word = "int64", arg
            kinds.append(kind)
            words += (word, step)

        key = (kernel.family, kernel.name, kernel.constants, tuple(kinds))
        entry = _entries.get(key) or _entries.setdefault(key, address_of(*key))

        workers = min(self.workers, 1 + int(samples * cost) // MIN_SHARED_WORK)
        bands = _bands(rows // min_rows, images, workers)
        workers = min(workers, bands * images)
        stride = (scratch + 127) & ~63  # a spare cache line keeps the threads apart
        head = [entry, images, rows, bands, workers, 0, stride]
        job = Job(head + words, workers, stride * workers)
        job.run()
        if self.recorder:
            self.recorder.note(job, args)


def _bands(most: int, images: int, workers: int) -> int:
    """How many bands to cut each image into."""
    if workers == 1:
        return 1
    bands = max(1, min(most, -(-workers * BANDS_PER_WORKER // images)))
    return bands - bands % workers if bands > workers else bands  # equal shares finish together


def _scratch(size: int) -> tuple[np.ndarray, int]:
    """Memory and its first aligned address. It is kept, since fresh pages are slow to touch."""
    kept = getattr(_per_thread, "scratch", None)
    if kept is None or kept[0].size < size + 64:
        memory = np.empty(size + 64, np.uint8)
        kept = memory, (memory.ctypes.data + 63) & ~63
        if size <= KEPT_SCRATCH_BYTES:
            _per_thread.scratch = kept
    return kept
