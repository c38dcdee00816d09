"""All that the host code needs of a GPU, real or simulated."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol

import numpy as np
from numpy.typing import DTypeLike

Packed = np.generic | np.ndarray  # a scalar, or a struct as CuPy documents it: an array of one


@dataclass(frozen=True)
class DeviceArray:
    """Contiguous device memory, which lives as long as `owner`."""

    address: int
    shape: tuple[int, ...]
    dtype: np.dtype
    owner: Any

    @property
    def nbytes(self) -> int:
        return math.prod(self.shape) * self.dtype.itemsize


class Program(NamedTuple):
    """CUDA source with its headers spliced in, and NVRTC's options for it."""

    source: str
    options: tuple[str, ...]


class Launch(NamedTuple):
    """`args` have exactly the widths that the kernel declares."""

    program: Program
    name: str
    grid: tuple[int, int, int]
    block: tuple[int, int, int]
    args: Sequence[Packed]
    shared_bytes: int


class Device(Protocol):
    """Work is ordered on the current stream; only `download` waits for it."""

    def empty(self, shape: tuple[int, ...], dtype: DTypeLike) -> DeviceArray: ...

    def upload(self, host: np.ndarray) -> DeviceArray: ...

    def table(self, host: np.ndarray) -> DeviceArray:
        """`upload` for small read-only data, which a device may keep for the next call."""

    def download(self, array: DeviceArray, host: np.ndarray) -> None: ...

    def launch(self, launch: Launch) -> None: ...

    def saved_threads(self, operation: str) -> tuple[int, int] | None:
        """The block shape that a sweep found best on this device."""
