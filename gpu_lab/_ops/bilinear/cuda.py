from gpu_lab._algorithms.resampling.cuda import aligned_cells
from gpu_lab._backends.cuda.device import DeviceArray
from gpu_lab._backends.cuda.launcher import CudaKernel, Gpu
from gpu_lab._base.arithmetic import ceil_div

ROWS = 16  # that a thread makes


def bilinear(gpu: Gpu, images: DeviceArray, out: DeviceArray, factor: int) -> None:
    kernel = CudaKernel("bilinear", "bilinear", CHANNELS=out.shape[3], ROWS=ROWS)
    cells, reciprocal = aligned_cells(out, 4 * factor, ROWS), ceil_div(2**32, factor**2)
    gpu.launch(kernel, cells, images=images, results=out, factor=factor, reciprocal=reciprocal)
