"""An engine runs stages on one backend."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Sequence
from contextlib import suppress
from typing import TYPE_CHECKING, Any

import numpy as np

from gpu_lab._backends.choice import resolve
from gpu_lab._backends.cuda.device import Device, DeviceArray
from gpu_lab._backends.cuda.launcher import Gpu
from gpu_lab._model.options import Options, usable_cores
from gpu_lab._runtime.tiling import run_in_tiles

if TYPE_CHECKING:
    from gpu_lab._runtime.pipeline import Stages
    from gpu_lab._runtime.plan import Plan


class Engine(ABC):
    @abstractmethod
    def run(self, work: Any, inputs: Sequence[Any], outputs: Sequence[Any]) -> None:
        """Call this backend's method of a plan, or of anything with `twin`, `cpu` and `gpu`."""

    def empty(self, shape: tuple[int, ...]) -> Any:
        return np.empty(shape, np.uint8)

    def made_by(self, plan: Plan, images: Any) -> Any:
        out = self.empty(plan.result.batch(images.shape[0]))
        self.run(plan, [images], [out])
        return out

    def run_stages(self, stages: Stages, images: Any, out: Any) -> None:
        """From one of the engine's own batches to another, which does not overlap it."""
        for stage in stages[:-1]:
            made = self.empty(stage.result.batch(images.shape[0]))
            self.tune_for(stage.name)
            stage.run(self, images, made)
            images = made
        self.tune_for(stages[-1].name)
        stages[-1].run(self, images, out)

    def run_on_host(self, stages: Stages, images: np.ndarray, out: np.ndarray) -> None:
        """From one contiguous NumPy batch to another, which does not overlap it."""
        self.run_whole(stages, images, out)

    def run_whole(self, stages: Stages, images: np.ndarray, out: np.ndarray) -> None:
        """`run_on_host` in one piece, or a `MemoryError`."""
        self.run_stages(stages, images, out)

    def tune_for(self, operation: str) -> None:  # noqa: B027 (only the GPU tunes by operation)
        """Told which operation runs next."""


class TwinEngine(Engine):
    def run(self, work: Any, inputs: Sequence[Any], outputs: Sequence[Any]) -> None:
        results = work.twin(*inputs)
        for i, out in enumerate(outputs):
            np.copyto(out, results[i] if len(outputs) > 1 else results, casting="no")


class CpuEngine(Engine):
    def __init__(self, workers: int | None) -> None:
        import gpu_lab._backends.cpu.launcher  # loads LLVM, which --help and the GPU do not need

        self.cpu = gpu_lab._backends.cpu.launcher.Cpu(workers or usable_cores())

    def run(self, work: Any, inputs: Sequence[Any], outputs: Sequence[Any]) -> None:
        work.cpu(self.cpu, *inputs, *outputs)


class GpuEngine(Engine):
    """`cuda` and `sim`, which differ only in their device."""

    def __init__(self, device: Device, options: Options) -> None:
        self.device = device
        self.options = options
        self.gpu = Gpu(device, options.threads, options.blocks)

    def run(self, work: Any, inputs: Sequence[Any], outputs: Sequence[Any]) -> None:
        work.gpu(self.gpu, *inputs, *outputs)

    def empty(self, shape: tuple[int, ...]) -> DeviceArray:
        return self.device.empty(shape, np.uint8)

    def run_on_host(self, stages: Stages, images: np.ndarray, out: np.ndarray) -> None:
        # Not in an `except` block, whose traceback would keep the failed attempt's memory.
        with suppress(MemoryError):
            return self.run_whole(stages, images, out)
        run_in_tiles(self, stages, images, out)

    def run_whole(self, stages: Stages, images: np.ndarray, out: np.ndarray) -> None:
        result = self.empty(out.shape)
        self.run_stages(stages, self.device.upload(images), result)
        self.device.download(result, out)

    def tune_for(self, operation: str) -> None:
        self.gpu.threads = self.options.threads or self.device.saved_threads(operation)


def engine_for(options: Options) -> Engine:
    backend = resolve(options.backend)
    if backend == "cpu":
        return CpuEngine(options.workers)
    if backend == "numpy":
        return TwinEngine()
    if backend == "sim":
        from gpu_lab._backends.cuda.simulated import SimulatedDevice

        return GpuEngine(SimulatedDevice(), options)
    from gpu_lab._backends.cuda.card import CudaDevice

    return GpuEngine(CudaDevice(), options)
