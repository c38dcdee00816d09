"""Launching the two kernels of `generic_resampling.cuh`."""

from typing import Any

from gpu_lab._algorithms.resampling.strips import strips
from gpu_lab._algorithms.resampling.windows import padded
from gpu_lab._algorithms.samples import cuda_macros, nodata_of
from gpu_lab._backends.cuda.device import DeviceArray
from gpu_lab._backends.cuda.launcher import Cells, CudaKernel, Gpu
from gpu_lab._base.arithmetic import ceil_div
from gpu_lab._model.samples import Samples
from gpu_lab._runtime.plan import Taps

MOST_QUADS = 4  # times four rows, that a thread makes


def vertical_tables(taps: Taps) -> dict[str, Any]:
    """The weights are by [four rows][tap][row]."""
    count = taps.weights.shape[1]
    weights = padded(taps.weights, 4).reshape(-1, 4, count).swapaxes(1, 2).copy()
    return {"tops": padded(taps.first, 4), "weights": weights, "taps": count}


def horizontal_tables(taps: Taps) -> dict[str, Any]:
    """The weights are by [tap][x]."""
    return {"lefts": taps.first, "weights": taps.weights.T.copy(), "taps": taps.weights.shape[1]}


def resample(
    gpu: Gpu,
    file: str,
    images: DeviceArray,
    out: DeviceArray,
    samples: Samples,
    vertical: dict[str, Any],
    horizontal: dict[str, Any],
) -> None:
    (count, _, width, channels), (_, out_height, out_width, _) = images.shape, out.shape
    real, planes = vertical["weights"].dtype, 1 + (samples.nodata is not None)
    macros = {"Real": real, **cuda_macros(samples)}
    first, second = (CudaKernel(file, f"generic_{n}", **macros) for n in ("vertical", "horizontal"))
    for rows in strips(images.shape, out_height):
        quads = ceil_div(len(rows), 4)
        between = gpu.empty((count * quads, planes, width * channels, 4), real)
        both: dict[str, Any] = {"images": images, "between": between}
        both |= {"top": rows.start, "quads": quads}
        for kernel, columns, given in (
            (first, width, {"nodata": nodata_of(samples), **vertical}),
            (second, out_width, {"results": out, **horizontal}),
        ):
            cells = Cells(columns * channels, quads, count)
            each = gpu.cell_rows(cells, MOST_QUADS)
            gpu.launch(kernel, cells.joined(each), cell_quads=each, **both, **given)
