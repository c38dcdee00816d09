"""Gaussian blur for any sample type, and with no-data."""

from typing import NamedTuple

import numpy as np

from gpu_lab._algorithms.generic_passes.cuda import launch_passes
from gpu_lab._algorithms.samples import cpu_constants, nodata_of
from gpu_lab._algorithms.window_sums.window import Window
from gpu_lab._backends.cpu.launcher import Cpu, CpuKernel
from gpu_lab._backends.cuda.device import DeviceArray
from gpu_lab._backends.cuda.launcher import Gpu
from gpu_lab._model.samples import FLOAT32, Samples
from gpu_lab._ops.gaussian import twin


class GenericGaussian(NamedTuple):
    samples: Samples
    horizontal: np.ndarray
    vertical: np.ndarray

    @property
    def window(self) -> Window:
        return Window(len(self.horizontal) - 1, len(self.vertical) - 1)

    def twin(self, images: np.ndarray) -> np.ndarray:
        return twin.generic(images, *self)

    def cpu(self, cpu: Cpu, images: np.ndarray, out: np.ndarray) -> None:
        cpu.launch(
            CpuKernel(__package__, "generic", **cpu_constants(self.samples)),
            images.shape[1],
            image=images,
            out=out,
            nodata=nodata_of(self.samples),
            horizontal=self.horizontal,
            vertical=self.vertical,
            cost=4 + sum(self.window),
            **self.window._asdict(),
        )

    def gpu(self, gpu: Gpu, images: DeviceArray, out: DeviceArray) -> None:
        weights = {"weights": self.vertical}, {"weights": self.horizontal}
        macros = {"SUM": FLOAT32}
        launch_passes(gpu, "gaussian", images, out, self.samples, self.window, macros, *weights)
