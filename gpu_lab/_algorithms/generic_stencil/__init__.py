"""A 3×3 filter for any sample type. It is a formula of nine float32 values, which hold every whole
number that 16-bit samples can add up to. A missing neighbour has the centre's value.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from gpu_lab._algorithms.samples import cpu_constants, cuda_macros, nodata_of
from gpu_lab._algorithms.samples.twin import neighbours, to_samples
from gpu_lab._backends.cpu.launcher import Cpu, CpuKernel
from gpu_lab._backends.cuda.device import DeviceArray
from gpu_lab._backends.cuda.launcher import Cells, CudaKernel, Gpu
from gpu_lab._base.arithmetic import ceil_div
from gpu_lab._model.samples import Samples

CELL_ROWS = 8  # that a CUDA thread makes


@dataclass(frozen=True)
class GenericStencil:
    """`formula(above, here, below)` is the twin. The kernels of `package` have the same name."""

    samples: Samples
    package: str
    formula: Callable[..., np.ndarray]
    extra: Mapping[str, Any] = field(default_factory=dict)  # further arguments of all three

    def twin(self, images: np.ndarray) -> np.ndarray:
        rows = (
            [neighbours(images, self.samples, x, y).astype(np.float32) for x in (-1, 0, 1)]
            for y in (-1, 0, 1)
        )
        with np.errstate(all="ignore"):
            return to_samples(self.formula(*rows, **self.extra), self.samples)

    def cpu(self, cpu: Cpu, images: np.ndarray, out: np.ndarray) -> None:
        kernel = CpuKernel(self.package, self.formula.__name__, **cpu_constants(self.samples))
        arguments = {"nodata": nodata_of(self.samples), "cost": 4, **self.extra}
        cpu.launch(kernel, images.shape[1], image=images, out=out, **arguments)

    def gpu(self, gpu: Gpu, images: DeviceArray, out: DeviceArray) -> None:
        count, height, width, channels = images.shape
        file, macros = self.package.rpartition(".")[2], cuda_macros(self.samples)
        kernel = CudaKernel(file, self.formula.__name__, CELL_ROWS=CELL_ROWS, **macros)
        cells = Cells(width * channels, ceil_div(height, CELL_ROWS), count)
        nodata = nodata_of(self.samples)
        gpu.launch(kernel, cells, images=images, results=out, nodata=nodata, **self.extra)
