"""A symmetric, separable filter in integers: what `gaussian` and the slower `box` methods share."""

import numpy as np

from gpu_lab._algorithms.separable.weights import Separable, pairs_from_centre
from gpu_lab._backends.cpu.launcher import Cpu, CpuKernel


def launch_direct(cpu: Cpu, images: np.ndarray, out: np.ndarray, weights: Separable) -> None:
    _, height, width, _ = images.shape
    radius_x, radius_y = weights.radius
    padded = images.take(np.arange(-radius_x, width + radius_x), axis=2, mode="clip")
    cpu.launch(
        CpuKernel(__package__, "direct"),
        height,
        image=padded,
        out=out,
        horizontal=weights.horizontal.astype(np.int32),
        vertical=pairs_from_centre(weights.vertical),
        radius_x=radius_x,
        radius_y=max(radius_y, 1),
        shift=weights.shift,
        divisor=weights.divisor,
        cost=len(weights.horizontal) * len(weights.vertical) / 4,
    )
