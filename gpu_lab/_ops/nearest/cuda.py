from typing import Any

import numpy as np

from gpu_lab._algorithms.resampling.cuda import GROUP, aligned_cells
from gpu_lab._algorithms.resampling.windows import byte_offsets
from gpu_lab._backends.cuda.device import DeviceArray
from gpu_lab._backends.cuda.launcher import CudaKernel, Gpu

PERIOD = 4  # rows so far apart are aligned alike
OVERHANG = 3  # bytes by which an aligned word may stick out of its row


def nearest(gpu: Gpu, images: DeviceArray, out: DeviceArray, tables: dict[str, Any]) -> None:
    kernel = CudaKernel("nearest", "nearest", GROUP=GROUP, PERIOD=PERIOD, OVERHANG=OVERHANG)
    cells, rows = aligned_cells(gpu, out, PERIOD)
    gpu.launch(kernel, cells, images=images, results=out, cell_rows=rows, **tables)


def arranged(columns: np.ndarray, rows: np.ndarray, channels: int) -> dict[str, Any]:
    offsets = np.pad(byte_offsets(columns, channels), OVERHANG, "edge")
    return {"offsets": offsets.astype(np.uint32), "rows": rows.astype(np.uint32)}
