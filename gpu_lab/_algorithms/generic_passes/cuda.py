"""Launching the two kernels that are built on `generic_passes.cuh`."""

from collections.abc import Mapping
from typing import Any

from gpu_lab._algorithms.samples import cuda_macros, nodata_of
from gpu_lab._algorithms.window_sums.window import Window
from gpu_lab._backends.cuda.device import DeviceArray
from gpu_lab._backends.cuda.launcher import Cells, CudaKernel, Gpu
from gpu_lab._base.arithmetic import ceil_div
from gpu_lab._model.samples import Samples

CELL_ROWS = 4  # that a thread makes; with 8, the second kernel spills at some radii


def launch_passes(
    gpu: Gpu,
    file: str,
    images: DeviceArray,
    out: DeviceArray,
    samples: Samples,
    window: Window,
    macros: Mapping[str, Any],
    vertical: Mapping[str, Any],
    horizontal: Mapping[str, Any],
) -> None:
    """`macros` include the type SUM. Then come each kernel's own arguments."""
    count, height, width, channels = images.shape
    macros = {**macros, **cuda_macros(samples), "CHANNELS": channels, "CELL_ROWS": CELL_ROWS}
    macros |= {"RADIUS_X": window.radius_x, "RADIUS_Y": window.radius_y}
    extended, strips = (width + 2 * window.radius_x) * channels, ceil_div(height, CELL_ROWS)
    planes = 1 + (samples.nodata is not None)
    columns = gpu.empty((count * strips * planes, CELL_ROWS * extended), macros["SUM"])
    both: dict[str, Any] = {"images": images, "columns": columns}
    first, second = (
        CudaKernel(file, f"generic_{name}", **macros) for name in ("vertical", "horizontal")
    )
    gpu.launch(first, Cells(extended, strips, count), nodata=nodata_of(samples), **both, **vertical)
    gpu.launch(second, Cells(width * channels, strips, count), results=out, **both, **horizontal)
