from gpu_lab._backends.cuda.device import DeviceArray
from gpu_lab._backends.cuda.launcher import Cells, CudaKernel, Gpu, aligned
from gpu_lab._base.arithmetic import ceil_div
from gpu_lab._ops.convolve.weights import PairedWeights, WholeWeights

CELL_WORDS = 4  # of a row, that a thread makes


def convolve(
    gpu: Gpu,
    images: DeviceArray,
    out: DeviceArray,
    whole: WholeWeights,
    paired: PairedWeights | None,
) -> None:
    count, height, width, channels = images.shape
    radius_y, radius_x = (side // 2 for side in whole.weights.shape)
    macros = {"CHANNELS": channels, "ALIGNED": aligned(images, out), "RADIUS": radius_x}
    if paired:
        kernel = CudaKernel("convolve", "in_pairs", CELL_WORDS=CELL_WORDS, **macros)
        columns, weights = ceil_div(width * channels, 4 * CELL_WORDS), paired._asdict()
    else:
        kernel = CudaKernel("convolve", "wide", **macros)
        columns, weights = width * channels, whole._asdict()
    cells = Cells(columns, height, count)
    gpu.launch(kernel, cells, images=images, results=out, radius_y=radius_y, **weights)
