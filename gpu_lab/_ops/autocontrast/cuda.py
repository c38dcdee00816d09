import math
from typing import Any

import numpy as np

from gpu_lab._algorithms.samples import cuda_macros, nodata_of
from gpu_lab._backends.cuda.device import DeviceArray
from gpu_lab._backends.cuda.launcher import Cells, CudaKernel, Gpu
from gpu_lab._model.samples import Samples

BYTES_PER_THREAD, SAMPLES_PER_THREAD = 128, 32  # at most
BLOCK = (128, 1)
SEARCH_WORDS = 4 + 2 * 256  # `Search` in autocontrast.cu; without a cutoff, only its first two


def autocontrast(
    gpu: Gpu, images: DeviceArray, out: DeviceArray, known_ranges: np.ndarray | None
) -> None:
    count, size = images.shape[0], math.prod(images.shape[1:])
    parts = gpu.parts(images, BYTES_PER_THREAD, BLOCK)
    tasks = count * parts
    run: dict[str, Any] = {"images": images, "size": size, "parts": parts, "tasks": tasks}
    ranges = images if known_ranges is None else known_ranges
    if parts > 1 and known_ranges is None:
        ranges = gpu.empty((count, parts, 2), np.uint8)
        kernel = CudaKernel("autocontrast", "find_ranges")
        gpu.launch_blocks(kernel, tasks, ranges=ranges, block=BLOCK, **run)
    run |= {"ranges": ranges, "range_bytes": math.prod(ranges.shape[1:])}
    gpu.launch_blocks(CudaKernel("autocontrast", "stretch"), tasks, results=out, block=BLOCK, **run)


def generic(
    gpu: Gpu,
    images: DeviceArray,
    seen: DeviceArray | None,
    out: DeviceArray,
    samples: Samples,
    cutoff: float,
    known_keys: np.ndarray | None,
) -> None:
    count, size = images.shape[0], math.prod(images.shape[1:])
    parts = gpu.parts(images, SAMPLES_PER_THREAD, BLOCK)
    macros = {"SEEN_CHANNELS": 0 if seen is None else images.shape[3], **cuda_macros(samples)}
    words = SEARCH_WORDS if cutoff and known_keys is None else 2
    searches = gpu.empty((count, words), np.uint64) if known_keys is None else known_keys
    state: dict[str, Any] = {"searches": searches, "words": words}

    def launch(name: str, columns: int, **arguments: Any) -> None:
        kernel = CudaKernel("autocontrast", name, **macros)
        gpu.launch(kernel, Cells(columns, 1, count), **state, **arguments)

    def launch_parts(name: str, **arguments: Any) -> None:
        kernel, tasks = CudaKernel("autocontrast", name, **macros), count * parts
        run: dict[str, Any] = {"images": images, "size": size, "parts": parts, "tasks": tasks}
        gpu.launch_blocks(kernel, tasks, block=BLOCK, **run, **state, **arguments)

    if known_keys is None:
        counted = {"seen": seen or images, "nodata": nodata_of(samples)}
        launch("start_searches", words, has_cutoff=cutoff > 0)
        if cutoff:
            for shift in reversed(range(0, 8 * images.dtype.itemsize, 8)):
                launch_parts("count_digits", shift=shift, **counted)
                launch("choose_digits", 2, shift=shift, cutoff=float(cutoff))
        else:
            launch_parts("find_extremes", **counted)
    launch_parts("generic_stretch", results=out)
