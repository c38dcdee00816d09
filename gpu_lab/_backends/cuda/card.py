"""A real GPU as a device, through CuPy. Its pools reuse device and pinned memory."""

import math
import os
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache, cached_property, lru_cache
from typing import Any

import numpy as np
from numpy.typing import DTypeLike

from gpu_lab._backends.cuda import nvrtc, saved
from gpu_lab._backends.cuda.device import DeviceArray, ForeignProgram, Launch, Program
from gpu_lab._base.deferred import deferred
from gpu_lab._base.errors import BackendError

cupy = deferred("cupy")

_OUT_OF_MEMORY = 2  # the status, in the runtime and in the driver


@contextmanager
def explained(doing: str) -> Iterator[None]:
    """Work runs in the background, so the call that reports a failure may not be its cause."""
    try:
        yield
    except (cupy.cuda.runtime.CUDARuntimeError, cupy.cuda.driver.CUDADriverError) as error:
        if error.status == _OUT_OF_MEMORY:
            # Loading a kernel takes memory too, but CuPy empties its pool only for an array.
            cupy.get_default_memory_pool().free_all_blocks()
            raise MemoryError(f"Memory ran out at {doing}.") from error
        raise BackendError(
            f"The GPU failed at {doing} ({error}); run gpulab doctor, or use --backend cpu."
        ) from error


class CudaDevice:
    """CuPy's current device and stream, whichever they are at each call."""

    def empty(self, shape: tuple[int, ...], dtype: DTypeLike) -> DeviceArray:
        with explained("allocating"):
            return lend(cupy.empty(shape, dtype))

    def zeros(self, shape: tuple[int, ...], dtype: DTypeLike) -> DeviceArray:
        with explained("allocating"):
            return lend(cupy.zeros(shape, dtype))

    def upload(self, host: np.ndarray) -> DeviceArray:
        """A pinned `host` is read later, so it must stay as it is until the stream gets there."""
        with explained("an upload"):
            array = cupy.empty(host.shape, host.dtype)
            array.set(host)
        return lend(array)

    def table(self, host: np.ndarray) -> DeviceArray:
        place = cupy.cuda.Device().id, cupy.cuda.get_current_stream().ptr
        return _table(host.tobytes(), host.dtype, place)

    def download(self, array: DeviceArray, host: np.ndarray) -> None:
        with explained("a download"):
            array.owner.get(out=host)

    def set_variable(self, program: ForeignProgram, symbol: str, host: np.ndarray) -> None:
        runtime, stream = cupy.cuda.runtime, cupy.cuda.get_current_stream().ptr
        with explained(f"setting {symbol}"):  # pageable memory is read before the call returns
            address = self._module(program).get_global_var(symbol)
            runtime.memcpyAsync(
                address, host.ctypes.data, host.nbytes, runtime.memcpyHostToDevice, stream
            )

    def wait(self) -> None:
        with explained("a kernel"):
            cupy.cuda.get_current_stream().synchronize()

    def launch(self, launch: Launch) -> None:
        if isinstance(launch.program, Program):
            kernel = _raw_kernel(launch.program, launch.name)
        else:
            with explained(f"loading {launch.name}"):
                kernel = self._module(launch.program).get_function(launch.name)
        x, y, _ = launch.block
        with explained(f"{launch.name}, with blocks of {x}x{y} threads"):
            kernel(launch.grid, launch.block, tuple(launch.args), shared_mem=launch.shared_bytes)

    def saved_threads(self, operation: str) -> tuple[int, int] | None:
        return saved_threads_on(cupy.cuda.runtime.getDevice(), operation)

    def _module(self, program: ForeignProgram) -> Any:
        card = cupy.cuda.Device()
        if (key := (program, card.id)) not in self._modules:
            module = cupy.cuda.Module()
            module.load(_loadable(program, int(card.compute_capability)))
            self._modules[key] = module
        return self._modules[key]

    @cached_property
    def _modules(self) -> dict[tuple[ForeignProgram, int], Any]:
        return {}


@lru_cache(maxsize=32)
def _loadable(program: ForeignProgram, capability: int) -> bytes:
    """As CuPy chooses: machine code, or PTX if asked for or if the card is newer than NVRTC."""
    known = [int(name[3:]) for name in nvrtc.architectures()]
    if capability in known and os.environ.get("CUPY_COMPILE_WITH_PTX", "0") in ("", "0"):
        return program.cubin(f"sm_{capability}")
    nearest = max((each for each in known if each <= capability), default=min(known))
    return program.ptx(f"sm_{nearest}").encode()


@cache
def saved_threads_on(device: int, operation: str) -> tuple[int, int] | None:
    """Read once a process; a sweep clears this cache when it saves."""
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
    if isinstance(array, cupy.ndarray):
        return array
    if not hasattr(array, "__cuda_array_interface__"):
        return cupy.from_dlpack(array)
    address = array.__cuda_array_interface__["data"][0]  # 0 for an empty array
    home = cupy.cuda.runtime.pointerGetAttributes(address).device if address else None
    with cupy.cuda.Device(home):  # `asarray` would copy from any GPU but the current one
        return cupy.asarray(array)


def pinned_empty(shape: tuple[int, ...], dtype: DTypeLike = np.uint8) -> np.ndarray:
    """An array in page-locked memory, which the GPU copies faster and in the background."""
    size = math.prod(shape)
    with explained("pinning host memory"):
        memory = cupy.cuda.alloc_pinned_memory(size * np.dtype(dtype).itemsize)
    return np.frombuffer(memory, dtype, size).reshape(shape)
