"""A real GPU as a device, through CuPy. Its pools reuse device and pinned memory."""

from functools import cache, lru_cache
from typing import Any

import cupy as cupy
import numpy as np
from numpy.typing import DTypeLike

from gpu_lab._backends.device import DeviceArray, Launch, Program
from gpu_lab._errors import BackendError

DEFAULT_SHARED_BYTES = 48 * 1024  # more must be asked for


class CudaDevice:
    """CuPy's current device and stream, whichever they are at each call."""

    def empty(self, shape: tuple[int, ...], dtype: DTypeLike) -> DeviceArray:
        return lend(cupy.empty(shape, dtype))

    def upload(self, host: np.ndarray) -> DeviceArray:
        """A pinned `host` is read later, so it must stay as it is until the stream gets there."""
        array = cupy.empty(host.shape, host.dtype)
        array.set(host)
        return lend(array)

    def table(self, host: np.ndarray) -> DeviceArray:
        place = cupy.cuda.Device().id, cupy.cuda.get_current_stream().ptr
        return _table(host.tobytes(), host.dtype, place)

    def download(self, array: DeviceArray, host: np.ndarray) -> None:
        array.owner.get(out=host)

    def launch(self, launch: Launch) -> None:
        kernel = _raw_kernel(launch.program, launch.name)
        try:
            if launch.shared_bytes > DEFAULT_SHARED_BYTES:
                kernel.max_dynamic_shared_size_bytes = launch.shared_bytes
            kernel(launch.grid, launch.block, tuple(launch.args), shared_mem=launch.shared_bytes)
        except cupy.cuda.driver.CUDADriverError as error:
            shape = "x".join(map(str, launch.block[:2]))
            raise BackendError(
                f"The GPU refused {launch.name} with blocks of {shape} threads ({error})."
            ) from error

    def saved_threads(self, operation: str) -> tuple[int, int] | None:
        return saved_threads_on(cupy.cuda.runtime.getDevice(), operation)


@cache
def saved_threads_on(device: int, operation: str) -> tuple[int, int] | None:
    """Read once a process; a sweep clears this cache when it saves."""
    from gpu_lab._timing import saved

    return saved.load(gpu_name(device), operation)


def gpu_name(device: int) -> str:
    return str(cupy.cuda.runtime.getDeviceProperties(device)["name"], "utf-8", "replace")


@cache
def _raw_kernel(program: Program, name: str) -> Any:
    return cupy.RawKernel(program.source, name, options=program.options)


@lru_cache(maxsize=64)
def _table(data: bytes, dtype: np.dtype, _place: tuple[int, int]) -> DeviceArray:
    """Kept per stream, so that neither its upload nor its reuse needs a wait."""
    return CudaDevice().upload(np.frombuffer(data, dtype))


def lend(array: Any) -> DeviceArray:
    """A CuPy array as a kernel's argument."""
    if not array.flags.c_contiguous:
        raise TypeError("A kernel was given an array that is not contiguous.")
    return DeviceArray(array.data.ptr, array.shape, array.dtype, array)


def as_cupy(array: Any) -> Any:
    """Any array on the GPU, without a copy."""
    if hasattr(array, "__cuda_array_interface__"):
        return cupy.asarray(array)
    return cupy.from_dlpack(array)


def pinned_empty(shape: tuple[int, ...]) -> np.ndarray:
    """A uint8 array in page-locked memory, which the GPU copies faster and in the background."""
    size = int(np.prod(shape))
    return np.frombuffer(cupy.cuda.alloc_pinned_memory(size), np.uint8, size).reshape(shape)
