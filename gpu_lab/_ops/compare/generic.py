"""The plan of `compare` for any type, range or no-data: float64 sums for each column of samples."""

import math
from dataclasses import dataclass
from fractions import Fraction
from functools import reduce
from typing import Any

import numpy as np

from gpu_lab._backends.cpu.launcher import Cpu, CpuKernel
from gpu_lab._backends.cuda.device import DeviceArray
from gpu_lab._backends.cuda.launcher import Gpu
from gpu_lab._base.arithmetic import ceil_div
from gpu_lab._base.errors import ArgumentError
from gpu_lab._model.geometry import Shape
from gpu_lab._model.samples import Samples
from gpu_lab._ops.compare import cuda, twin
from gpu_lab._ops.compare.figures import Moments, figures
from gpu_lab._ops.compare.record import Comparison
from gpu_lab._ops.compare.twin import GENERIC_TOTALS, GENERIC_WEIGHTS, STRIP_ROWS


@dataclass(frozen=True)
class GenericTotals:
    """As `Totals`."""

    source: Shape
    samples: Samples
    data_range: float

    def new_totals(self, count: int) -> np.ndarray:
        return np.empty((count, GENERIC_TOTALS, self.source.width * self.source.channels))

    def twin(self, first: np.ndarray, second: np.ndarray) -> np.ndarray:
        pairs = zip(first, second, strict=True)
        with np.errstate(all="ignore"):
            return np.stack([twin.generic_totals(*p, self.samples, self.data_range) for p in pairs])

    @property
    def _given(self) -> dict[str, Any]:
        (c1, c2), nodata = twin.constants(self.data_range), self.samples.nodata
        return {
            "nodata": math.nan if nodata is None else float(nodata),  # NaN equals nothing
            "skips_nan": nodata is not None,
            "c1": c1,
            "c2": c2,
            "weights": GENERIC_WEIGHTS,
        }

    def cpu(self, cpu: Cpu, a: np.ndarray, b: np.ndarray, totals: np.ndarray) -> None:
        strips = ceil_div(self.source.height, STRIP_ROWS)
        of_strips = np.empty((len(a), strips, *totals.shape[1:]))
        kernel = CpuKernel(__package__, "generic_add_up")
        cpu.launch(kernel, strips, image=a, other=b, of_strips=of_strips, cost=60, **self._given)
        with np.errstate(all="ignore"):
            totals[...] = reduce(np.add, of_strips.swapaxes(0, 1))

    def gpu(self, gpu: Gpu, a: DeviceArray, b: DeviceArray, totals: DeviceArray) -> None:
        cuda.generic_add_up(gpu, a, b, totals, self._given)

    def quality(self, totals: np.ndarray) -> Comparison:
        if not np.isfinite(totals).all():
            return Comparison(*[math.nan] * 5)
        n, distance, s, d, ss, dd, sd, ssim, windows = map(Fraction, totals.sum(axis=1).tolist())
        if not n:
            raise ArgumentError("No sample is valid in both a and b; check nodata.")
        squares = (ss + 2 * sd + dd) / 4, (ss - 2 * sd + dd) / 4
        moments = Moments(int(n), distance, (s + d) / 2, (s - d) / 2, *squares, (ss - dd) / 4)
        return figures(moments, float(ssim / windows) if windows else None, self.data_range)
