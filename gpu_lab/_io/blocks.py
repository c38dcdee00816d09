"""Reading a region of an image that is stored in blocks: a file's tiles, strips or chunks."""

import threading
from collections.abc import Callable, Iterator, Sequence
from functools import lru_cache
from itertools import count, pairwise
from typing import BinaryIO, NamedTuple

import numpy as np

from gpu_lab._base.arithmetic import ceil_div
from gpu_lab._io.files import cut_off
from gpu_lab._model.geometry import Region

# A block's column and row, a region counted from its corner, and the array to put that in.
Part = tuple[int, int, Region, np.ndarray]

CACHE_BYTES = 256 << 20  # of decoded blocks, which neighbouring tiles need for their halos
WORTH_A_SEEK = 8192  # bytes of a row that are quicker to skip than to read


def parts_of(region: Region, block: tuple[int, int], out: np.ndarray) -> Iterator[Part]:
    """What each block has of `region`, and where that belongs in `out`."""
    width, height = block
    for row in range(region.top // height, (region.bottom - 1) // height + 1):
        for column in range(region.left // width, (region.right - 1) // width + 1):
            x, y = column * width, row * height
            left, top, right, bottom = region.moved(-x, -y)
            wanted = Region(max(left, 0), max(top, 0), min(right, width), min(bottom, height))
            yield column, row, wanted, out[wanted.moved(-left, -top).slices]


class BlockCache:
    """The blocks decoded last. Threads that want the same one wait for each other."""

    def __init__(self, decode: Callable[..., np.ndarray], block_bytes: int, least: int = 1) -> None:
        self._decode = decode
        self._lock = threading.Lock()
        self._slot = lru_cache(max(least, CACHE_BYTES // block_bytes))(self._new_slot)

    @staticmethod
    def _new_slot(*_key: int) -> tuple[threading.Lock, list[np.ndarray]]:
        return threading.Lock(), []

    def __call__(self, *key: int) -> np.ndarray:
        with self._lock:
            decoding, slot = self._slot(*key)
        with decoding:
            if not slot:
                slot.append(self._decode(*key))
        return slot[0]


class RawRows(NamedTuple):
    """The layout of an uncompressed block, of which any part can be read alone.

    A memory map would count towards the process's memory, and crash it if the disk failed.
    """

    width: int
    samples: int
    dtype: np.dtype

    def read(self, file: BinaryIO, offset: int, wanted: Region, out: np.ndarray) -> None:
        left, top, right, bottom = wanted
        pixel = self.samples * self.dtype.itemsize
        offset += top * self.width * pixel
        skipped = (self.width - (right - left)) * pixel
        if not skipped and out.flags.c_contiguous and out.dtype == self.dtype:
            _read_into(out, file, offset)
        elif skipped < WORTH_A_SEEK:
            rows = np.empty((bottom - top, self.width, self.samples), self.dtype)
            _read_into(rows, file, offset)
            out[...] = rows[:, left:right]
        else:
            rows = np.empty(out.shape, self.dtype)
            for y, row in enumerate(rows):
                _read_into(row, file, offset + (y * self.width + left) * pixel)
            out[...] = rows

    def read_adjacent(
        self, file: BinaryIO, offsets: Sequence[int], wanted: Region, out: np.ndarray
    ) -> None:
        """From blocks that stand side by side. Taken one by one, they cost more than a filter."""
        left, top, right, bottom = wanted
        first, skipped = divmod(left, self.width)
        offsets = offsets[first : ceil_div(right, self.width)]
        blocks = np.empty((len(offsets), bottom - top, self.width, self.samples), self.dtype)
        start, size = top * blocks[0, 0].nbytes, blocks[0].nbytes
        if all(later - offset == size for offset, later in pairwise(offsets)):
            _read_into(blocks, file, offsets[0] + start)
        else:
            for block, offset in zip(blocks, offsets, strict=True):
                _read_into(block, file, offset + start)
        for x, block in zip(count(-skipped, self.width), blocks):
            out[:, max(x, 0) : x + self.width] = block[:, max(-x, 0) : right - left - x]


def _read_into(array: np.ndarray, file: BinaryIO, offset: int) -> None:
    file.seek(offset)
    if file.readinto(array) != array.nbytes:  # type: ignore[attr-defined]
        raise cut_off(getattr(file, "name", "The input"))
