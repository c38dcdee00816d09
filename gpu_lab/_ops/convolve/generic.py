"""Convolution for any sample type, and with no-data."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from gpu_lab._algorithms.samples import cell_rows, cpu_constants, cuda_macros, nodata_of
from gpu_lab._backends.cpu.launcher import Cpu, CpuKernel
from gpu_lab._backends.cuda.device import DeviceArray
from gpu_lab._backends.cuda.launcher import Cells, CudaKernel, Gpu
from gpu_lab._base.arithmetic import ceil_div
from gpu_lab._model.samples import Samples
from gpu_lab._ops.convolve import twin
from gpu_lab._ops.convolve.weights import RealWeights

MOST_UNROLLED_TAPS = 25


@dataclass(frozen=True)
class GenericConvolve:
    samples: Samples
    kernel: RealWeights

    def twin(self, images: np.ndarray) -> np.ndarray:
        return twin.generic(images, self.samples, self.kernel)

    def cpu(self, cpu: Cpu, images: np.ndarray, out: np.ndarray) -> None:
        weights = self.kernel.weights
        radius_y, radius_x = (side // 2 for side in weights.shape)
        cpu.launch(
            CpuKernel(
                __package__, "generic", real=weights.dtype.name, **cpu_constants(self.samples)
            ),
            images.shape[1],
            image=images,
            out=out,
            radius_x=radius_x,
            radius_y=radius_y,
            min_rows=4 * radius_y + 1,
            cost=weights.size,
            **self._arguments | self._listed,
        )

    def gpu(self, gpu: Gpu, images: DeviceArray, out: DeviceArray) -> None:
        count, height, width, channels = images.shape
        rows = cell_rows(self.kernel.weights.dtype)
        radius_y, radius_x = (side // 2 for side in self.kernel.weights.shape)
        macros = {**cuda_macros(self.samples), "REAL": self.kernel.weights.dtype}
        macros |= {"CHANNELS": channels, "RADIUS_X": radius_x, "RADIUS_Y": radius_y}
        kernel = CudaKernel("convolve", "generic", CELL_ROWS=rows, TAPS=self._taps, **macros)
        cells = Cells(width * channels, ceil_div(height, rows), count)
        gpu.launch(kernel, cells, images=images, results=out, **self._arguments)

    @cached_property
    def _taps(self) -> int:
        weights = self.kernel.weights.T
        is_small = weights.size <= MOST_UNROLLED_TAPS
        return sum(1 << int(i) for i in np.flatnonzero(weights)) if is_small else 0

    @cached_property
    def _listed(self) -> dict[str, Any]:
        """For the CPU: the taps that are not 0, and where each column that has any ends."""
        by_columns = self.kernel.weights.T
        columns, rows = (np.array(each, np.int64) for each in by_columns.nonzero())
        ends = np.flatnonzero(np.diff(columns, prepend=-1, append=-2)).astype(np.int64)
        taps = {"weights": by_columns[columns, rows], "tap_rows": rows, "tap_columns": columns}
        return taps | {"ends": ends, "columns": len(ends) - 1}

    @cached_property
    def _arguments(self) -> dict[str, Any]:
        by_columns = np.ascontiguousarray(self.kernel.weights.T)
        return self.kernel._asdict() | {"weights": by_columns, "nodata": nodata_of(self.samples)}
