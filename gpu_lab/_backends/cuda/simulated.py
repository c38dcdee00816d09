"""The simulator as a device: the same source and options, compiled by the real NVRTC."""

import math
import weakref

import numpy as np
from numpy.typing import DTypeLike

from gpu_lab._backends.cuda import nvrtc
from gpu_lab._backends.cuda.device import DeviceArray, ForeignProgram, Launch
from gpu_lab._ptxsim import Counts, Label, Machine, Outcome, parse


class _Allocation:
    def __init__(self, machine: Machine, nbytes: int) -> None:
        self.address = machine.allocate(nbytes)
        weakref.finalize(self, machine.free, self.address).atexit = False


class SimulatedDevice:
    def __init__(self, arch: str = nvrtc.DEFAULT_ARCH) -> None:
        nvrtc.version()  # fails now, with the remedy, if NVRTC is missing
        self.arch = arch
        self.machine = Machine(budget=None)
        self.history: list[tuple[Launch, Counts]] = []

    def empty(self, shape: tuple[int, ...], dtype: DTypeLike) -> DeviceArray:
        memory = _Allocation(self.machine, math.prod(shape) * np.dtype(dtype).itemsize)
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
