"""Launching a kernel that is built on `stencil.cuh`."""

from typing import Any

from gpu_lab._backends.cuda.device import DeviceArray
from gpu_lab._backends.cuda.launcher import Cells, CudaKernel, Gpu, aligned
from gpu_lab._base.arithmetic import ceil_div

MOST_ROWS = 4  # that a thread makes


def launch_stencil(
    gpu: Gpu,
    file: str,
    name: str,
    images: DeviceArray,
    out: DeviceArray,
    words: int = 4,
    **extra: Any,
) -> None:
    """A thread makes so many 32-bit `words` of each of its rows."""
    count, height, width, channels = images.shape
    layout = {"CHANNELS": channels, "ALIGNED": aligned(images, out, to=4 * words)}
    kernel = CudaKernel(file, name, STENCIL_WORDS=words, **layout)
    cells = Cells(ceil_div(width * channels, 4 * words), height, count)
    rows = gpu.cell_rows(cells, MOST_ROWS)
    gpu.launch(kernel, cells.joined(rows), images=images, results=out, cell_rows=rows, **extra)
