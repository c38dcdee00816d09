"""The simulator as a device: the same source and options, compiled by the real NVRTC."""

import math
import weakref

import numpy as np
from numpy.typing import DTypeLike

from gpu_lab._backends.cuda import nvrtc
from gpu_lab._backends.cuda.device import (
    SIMULATED_MULTIPROCESSORS,
    DeviceArray,
    ForeignProgram,
    Handle,
    Launch,
    Sampling,
)
from gpu_lab._ptxsim import Counts, Label, Machine, Outcome, Texture, parse


class _Allocation:
    def __init__(self, machine: Machine, address: int) -> None:
        self.address = address
        weakref.finalize(self, machine.free, self.address).atexit = False


def texture_of(texels: DeviceArray, sampling: Sampling) -> Texture:
    """`ValueError` for what a card would refuse."""
    *rows, width, channels = texels.shape
    mode = sampling.address_mode if rows else "border"  # as tex1Dfetch reads linear memory
    return Texture(
        texels.address,
        texels.dtype.name,
        channels,
        width,
        height=sum(rows),
        address_modes=(mode,) * 2,
        linear_filter=sampling.linear_filter,
        normalized_coords=sampling.normalized_coords,
        normalized_read=sampling.normalized_read,
    )


class SimulatedDevice:
    def __init__(
        self, arch: str = nvrtc.DEFAULT_ARCH, multiprocessors: int = SIMULATED_MULTIPROCESSORS
    ) -> None:
        nvrtc.version()  # fails now, with the remedy, if NVRTC is missing
        self.arch, self.multiprocessors = arch, multiprocessors
        self.machine = Machine(budget=None)
        self.history: list[tuple[Launch, Counts]] = []

    def empty(self, shape: tuple[int, ...], dtype: DTypeLike) -> DeviceArray:
        nbytes = math.prod(shape) * np.dtype(dtype).itemsize
        memory = _Allocation(self.machine, self.machine.allocate(nbytes))
        return DeviceArray(memory.address, shape, np.dtype(dtype), memory)

    def zeros(self, shape: tuple[int, ...], dtype: DTypeLike) -> DeviceArray:
        return self.upload(np.zeros(shape, dtype))

    def upload(self, host: np.ndarray) -> DeviceArray:
        array = self.empty(host.shape, host.dtype)
        self.machine.write(array.address, host)
        return array

    def table(self, host: np.ndarray) -> DeviceArray:
        return self.upload(host)

    def download(self, array: DeviceArray, host: np.ndarray) -> None:
        data = self.machine.read(array.address, array.nbytes)
        host[...] = data.view(array.dtype).reshape(host.shape)

    def set_variable(self, program: ForeignProgram, symbol: str, host: np.ndarray) -> None:
        address, _ = self.machine.variable(parse(program.ptx(self.arch)), symbol)
        self.machine.write(address, host)

    def texture(self, texels: DeviceArray, sampling: Sampling) -> Handle:
        handle = self.machine.create_texture(texture_of(texels, sampling))
        return Handle(handle, (texels, _Allocation(self.machine, handle)))

    def wait(self) -> None:
        """A launch has ended when it returns."""

    def launch(self, launch: Launch) -> None:
        self.history.append((launch, self._run(launch).strictly()))

    def _run(self, launch: Launch) -> Outcome:
        module = parse(launch.program.ptx(self.arch))
        args = [arg.tobytes() for arg in launch.args]
        for address, *label in launch.namings:
            self.machine.label(address, Label(*label))  # type: ignore[arg-type]
        return self.machine.launch(
            module, launch.name, launch.grid, launch.block, args, launch.shared_bytes
        )

    def saved_threads(self, operation: str) -> None:
        return None
