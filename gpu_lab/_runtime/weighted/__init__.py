"""Colour weighted by alpha, as in `premultiplied`, for any type, any bands and missing samples.

Products of 16-bit samples would overflow its integers. So the sums are float64, and every backend
adds in one order: down the columns, then along the rows. Each channel has two sums: for colour
Σ w·alpha·colour and Σ w·alpha over the valid samples, and for alpha Σ |w| over what is not opaque.
"""

import math
from typing import Any

import numpy as np

from gpu_lab._backends.cpu.launcher import Cpu, CpuKernel
from gpu_lab._backends.cuda.device import DeviceArray
from gpu_lab._backends.cuda.launcher import Cells, CudaKernel, Gpu
from gpu_lab._model.samples import Samples
from gpu_lab._runtime.plan import Taps
from gpu_lab._runtime.premultiplied import STRIP_BYTES


class Weighted:
    def __init__(self, horizontal: Taps, vertical: Taps, samples: Samples) -> None:
        self.x, self.y = (
            Taps(np.ascontiguousarray(first, np.int32), np.ascontiguousarray(weights, np.float64))
            for first, weights in (horizontal, vertical)
        )
        self.samples = samples
        nodata = math.nan if samples.nodata is None else float(samples.nodata)  # NaN equals nothing
        skips_nan = samples.nodata is not None and math.isnan(nodata)
        low, high = map(float, samples.range)
        self.reading: dict[str, Any] = {"nodata": nodata, "skips_nan": skips_nan, "opaque": high}
        self.writing: dict[str, Any] = {"low": low, "high": high}

    def twin(self, images: np.ndarray, out: np.ndarray) -> None:
        colour, alpha = images[..., :-1], images[..., -1:].astype(np.float64)
        weights = np.where(self.samples.missing(colour), 0, alpha)
        with np.errstate(all="ignore"):
            total = self._sums(np.where(weights == 0, 0, weights * colour), self.x, self.y)
            weight = self._sums(weights, self.x, self.y)
            sizes = (taps._replace(weights=abs(taps.weights)) for taps in (self.x, self.y))
            is_opaque = self._sums(alpha != self.reading["opaque"], *sizes) == 0
            mean = self.samples.rounded(np.where(weight > 0, total / weight, 0))
        np.copyto(out[..., :-1], mean, where=~is_opaque)

    @staticmethod
    def _sums(values: np.ndarray, horizontal: Taps, vertical: Taps) -> np.ndarray:
        return horizontal.sums(vertical.sums(values, axis=1), axis=2)

    def cpu(self, cpu: Cpu, images: np.ndarray, out: np.ndarray) -> None:
        kernel = CpuKernel(__package__, "recolour", rounds=not self.samples.is_float)
        given = self.x.arguments("_x") | self.y.arguments("_y") | self.reading | self.writing
        cost = 4 * self.y.weights.shape[1]
        cpu.launch(kernel, out.shape[1], image=images, out=out, cost=cost, **given)

    def gpu(self, gpu: Gpu, images: DeviceArray, out: DeviceArray) -> None:
        (count, _, width, channels), (_, out_height, out_width, _) = images.shape, out.shape
        strip_rows = max(1, STRIP_BYTES // (16 * count * width * channels))
        for top in range(0, out_height, strip_rows):
            rows = min(strip_rows, out_height - top)
            strip = gpu.empty((count, rows, width, 2 * channels), np.float64)
            kernel = CudaKernel("weighted", "sum_columns", SAMPLE=out.dtype)
            cells, given = Cells(width * channels, rows, count), self.y.arguments() | self.reading
            gpu.launch(kernel, cells, images=images, strip=strip, top=top, **given)
            kernel = CudaKernel("weighted", "recolour", SAMPLE=out.dtype)
            cells, given = Cells(out_width, rows, count), self.x.arguments() | self.writing
            gpu.launch(kernel, cells, strip=strip, results=out, width=width, top=top, **given)
