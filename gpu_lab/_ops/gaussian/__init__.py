"""Gaussian blur."""

import math
import warnings
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal, Unpack

import numpy as np

from gpu_lab._algorithms.separable import launch_direct
from gpu_lab._algorithms.separable.weights import Separable, pairs_from_centre
from gpu_lab._backends.cpu.launcher import Cpu, CpuKernel
from gpu_lab._backends.cuda.device import DeviceArray
from gpu_lab._backends.cuda.launcher import Gpu
from gpu_lab._base.errors import GpuLabWarning
from gpu_lab._model.options import Keywords
from gpu_lab._model.parameters import Choice, Float, Integer, Pair
from gpu_lab._model.samples import SAMPLE_TYPES
from gpu_lab._ops.gaussian import cuda, twin
from gpu_lab._ops.gaussian.generic import GenericGaussian
from gpu_lab._runtime.operation import Image, Operation
from gpu_lab._runtime.plan import Alpha, Plan, Taps, Work

UNROLLED_ON_CPU = (2, 3, 9)  # radii; each costs a compilation


def gaussian(
    image: Image,
    sigma: float | tuple[float, float] = 3,
    radius: int | tuple[int, int] | None = None,
    method: Literal["separable", "direct"] = "separable",
    **keywords: Unpack[Keywords],
) -> Image:
    """Gaussian blur, with weights exp(−t²/2σ²) out to `radius`, which defaults to ⌈3σ⌉.

    `sigma` and `radius` may be (x, y) pairs; 0 leaves that axis sharp. Both methods give the same
    result: "direct" sums every pixel's whole window, to show what "separable" saves.
    """
    result = GAUSSIAN.run(image, keywords, sigma, radius, method)
    if isinstance(radius, int | np.integer) and radius == 0 and np.any(sigma):
        advice = "the arguments are sigma and radius, not OpenCV's ksize and sigma"
        warnings.warn(f"A radius of 0 blurs nothing; {advice}.", GpuLabWarning, stacklevel=2)
    return result


@dataclass(frozen=True)
class Gaussian(Plan):
    sigma: tuple[float, float]
    radius: tuple[int, int] | None
    method: str

    types = SAMPLE_TYPES
    cpu_takes_rgba = True
    alpha = Alpha.FILTERED

    @property
    def halo(self) -> tuple[int, int]:
        return self.radius or (math.ceil(3 * self.sigma[0]), math.ceil(3 * self.sigma[1]))

    def taps(self) -> tuple[Taps, Taps]:
        horizontal, vertical = (
            Taps(np.arange(size) - radius, twin.bell(sigma, radius)[None])
            for size, sigma, radius in zip(self.source[:2], self.sigma, self.halo, strict=True)
        )
        return horizontal, vertical

    def twin(self, images: np.ndarray) -> np.ndarray:
        return twin.gaussian(images, self.sigma, self.halo)

    def cpu(self, cpu: Cpu, images: np.ndarray, out: np.ndarray) -> None:
        if self.method == "direct":
            launch_direct(cpu, images, out, self._weights)
        else:
            kernel, arguments = self._two_passes
            cpu.launch(kernel, self.source.height, image=images, out=out, **arguments)

    def gpu(self, gpu: Gpu, images: DeviceArray, out: DeviceArray) -> None:
        cuda.gaussian(gpu, images, out, self._weights, self.method)

    def generic(self) -> Work:
        weights = map(twin.float_weights, self.sigma, self.halo, [self.samples] * 2)
        return GenericGaussian(self.samples, *weights)

    @cached_property
    def _weights(self) -> Separable:
        return twin.whole_weights(self.sigma, self.halo)

    @cached_property
    def _two_passes(self) -> tuple[CpuKernel, dict[str, Any]]:
        weights = self._weights
        radius_x, radius_y = (max(radius, 1) for radius in weights.radius)
        unrolled = radius_x if radius_x == radius_y in UNROLLED_ON_CPU else 0
        return CpuKernel(__package__, "two_passes", unrolled=unrolled), {
            "horizontal": pairs_from_centre(weights.horizontal),
            "vertical": pairs_from_centre(weights.vertical),
            "radius_x": radius_x,
            "radius_y": radius_y,
            "shift_x": weights.divisor.bit_length() - 1,
            "shift_y": weights.shift,
            # Half a level more in each column sum rounds the result, at no cost to the second pass.
            "start": (1 << weights.shift - 1) + int(weights.vertical.sum()) // 2,
            "cost": 2 + sum(weights.radius) / 2,
        }


GAUSSIAN = Operation(
    gaussian,
    Gaussian,
    sigma=Pair(Float(0, 85), help="Standard deviation in pixels, up to 85."),
    radius=Pair(Integer(0, 255), help="How far the weights reach. Default: 3 sigma, rounded up."),
    method=Choice(("separable", "direct"), help="direct sums each whole window, for comparison."),
)
