"""Reading a region of an image that is stored in blocks: tiles, strips or chunks."""

from __future__ import annotations

import threading
from collections.abc import Callable
from functools import lru_cache
from pathlib import Path
from typing import BinaryIO, NamedTuple

import numpy as np

from gpu_lab._core.geometry import Region
from gpu_lab._core.pieces import within
from gpu_lab._errors import FileError

CACHE_BYTES = 256 << 20  # of decoded blocks, which neighbouring tiles need for their halos
WORTH_A_SEEK = 8192  # bytes of a row that are quicker to skip than to read


def assembled(
    region: Region, block: tuple[int, int], part: Callable[[int, int, Region], np.ndarray]
) -> np.ndarray:
    """`part(column, row, wanted)` gives a region of one block, counted from its corner."""
    (width, height), out = block, None
    for row in range(region.top // height, (region.bottom - 1) // height + 1):
        for column in range(region.left // width, (region.right - 1) // width + 1):
            x, y = column * width, row * height
            shared = overlap(region, Region(x, y, x + width, y + height))
            values = part(column, row, shared.moved(-x, -y))
            if shared == region:
                return values
            if out is None:
                out = np.empty(region.frame(values.shape[2]).shape(1)[1:], values.dtype)
            out[within(shared, region)] = values
    assert out is not None
    return out


def overlap(a: Region, b: Region) -> Region:
    return Region(
        max(a.left, b.left), max(a.top, b.top), min(a.right, b.right), min(a.bottom, b.bottom)
    )


class RawRows(NamedTuple):
    """The layout of an uncompressed block, of which any part can be read alone.

    A memory map would count towards the process's memory, and crash it if the disk failed.
    """

    width: int
    samples: int
    dtype: np.dtype

    def read(self, file: BinaryIO, offset: int, wanted: Region) -> np.ndarray:
        left, top, right, bottom = wanted
        pixel = self.samples * self.dtype.itemsize
        if (self.width - (right - left)) * pixel < WORTH_A_SEEK:
            rows = np.empty((bottom - top, self.width, self.samples), self.dtype)
            _read_into(rows, file, offset + top * self.width * pixel)
            return rows[:, left:right]
        rows = np.empty((bottom - top, right - left, self.samples), self.dtype)
        for y, row in enumerate(rows, top):
            _read_into(row, file, offset + (y * self.width + left) * pixel)
        return rows


def _read_into(array: np.ndarray, file: BinaryIO, offset: int) -> None:
    file.seek(offset)
    if file.readinto(array) != array.nbytes:  # type: ignore[attr-defined]
        raise cut_off(file.name)


def cut_off(path: Path | str) -> FileError:
    return FileError(f"{path} is cut off (truncated) before its last pixel; copy or save it again.")


class Decoded:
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
