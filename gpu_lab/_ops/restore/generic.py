"""Restoration for any type and no-data: samples become planes of float64, and those are filtered.

Three channels are colour, and give one plane; any other number give one each.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from gpu_lab._backends.cpu.launcher import Cpu, CpuKernel
from gpu_lab._backends.cuda.device import DeviceArray
from gpu_lab._backends.cuda.launcher import Gpu
from gpu_lab._model.samples import Samples
from gpu_lab._ops.restore import cuda, twin
from gpu_lab._ops.restore.filter import RestoreFilter
from gpu_lab._ops.restore.sweeps import Sweeps


@dataclass(frozen=True)
class GenericRestore:
    samples: Samples
    filter: RestoreFilter
    sweeps: Sweeps

    def twin(self, images: np.ndarray) -> np.ndarray:
        return np.stack([twin.generic_restored(i, self.filter, self.samples) for i in images])

    def cpu(self, cpu: Cpu, images: np.ndarray, out: np.ndarray) -> None:
        (count, height, width, channels), nodata = images.shape, self.samples.nodata
        black, white = map(float, self.samples.range)
        given: dict[str, Any] = {"image": images, "black": black, "white": white, "cost": 4}
        given["nodata"] = math.nan if nodata is None else float(nodata)  # NaN equals nothing
        is_colour = channels == 3
        # Most images have nothing absent, and never touch the pages of that second layer.
        shape = count, 1 if is_colour else channels, height, width
        levels, absent = np.empty(shape), np.zeros(shape)
        rows_absent = np.zeros((count, 1, 1, height), np.uint8)
        kernel = CpuKernel(__package__, "to_planes", is_colour=is_colour)
        cpu.launch(kernel, height, levels=levels, absent=absent, rows_absent=rows_absent, **given)
        levels = self._filtered(cpu, levels)
        given |= {"has_absent": bool(rows_absent.any())}
        given |= {"absent": self._filtered(cpu, absent) if given["has_absent"] else absent}
        constants = {"is_colour": is_colour, "rounds": not self.samples.is_float}
        kernel = CpuKernel(__package__, "from_planes", **constants)
        cpu.launch(kernel, height, levels=levels, out=out, **given)

    def _filtered(self, cpu: Cpu, planes: np.ndarray) -> np.ndarray:
        made, grey = np.empty_like(planes), (-1, *planes.shape[2:], 1)
        self.sweeps.cpu(cpu, planes.reshape(grey), made.reshape(grey))
        return made

    def gpu(self, gpu: Gpu, images: DeviceArray, out: DeviceArray) -> None:
        sweeps = self.sweeps
        cuda.generic_restore(gpu, images, out, self.samples, sweeps.quadrants, sweeps.halo)
