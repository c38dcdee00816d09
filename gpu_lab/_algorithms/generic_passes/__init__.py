"""A separable sum for any sample type: down the columns, and then along the rows of those sums.

With no-data there are two planes to sum: the samples, with 0 for a missing one, and the weights,
which are 1 for a valid one. Every sum is made in the same order wherever it lies.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from gpu_lab._algorithms.generic_passes.cuda import launch_passes
from gpu_lab._algorithms.generic_passes.twin import group_size, window_sums
from gpu_lab._algorithms.samples import cpu_constants, nodata_of
from gpu_lab._algorithms.samples.twin import to_samples
from gpu_lab._algorithms.window_sums.window import Window
from gpu_lab._backends.cpu.launcher import Cpu, CpuKernel
from gpu_lab._backends.cuda.device import DeviceArray
from gpu_lab._backends.cuda.launcher import Gpu
from gpu_lab._model.samples import Samples

MOST_INT32_AREA = 2**15 - 1  # whose sum of 16-bit samples fits, as does its distance from another


@dataclass(frozen=True)
class GenericWindow:
    """A filter of each window's plain sum, which for integers is exact.

    `formula(sums, counts, images, **extra)` is the twin. The kernels are in `package`.
    """

    samples: Samples
    window: Window
    package: str
    formula: Callable[..., np.ndarray]
    extra: Mapping[str, Any]
    constants: Mapping[str, Any]  # for the CPU kernel

    def twin(self, images: np.ndarray) -> np.ndarray:
        with np.errstate(all="ignore"):
            sums, counts = window_sums(images, self.samples, self.window)
            return to_samples(self.formula(sums, counts, images, **self.extra), self.samples)

    def cpu(self, cpu: Cpu, images: np.ndarray, out: np.ndarray) -> None:
        constants = {**cpu_constants(self.samples), "is_wide": self._is_wide, **self.constants}
        group_x, group_y = map(group_size, self.window)
        cpu.launch(
            CpuKernel(self.package, "generic", **constants),
            images.shape[1],
            image=images,
            out=out,
            nodata=nodata_of(self.samples),
            group_x=group_x,
            group_y=group_y,
            min_rows=16 * self.window.radius_y + 1,  # a band begins by summing a whole window
            cost=8,
            **self.window._asdict(),
            **self.extra,
        )

    def gpu(self, gpu: Gpu, images: DeviceArray, out: DeviceArray) -> None:
        sums = np.dtype(np.float32 if self.samples.is_float else np.int32)
        group_x, group_y = map(group_size, self.window)
        macros = {"SUM": sums, "TOTAL": np.dtype(np.int64) if self._is_wide else sums}
        macros |= {"GROUP_X": group_x, "GROUP_Y": group_y}  # type: ignore[dict-item]
        file = self.package.rpartition(".")[2]
        launch_passes(gpu, file, images, out, self.samples, self.window, macros, {}, self.extra)

    @property
    def _is_wide(self) -> bool:
        return not self.samples.is_float and self.window.area > MOST_INT32_AREA
