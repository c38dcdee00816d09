"""Launching a kernel that is built on `enlarge.cuh`."""

from gpu_lab._algorithms.enlarge import INTERLEAVED, Enlarge
from gpu_lab._algorithms.resampling.weights import FRACTION_BITS, WEIGHT_BITS, first_bias
from gpu_lab._backends.cuda.device import DeviceArray
from gpu_lab._backends.cuda.launcher import Cells, CudaKernel, Gpu, aligned
from gpu_lab._base.arithmetic import ceil_div

MOST_ROWS, LEAST_ROWS = 32, 4  # that a thread makes; each first filters up to five more

_MACROS = {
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
    cells = Cells(ceil_div(width * channels, 4), height, count)
    rows = gpu.cell_rows(cells, MOST_ROWS, LEAST_ROWS)
    given = tables.for_gpu(rows)
    gpu.launch(kernel, cells.joined(rows), images=images, results=out, cell_rows=rows, **given)
