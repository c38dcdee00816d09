from gpu_lab._algorithms.samples import cuda_macros, nodata_of
from gpu_lab._backends.cuda.device import DeviceArray
from gpu_lab._backends.cuda.launcher import Cells, CudaKernel, Gpu
from gpu_lab._base.arithmetic import ceil_div
from gpu_lab._model.samples import Samples


def by_network(
    gpu: Gpu, images: DeviceArray, out: DeviceArray, samples: Samples, radius: int
) -> None:
    count, height, width, channels = images.shape
    # Where a missing neighbour has the centre's value, windows share nothing.
    rows = 2 if radius and samples.nodata is None else 1
    macros = {"RADIUS": radius, "CELL_ROWS": rows, **cuda_macros(samples)}
    cells = Cells(width * channels, ceil_div(height, rows), count)
    kernel = CudaKernel("median", "median", **macros)
    gpu.launch(kernel, cells, images=images, results=out, nodata=nodata_of(samples))


def by_bisection(
    gpu: Gpu, images: DeviceArray, out: DeviceArray, samples: Samples, radius: int
) -> None:
    count, height, width, channels = images.shape
    kernel = CudaKernel("median", "median_large", **cuda_macros(samples))
    cells = Cells(width * channels, height, count)
    gpu.launch(kernel, cells, images=images, results=out, radius=radius, nodata=nodata_of(samples))
