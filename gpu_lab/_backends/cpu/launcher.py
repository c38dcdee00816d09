"""Runs a CPU kernel over bands of rows."""

import struct
from array import array
from collections.abc import Callable
from typing import Any

import numpy as np

from gpu_lab._backends.cpu import native, pool, words
from gpu_lab._backends.cpu.replay import Recorder, address_of
from gpu_lab._backends.sizes import sizes_of
from gpu_lab._base.arithmetic import round_up

BANDS_PER_WORKER = 8  # enough that a late or slow thread holds nobody up for long
MIN_SHARED_WORK = 1 << 17  # samples of a light filter; below this, waking a thread costs more

_POINTER_KINDS = {
    np.dtype(name): f"{name}*"
    for name in "uint8 int8 uint16 int16 uint32 int32 uint64 int64 float32 float64".split()  # noqa: SIM905
}
_entries: dict[tuple[Any, ...], tuple[int, Callable[..., int]]] = {}


class CpuKernel:
    """What the function `name` in a package's `cpu.py` returns for these constants."""

    __slots__ = ("constants", "module", "name")

    def __init__(self, package: str, name: str, **constants: int | str) -> None:
        self.module, self.name, self.constants = f"{package}.cpu", name, constants


class Cpu:
    """What a plan's `cpu` method launches its kernels through."""

    def __init__(self, workers: int) -> None:
        self.workers = workers
        self.bands_per_worker = BANDS_PER_WORKER
        self.recorder: Recorder | None = None

    def temporary(self, shape: tuple[int, ...], dtype: type = np.uint8) -> np.ndarray:
        """A few bytes that one launch writes and a later one reads."""
        memory: np.ndarray = np.empty(shape, dtype)
        if self.recorder:
            self.recorder.temporaries.append(memory)
        return memory

    def launch(
        self,
        kernel: CpuKernel,
        rows: int,
        /,
        *,
        min_rows: int = 1,
        cost: float = 1,
        **arguments: Any,
    ) -> None:
        """Run a kernel on bands that cover `range(rows)`. Its signature checks `arguments`.

        Arrays arrive as pointers. One with four axes is a batch: the kernel runs for each of its
        images and sees that image alone. The sizes of `image` and `out` need not be given: see
        `sizes`. No band is shorter than `min_rows`, unless it is the only one. `cost` is the work
        per sample beside a 3×3 filter's, and tells when threads are worth waking.
        """
        arguments = sizes_of(arguments.get("image"), arguments.get("out")) | arguments
        kinds, given = ["int64"] * len(arguments), [0] * (2 * len(arguments))  # words and steps
        given[::2] = arguments.values()
        images, samples = 1, 0
        for i, value in enumerate(arguments.values()):
            if type(value) is int:
                continue
            if isinstance(value, np.ndarray):
                if not value.flags.c_contiguous:
                    name = list(arguments)[i]
                    raise TypeError(f"{name} of the kernel {kernel.name} is not contiguous.")
                if value.ndim == 4:
                    images, samples = len(value), max(samples, value.size)
                    given[2 * i + 1] = value.nbytes // images
                kinds[i], given[2 * i] = _POINTER_KINDS[value.dtype], address_of(value)
            elif isinstance(value, float):
                kinds[i], given[2 * i] = "float64", struct.unpack("q", struct.pack("d", value))[0]

        address, entry = _entry(kernel, tuple(arguments), tuple(kinds))
        workers = min(self.workers, 1 + int(samples * cost) // MIN_SHARED_WORK)
        bands = _bands(rows // min_rows, images, workers, self.bands_per_worker)
        launch = array("q", [0] * words.ARGUMENTS + given)
        launch[words.ENTRY], launch[words.WORKERS] = address, min(workers, bands * images)
        launch[words.IMAGES], launch[words.ROWS], launch[words.BANDS] = images, rows, bands
        scratch = entry(launch.buffer_info()[0] + 8 * words.ARGUMENTS, 0, 0, 0, 0)
        launch[words.SCRATCH_STRIDE] = round_up(scratch, words.CACHE_LINE) + words.CACHE_LINE
        pool.run(launch)
        if self.recorder:
            self.recorder.note(launch, arguments.values())


def _entry(
    kernel: CpuKernel, names: tuple[str, ...], kinds: tuple[str, ...]
) -> tuple[int, Callable[..., int]]:
    key = kernel.module, kernel.name, tuple(kernel.constants.items()), names, kinds
    if (found := _entries.get(key)) is None:
        given = dict(zip(names, kinds, strict=True))
        address = native.load(kernel.module, kernel.name, kernel.constants, given)
        found = _entries[key] = address, native.Entry(address)
    return found


def _bands(most: int, images: int, workers: int, per_worker: int) -> int:
    """How many bands to cut each image into."""
    if workers == 1:
        return 1
    bands = max(1, min(most, -(-workers * per_worker // images)))
    return bands - bands % workers if bands > workers else bands  # equal shares finish together
