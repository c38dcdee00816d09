from typing import Any

from gpu_lab._algorithms.resampling.cuda import GROUP, aligned_cells
from gpu_lab._backends.cuda.device import DeviceArray
from gpu_lab._backends.cuda.launcher import CudaKernel, Gpu
from gpu_lab._base.arithmetic import ceil_div


def bilinear(gpu: Gpu, images: DeviceArray, out: DeviceArray, factor: int) -> None:
    kernel = CudaKernel("bilinear", "bilinear", CHANNELS=out.shape[3], GROUP=GROUP)
    cells, rows = aligned_cells(gpu, out, 4 * factor)
    given: dict[str, Any] = {"factor": factor, "reciprocal": ceil_div(2**32, factor**2)}
    gpu.launch(kernel, cells, images=images, results=out, cell_rows=rows, **given)
