"""A real GPU as a device, through CuPy. Its pools reuse device and pinned memory."""

import math
import os
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache, cached_property, lru_cache
from typing import Any

import numpy as np
from numpy.typing import DTypeLike

from gpu_lab._backends.cuda import nvrtc, saved
from gpu_lab._backends.cuda.device import (
    DeviceArray,
    ForeignProgram,
    Handle,
    Launch,
    Program,
    Sampling,
)
from gpu_lab._backends.cuda.textures import texture_object
from gpu_lab._base.deferred import deferred
from gpu_lab._base.errors import BackendError
from gpu_lab._base.undisturbed import undisturbed

cupy = deferred("cupy")

# Statuses, in the runtime and in the driver. After a sticky one, every later call fails with it:
# a memory error, a bad address, a timeout, an assertion, and the hardware's exceptions.
OUT_OF_MEMORY = 2
_STICKY = {214, 700, 702, 710, 714, 715, 716, 717, 718, 719}
_PER_THREAD_STREAM = 2  # one handle for another stream in each thread
_SPARE_TABLE_BYTES = 4 << 20


class CardLost(BackendError):
    """The GPU will do nothing more for this process."""


@contextmanager
def explained(doing: str) -> Iterator[None]:
    """Work runs in the background, so the call that reports a failure may not be its cause."""
    try:
        yield
    except (cupy.cuda.runtime.CUDARuntimeError, cupy.cuda.driver.CUDADriverError) as error:
        if error.status == OUT_OF_MEMORY:
            # Loading a kernel takes memory too, but CuPy empties its pool only for an array.
            cupy.get_default_memory_pool().free_all_blocks()
            raise MemoryError(f"Memory ran out at {doing}.") from error
        if error.status in _STICKY:
            raise CardLost(
                f"The GPU failed at {doing} ({error}), and is of no more use to this process; "
                "start it again, run gpulab doctor --full, or use --backend cpu."
            ) from error
        raise BackendError(
            f"The GPU failed at {doing} ({error}); run gpulab doctor, or use --backend cpu."
        ) from error


class CudaDevice:
    """CuPy's current device and stream, whichever they are at each call."""

    @property
    def multiprocessors(self) -> int:
        return _multiprocessors(cupy.cuda.runtime.getDevice())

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
        stream = cupy.cuda.get_current_stream().ptr
        thread = threading.get_ident() if stream == _PER_THREAD_STREAM else 0
        return _table(host.tobytes(), host.dtype, (cupy.cuda.Device().id, stream, thread))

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

    def texture(self, texels: DeviceArray, sampling: Sampling) -> Handle:
        with explained("making a texture"):
            made = texture_object(texels, sampling)
        return Handle(made.ptr, made)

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


@cache
def _multiprocessors(device: int) -> int:
    return int(cupy.cuda.runtime.getDeviceProperties(device)["multiProcessorCount"])


def gpu_name(device: int) -> str:
    return str(cupy.cuda.runtime.getDeviceProperties(device)["name"], "utf-8", "replace")


@cache
def _raw_kernel(program: Program, name: str) -> Any:
    kernel = cupy.RawKernel(program.source, name, options=program.options)
    with undisturbed(), explained(f"loading {name}"):
        kernel.compile()
    return kernel


@lru_cache(maxsize=64)
def _table(data: bytes, dtype: np.dtype, _place: tuple[int, ...]) -> DeviceArray:
    """Kept per stream, so that neither its upload nor its reuse needs a wait."""
    with cupy.cuda.using_allocator(_table_allocator()):
        return CudaDevice().upload(np.frombuffer(data, dtype))


def _table_allocator() -> Any:
    """CuPy's pool would cut a table from an image's free block, and could then never release it."""
    shared, chosen = cupy.get_default_memory_pool(), cupy.cuda.get_allocator()
    if chosen != shared.malloc:  # the program has its own way
        return chosen

    def allocate(nbytes: int) -> Any:
        if _table_pool().free_bytes() > _SPARE_TABLE_BYTES:
            _table_pool().free_all_blocks()
        try:
            return _table_pool().malloc(nbytes)
        except MemoryError:
            shared.free_all_blocks()
            return _table_pool().malloc(nbytes)

    return allocate


@cache
def _table_pool() -> Any:
    return cupy.cuda.MemoryPool()


def lend(array: Any) -> DeviceArray:
    """A CuPy array as a kernel's argument."""
    if not array.flags.c_contiguous:
        raise TypeError("A kernel was given an array that is not contiguous.")
    return DeviceArray(array.data.ptr, array.shape, array.dtype, array)


def as_cupy(array: Any) -> Any:
    """Any array on the GPU, without a copy. The current stream will find its samples written."""
    if isinstance(array, cupy.ndarray):
        return array
    with explained("taking another library's array"):
        # DLPack has the producer order its stream before ours. PyTorch's interface names none.
        if hasattr(array, "__dlpack__") and hasattr(array, "__dlpack_device__"):
            try:
                return cupy.from_dlpack(array)
            except BufferError:  # a layout that it does not export
                if not hasattr(array, "__cuda_array_interface__"):
                    raise
        interface = array.__cuda_array_interface__
        address = interface["data"][0]  # 0 for an empty array
        home = cupy.cuda.runtime.pointerGetAttributes(address).device if address else None
        with cupy.cuda.Device(home) as card:  # `asarray` would copy from any but the current one
            if interface.get("stream") is None:  # `asarray` waits for one that is named
                card.synchronize()
            return cupy.asarray(array)


def pinned_empty(shape: tuple[int, ...], dtype: DTypeLike = np.uint8) -> np.ndarray:
    """An array in page-locked memory, which the GPU copies faster and in the background."""
    size = math.prod(shape)
    with explained("pinning host memory"):
        memory = cupy.cuda.alloc_pinned_memory(size * np.dtype(dtype).itemsize)
    return np.frombuffer(memory, dtype, size).reshape(shape)
