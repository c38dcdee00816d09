"""All that the host code needs of a GPU, real or simulated."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol

import numpy as np
from numpy.typing import DTypeLike

from gpu_lab._backends.cuda import nvrtc

Packed = np.generic | np.ndarray  # a scalar, or a struct as CuPy documents it: an array of one
SIMULATED_MULTIPROCESSORS = 40  # as a Tesla T4 has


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

    def view(self, dtype: DTypeLike) -> "DeviceArray":
        """The same memory as another type, as in NumPy: the last axis changes its length."""
        *others, last = self.shape
        shape = *others, last * self.dtype.itemsize // np.dtype(dtype).itemsize
        return DeviceArray(self.address, shape, np.dtype(dtype), self.owner)


class Program(NamedTuple):
    """CUDA source with its headers spliced in, and NVRTC's options for it."""

    source: str
    options: tuple[str, ...]

    def ptx(self, arch: str) -> str:
        return nvrtc.compile_ptx(self.source, self.options, arch)

    def resources(self, arch: str) -> dict[str, nvrtc.Resources]:
        return nvrtc.resources(self.source, self.options, arch)


class ForeignProgram(Protocol):
    """A user's code. It compiles itself, since CuPy would add options and miss its headers."""

    def __hash__(self) -> int: ...

    def ptx(self, arch: str) -> str: ...

    def cubin(self, arch: str) -> bytes: ...

    def resources(self, arch: str) -> dict[str, nvrtc.Resources]: ...


class Naming(NamedTuple):
    """What a kernel calls the memory at an address. With a `width`, in pixels, it is an image."""

    address: int
    name: str
    element_size: int
    width: int | None = None
    channels: int = 1


class Sampling(NamedTuple):
    """How a texture is read."""

    address_mode: str = "clamp"
    linear_filter: bool = False
    normalized_coords: bool = False
    normalized_read: bool = False


class Handle(NamedTuple):
    """A texture object, which lasts as long as its `owner`."""

    value: int
    owner: Any


class Launch(NamedTuple):
    """`args` have exactly the widths that the kernel declares."""

    program: Program | ForeignProgram
    name: str
    grid: tuple[int, int, int]
    block: tuple[int, int, int]
    args: Sequence[Packed]
    shared_bytes: int
    namings: tuple[Naming, ...] = ()  # for the simulator's findings


class Device(Protocol):
    """Work is ordered on the current stream; only `download` waits for it."""

    @property
    def multiprocessors(self) -> int: ...

    def empty(self, shape: tuple[int, ...], dtype: DTypeLike) -> DeviceArray: ...

    def zeros(self, shape: tuple[int, ...], dtype: DTypeLike) -> DeviceArray: ...

    def upload(self, host: np.ndarray) -> DeviceArray: ...

    def table(self, host: np.ndarray) -> DeviceArray:
        """`upload` for small read-only data, which a device may keep for the next call."""

    def download(self, array: DeviceArray, host: np.ndarray) -> None: ...

    def set_variable(self, program: ForeignProgram, symbol: str, host: np.ndarray) -> None:
        """Fill the start of a `__constant__` or `__device__` variable. Each device has its own."""

    def texture(self, texels: DeviceArray, sampling: Sampling) -> Handle:
        """Of H×W×C texels, or of N×C."""

    def launch(self, launch: Launch) -> None: ...

    def wait(self) -> None: ...

    def saved_threads(self, operation: str) -> tuple[int, int] | None:
        """The block shape that a sweep found best on this device."""
