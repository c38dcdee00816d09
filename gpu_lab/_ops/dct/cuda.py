import math

import numpy as np

from gpu_lab._backends.cuda.device import DeviceArray
from gpu_lab._backends.cuda.launcher import MAX_CELLS, Cells, CudaKernel, Gpu, aligned
from gpu_lab._base.arithmetic import ceil_div
from gpu_lab._base.errors import LimitError
from gpu_lab._ops.dct.butterflies import COSINES

BLOCK = (128, 1)
TEAM, TILE_BYTES = 8, 72 * 4  # the threads that share an 8×8 block, and their shared memory


def dct(gpu: Gpu, images: DeviceArray, out: DeviceArray, factors: np.ndarray) -> None:
    count, height, width, channels = images.shape
    threads = math.prod(gpu.block(BLOCK))
    team = TEAM if threads >= TEAM else 1
    teams = threads // team
    columns = 2 * ceil_div(width, 64) if channels == 1 else ceil_div(width, 8)
    cells = Cells(columns, ceil_div(height, 8), count)
    if math.prod(cells) > MAX_CELLS:
        raise LimitError("The batch is too large for one launch; split it, or use --tile.")
    layout = {"CHANNELS": channels, "ALIGNED": aligned(images, out, to=16 if channels == 1 else 8)}
    gpu.launch_blocks(
        CudaKernel("dct", "dct", TEAM=team, TILE_BYTES=TILE_BYTES, **layout, **COSINES),
        ceil_div(math.prod(cells), teams),
        block=BLOCK,
        shared_bytes=teams * TILE_BYTES,
        cells=cells,
        images=images,
        results=out,
        factors=factors,
    )
