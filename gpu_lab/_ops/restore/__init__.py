"""restore: deblurring with a four-quadrant recursive filter. `_restoration` defines and fits it."""

from __future__ import annotations

import math
import os
from dataclasses import dataclass
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any, Unpack

import numpy as np

from gpu_lab._backends.cuda.launcher import Cells
from gpu_lab._backends.kernel import Kernel
from gpu_lab._base.arithmetic import ceil_div
from gpu_lab._base.errors import ArgumentError
from gpu_lab._base.storage import PathLike
from gpu_lab._model.geometry import Shape
from gpu_lab._model.options import Keywords
from gpu_lab._model.parameters import Float, Parameter, describe
from gpu_lab._ops.restore import lab, response, weights
from gpu_lab._ops.restore.filter import RestoreFilter
from gpu_lab._ops.restore.fitting.fit import NOISE_RANGE, SIGMA_RANGE, for_gaussian
from gpu_lab._ops.restore.tiling import WARP, cpu_tiles, gpu_tiles
from gpu_lab._ops.restore.twin import restored
from gpu_lab._runtime.operation import Image, Operation
from gpu_lab._runtime.plan import Plan

if TYPE_CHECKING:
    from gpu_lab._backends.cpu.launcher import Cpu
    from gpu_lab._backends.cuda.device import DeviceArray
    from gpu_lab._backends.cuda.launcher import Gpu

SWEEP_BLOCK = (WARP, 2)  # a frame has only hundreds of warps, so small blocks spread them best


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
        return np.stack([restored(image, self.filter) for image in images])

    def cpu(self, cpu: Cpu, images: np.ndarray, out: np.ndarray) -> None:
        from gpu_lab._simd.target import vector_bytes

        width, height, channels = self.source
        separable, size = self._separable_table is not None, self._quadrant_table.itemsize
        table = self._quadrant_table if self._separable_table is None else self._separable_table
        lanes = vector_bytes() // size
        tiles = cpu_tiles(images.shape, self.halo, lanes, cpu.workers)
        pitch = (tiles.strip + 2 * tiles.halo_x + 4) * lanes  # with room to overrun a line
        kept = (tiles.rows + 3) * pitch if separable else tiles.rows * tiles.strip * lanes
        cpu.launch(
            Kernel("restore", "restore", channels=channels, double=size == 8, separable=separable),
            ceil_div(width, tiles.strip * lanes) * ceil_div(height, tiles.rows),
            *(images, out, table, self._offset, width, height, *tiles, pitch),
            scratch=(11 * pitch + kept) * size,
            cost=10,
        )

    def gpu(self, gpu: Gpu, images: DeviceArray, out: DeviceArray) -> None:
        (width, height, channels), count = self.source, images.shape[0]
        table, size = self._quadrant_table, self._quadrant_table.itemsize
        run = 2 if size == 8 else 8  # RUN in restore.cu
        tiles = gpu_tiles(images.shape, self.halo, run)
        jobs = 4 * count * tiles.across * tiles.down
        planes = gpu.empty((count, 5, height, tiles.runs, run * size), np.uint8)
        seams = gpu.empty((jobs, tiles.seam_rows, 4 * size), np.uint8)
        colours = lab.TABLE.astype(table.dtype).view(np.uint8)

        kernel = partial(Kernel, "restore", CHANNELS=channels, DOUBLE=size == 8)
        cells = Cells(tiles.runs * run // 4, height, count)
        gpu.launch(kernel("restore_levels"), cells, images, planes, colours, width)
        gpu.launch_blocks(
            kernel("restore_sweep_double" if size == 8 else "restore_sweep_float"),
            ceil_div(jobs, max(math.prod(gpu.block(SWEEP_BLOCK)) // WARP, 1)),
            *(table, np.array(tiles, np.int32), planes, seams),
            block=SWEEP_BLOCK,
        )
        gpu.launch(kernel("restore_sum"), cells, planes, images, out, colours, width, self._offset)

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
    filter=_Filter(help="A filter made by gpulab fit-restore."),
    sigma=Float(
        *SIGMA_RANGE, help="In place of a filter: the σ of a Gaussian blur.", example="2.4"
    ),
    noise=Float(*NOISE_RANGE, help="With --sigma: the noise's σ in levels; 0.5 if left out."),
)
