"""Between sRGB samples and linear light, so that a filter averages what the eye would.

Black to white is the type's range, and 0 to 1 in light. Floats beyond it follow the same curve.
Alpha only changes its type. A missing sample becomes NaN.
"""

import math
from typing import Any

import numpy as np

from gpu_lab._backends.cpu.launcher import Cpu, CpuKernel
from gpu_lab._backends.cuda.device import DeviceArray
from gpu_lab._backends.cuda.launcher import Cells, CudaKernel, Gpu
from gpu_lab._base.arithmetic import ceil_div
from gpu_lab._model.samples import Samples
from gpu_lab._runtime.light import twin

CELL_ROWS = 8  # that a CUDA thread makes


class Transfer:
    """From `samples` to float32 if `to_light`, else back. Channels past `colours` are alpha."""

    def __init__(self, samples: Samples, colours: int, to_light: bool) -> None:
        self.samples, self.colours, self.to_light = samples, colours, to_light
        self.black, self.white = map(float, samples.range)
        nodata = math.nan if samples.nodata is None else float(samples.nodata)  # NaN equals nothing
        self.given: dict[str, Any] = {"colours": colours, "black": self.black, "white": self.white}
        self.given |= {"nodata": nodata} if to_light else {}

    def twin(self, images: np.ndarray) -> np.ndarray:
        values, span = images.astype(np.float32), self.white - self.black
        colour = values[..., : self.colours]
        with np.errstate(all="ignore"):
            if self.to_light:
                light = twin.decoded((colour - self.black) / span)
                colour[...] = np.where(self.samples.missing(colour), np.nan, light)
                return values
            colour[...] = twin.encoded(colour) * span + self.black
        values[np.isnan(values)] = np.nan if self.samples.is_float else self.black
        return self.samples.rounded(values)

    def cpu(self, cpu: Cpu, images: np.ndarray, out: np.ndarray) -> None:
        constants = {} if self.to_light else {"rounds": not self.samples.is_float}
        kernel = CpuKernel(__package__, self._name, **constants)
        cpu.launch(kernel, out.shape[1], image=images, out=out, cost=10, **self.given)

    def gpu(self, gpu: Gpu, images: DeviceArray, out: DeviceArray) -> None:
        count, height, width, channels = out.shape
        kernel = CudaKernel("light", self._name, SAMPLE=self.samples.dtype, CELL_ROWS=CELL_ROWS)
        cells = Cells(width * channels, ceil_div(height, CELL_ROWS), count)
        gpu.launch(kernel, cells, images=images, results=out, **self.given)

    @property
    def _name(self) -> str:
        return "to_light" if self.to_light else "from_light"
