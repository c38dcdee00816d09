"""restore: deblurring with a four-quadrant recursive filter. `_restoration` defines and fits it."""

from __future__ import annotations

import os
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any, Unpack

import numpy as np

from gpu_lab._backends.launcher import Cells
from gpu_lab._core.geometry import Frame
from gpu_lab._core.operation import Image, Operation
from gpu_lab._core.options import Keywords
from gpu_lab._core.parameters import Parameter, Real, describe
from gpu_lab._core.plan import Plan
from gpu_lab._errors import ArgumentError
from gpu_lab._kernel import Kernel, ceil_div, round_up
from gpu_lab._restoration import lab, response, weights
from gpu_lab._restoration.definition import restored
from gpu_lab._restoration.filter import RestoreFilter
from gpu_lab._restoration.fit import NOISE_RANGE, SIGMA_RANGE, for_gaussian
from gpu_lab._storage import PathLike

if TYPE_CHECKING:
    from gpu_lab._backends.device import DeviceArray
    from gpu_lab._backends.launcher import Gpu
    from gpu_lab._cpu.launcher import Cpu

RUN = 8  # columns that a GPU thread sweeps down
WARP = 32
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
        from gpu_lab._cpu.target import vector_bytes

        (width, height, channels), table = self.source, self._cpu_table
        separable = table.ndim == 1
        lanes = vector_bytes() // table.itemsize
        halo_x, halo_y = round_up(self.halo[0], 4), self.halo[1]

        # Tiles are as small as their halos make worthwhile, so that their rows stay in the cache.
        across = ceil_div(width, lanes * max(256, 4 * halo_x))
        strip = round_up(ceil_div(width, across * lanes), 4)
        down = ceil_div(height, max(256, 10 * halo_y))
        if (tiles := across * len(images)) * down < 4 * cpu.workers:  # give each an equal share
            down = min(ceil_div(round_up(tiles * down, cpu.workers), tiles), ceil_div(height, 32))
        rows = ceil_div(height, down)

        pitch = (strip + 2 * halo_x + 4) * lanes
        kept = (rows + 3) * pitch if separable else rows * strip * lanes
        cpu.launch(
            Kernel(
                "restore",
                "restore",
                channels=channels,
                double=table.itemsize == 8,
                separable=separable,
            ),
            ceil_div(width, strip * lanes) * ceil_div(height, rows),
            *(images, out, table, self._offset, width, height, strip, rows, halo_x, halo_y),
            scratch=(11 * pitch + kept) * table.itemsize,
            cost=10,
        )

    def gpu(self, gpu: Gpu, images: DeviceArray, out: DeviceArray) -> None:
        (width, height, channels), count, table = self.source, images.shape[0], self._gpu_table
        runs, halo_runs, halo_rows = ceil_div(width, RUN), ceil_div(self.halo[0], RUN), self.halo[1]
        tile_runs = round_up(3 * halo_runs + 1, WARP) - halo_runs  # whole warps, halo included
        tile_rows = max(64, 2 * halo_rows)
        across, down = ceil_div(runs, tile_runs), ceil_div(height, tile_rows)
        layout = count, runs, height, tile_runs, tile_rows, halo_runs, halo_rows, across, down
        jobs = 4 * count * across * down

        def kernel(name: str) -> Kernel:
            return Kernel("restore", name, CHANNELS=channels, DOUBLE=table.itemsize == 8)

        def reals(*shape: int) -> DeviceArray:
            return gpu.empty((*shape, table.itemsize), np.uint8)

        plane, results = reals(count, height, runs * RUN), reals(count, 4, height, runs * RUN)
        seams = reals(jobs, min(tile_rows + halo_rows, height) + 1, 4)
        colours = np.concatenate([lab.LINEAR, lab.TO_XYZ, lab.FROM_XYZ], None, dtype=table.dtype)
        cells = Cells(runs * RUN // 4, height, count)
        x, y = gpu.block(SWEEP_BLOCK)

        gpu.launch(kernel("restore_levels"), cells, images, plane, colours.view(np.uint8), width)
        gpu.launch_blocks(
            kernel("restore_sweep_double" if table.itemsize == 8 else "restore_sweep_float"),
            ceil_div(jobs, max(x * y // WARP, 1)),
            *(table, np.array(layout, np.int32), plane, results, seams),
            block=SWEEP_BLOCK,
        )
        gpu.launch(
            kernel("restore_sum"),
            cells,
            results,
            images,
            out,
            colours.view(np.uint8),
            width,
            self._offset,
        )

    @cached_property
    def _offset(self) -> float:
        return weights.MIDDLE * self.filter.gain

    @cached_property
    def _gpu_table(self) -> np.ndarray:
        return weights.quadrant_table(
            self.filter, response.precision(self.filter, self.source.channels)
        )

    @cached_property
    def _cpu_table(self) -> np.ndarray:
        if weights.sections(self.filter) is None:
            return self._gpu_table
        return weights.separable_table(self.filter, self._gpu_table.dtype.type)


def _plan(
    source: Frame, filter: RestoreFilter | None, sigma: float | None, noise: float | None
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
    sigma=Real(*SIGMA_RANGE, help="In place of a filter: the σ of a Gaussian blur.", example="2.4"),
    noise=Real(*NOISE_RANGE, help="With --sigma: the noise's σ in levels; 0.5 if left out."),
)
