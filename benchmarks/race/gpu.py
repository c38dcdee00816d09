"""Our kernels against cupyx.scipy.ndimage's, on arrays that stay on the GPU."""

import sys
from functools import partial
from typing import Any

import numpy as np

import gpu_lab as gl
from benchmarks.race.cases import SHARPEN, Case
from benchmarks.race.clock import Call


def cupyx(name: str, image: Any, out: Any, given: dict[str, Any]) -> Call | None:
    """As the functions of `peers` do. Its filters wrap where ours clamp."""
    import cupy
    from cupyx.scipy import ndimage

    into = {"output": out, "mode": "nearest"}
    channel_axis = (0,) * (image.ndim - 2)
    weights = cupy.asarray(given.get("kernel", SHARPEN))
    weights = weights.reshape(weights.shape + (1,) * len(channel_axis))
    sigmas = (given.get("sigma"),) * 2 + channel_axis
    sides = [2 * radius + 1 for radius in (given.get("radius", 0),) * 2 + channel_axis]
    zoom = [after / before for after, before in zip(out.shape, image.shape, strict=True)]
    return {
        "sharpen": lambda: ndimage.correlate(image, weights, **into),
        "convolve": lambda: ndimage.correlate(image, weights, **into),
        "gaussian": lambda: ndimage.gaussian_filter(image, sigmas, truncate=3, **into),
        "box": lambda: ndimage.uniform_filter(image, sides, **into),
        "bilinear": lambda: ndimage.zoom(image, zoom, order=1, **into),
        "nearest": lambda: ndimage.zoom(image, zoom, order=0, **into),
    }.get(name)


def medians(case: Case, runs: int = 100) -> dict[str, float]:
    """Milliseconds between CUDA events. Launch overhead counts for all."""
    import cupy
    from cupyx.profiler import benchmark

    image, operation = cupy.asarray(case.image()), getattr(gl, case.name)
    out = operation(image, **case.given)
    if (out.get() != operation(image.get(), **case.given, backend="numpy")).any():
        sys.exit(f"{case}: our result on the GPU is wrong.")
    calls = {
        "copy": partial(cupy.copyto, out, out.copy()),
        "gpulab": partial(operation, image, **case.given, out=out),
        "cupyx": cupyx(case.name, image, out, case.given),
    }
    timed = partial(benchmark, n_repeat=runs, n_warmup=1 + runs // 10)
    return {
        name: 1000 * np.median(timed(call, name=name).gpu_times)
        for name, call in calls.items()
        if call
    }
