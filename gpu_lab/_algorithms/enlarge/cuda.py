"""Launching a kernel that is built on `enlarge.cuh`."""

from gpu_lab._algorithms.enlarge import INTERLEAVED, ROWS, Enlarge
from gpu_lab._algorithms.resampling.weights import FRACTION_BITS, WEIGHT_BITS, first_bias
from gpu_lab._backends.cuda.device import DeviceArray
from gpu_lab._backends.cuda.launcher import Cells, CudaKernel, Gpu, aligned
from gpu_lab._base.arithmetic import ceil_div

_MACROS = {
    "ROWS": ROWS,
    "INTERLEAVED": INTERLEAVED,
    "WEIGHT_BITS": WEIGHT_BITS,
    "FRACTION_BITS": FRACTION_BITS,
    "BIAS": first_bias(WEIGHT_BITS),
}


def launch_enlarge(
    gpu: Gpu, file: str, images: DeviceArray, out: DeviceArray, tables: Enlarge
) -> None:
    count, height, width, channels = out.shape
    layout = {"CHANNELS": channels, "ALIGNED": aligned(out, to=4)}
    kernel = CudaKernel(file, "enlarge", TAPS=tables.taps, **layout, **_MACROS)
    cells = Cells(ceil_div(width * channels, 4), ceil_div(height, ROWS), count)
    gpu.launch(kernel, cells, images=images, results=out, **tables.for_gpu)
