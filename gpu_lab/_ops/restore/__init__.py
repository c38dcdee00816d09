"""Deblurring with a four-quadrant recursive filter, which `filter` defines and `fitting` makes."""

import os
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Unpack

import numpy as np

from gpu_lab._backends.cpu.launcher import Cpu, CpuKernel
from gpu_lab._backends.cuda.device import DeviceArray
from gpu_lab._backends.cuda.launcher import Gpu
from gpu_lab._base.arithmetic import ceil_div
from gpu_lab._base.errors import ArgumentError
from gpu_lab._base.storage import PathLike
from gpu_lab._model.geometry import Shape
from gpu_lab._model.options import Keywords
from gpu_lab._model.parameters import Float, Parameter, describe
from gpu_lab._ops.restore import cuda, twin, weights
from gpu_lab._ops.restore.cpu_tiles import cpu_tiles
from gpu_lab._ops.restore.filter import RestoreFilter, response
from gpu_lab._ops.restore.fitting.fit import NOISE_RANGE, SIGMA_RANGE, for_gaussian
from gpu_lab._runtime.operation import Image, Operation
from gpu_lab._runtime.plan import Plan
from gpu_lab._simd.target import vector_bytes


def restore(
    image: Image,
    filter: RestoreFilter | PathLike | None = None,
    sigma: float | None = None,
    noise: float | None = None,
    **keywords: Unpack[Keywords],
) -> Image:
    """Undo blur with a recursive filter; colour is filtered on Lab's L alone.

    `filter` is what `fit_restore` returns, or the path of a saved one. For a known Gaussian blur,
    give its `sigma` instead, and the `noise` in levels if it is not 0.5.
    """
    return _RESTORE.run(image, keywords, filter, sigma, noise)


@dataclass(frozen=True)
class Restore(Plan):
    filter: RestoreFilter

    @property
    def halo(self) -> tuple[int, int]:
        x, y = response.reach(self.filter, self.source.channels)
        return min(x, self.source.width), min(y, self.source.height)

    @property
    def tolerance(self) -> int:
        return 1

    def twin(self, images: np.ndarray) -> np.ndarray:
        return np.stack([twin.restored(image, self.filter) for image in images])

    def cpu(self, cpu: Cpu, images: np.ndarray, out: np.ndarray) -> None:
        width, height, channels = self.source
        table = self._quadrant_table if self._separable_table is None else self._separable_table
        form = {"double": table.itemsize == 8, "separable": table is self._separable_table}
        kernel = CpuKernel(__package__, "restore", channels=channels, **form)
        lanes = vector_bytes() // table.itemsize
        tiles = cpu_tiles(images.shape, self.halo, lanes, cpu.workers)
        count = ceil_div(width, tiles.strip * lanes) * ceil_div(height, tiles.tile_rows)
        arguments = {"weights": table, "offset": self._offset, **tiles._asdict()}
        cpu.launch(kernel, count, image=images, out=out, cost=10, **arguments)

    def gpu(self, gpu: Gpu, images: DeviceArray, out: DeviceArray) -> None:
        cuda.restore(gpu, images, out, self._quadrant_table, self._offset, self.halo)

    @cached_property
    def _offset(self) -> float:
        return weights.MIDDLE * self.filter.gain

    @cached_property
    def _quadrant_table(self) -> np.ndarray:
        real = response.precision(self.filter, self.source.channels)
        return weights.quadrant_table(self.filter, real)

    @cached_property
    def _separable_table(self) -> np.ndarray | None:
        if response.reach(self.filter, self.source.channels)[0] == response.ENDLESS:
            return None  # that form keeps its halos in memory, and rounds a little differently
        return weights.separable_table(self.filter, self._quadrant_table.dtype.type)


def _plan(
    source: Shape, filter: RestoreFilter | None, sigma: float | None, noise: float | None
) -> Restore:
    if filter is not None and sigma is None and noise is None:
        return Restore(source, filter)
    if filter is None and sigma is not None:
        return Restore(source, for_gaussian(sigma, noise))
    raise ArgumentError(
        "restore needs either filter (--filter) or sigma (--sigma); noise goes with sigma."
    )


@dataclass(frozen=True)
class _Filter(Parameter):
    metavar = "FILTER.json"

    def check(self, name: str, value: Any) -> RestoreFilter:
        if isinstance(value, RestoreFilter):
            return value
        if isinstance(value, str | os.PathLike):
            return RestoreFilter.load(value)
        raise TypeError(
            f"{name} must be a path or what fit_restore returns, not {describe(value)}."
        )


_RESTORE = Operation(
    restore,
    _plan,
    takes_border=False,
    filter=_Filter(help="A filter made by gpulab fit-restore."),
    sigma=Float(
        *SIGMA_RANGE, help="In place of a filter: the σ of a Gaussian blur.", example="2.4"
    ),
    noise=Float(*NOISE_RANGE, help="With --sigma: the noise's σ in levels; 0.5 if left out."),
)
