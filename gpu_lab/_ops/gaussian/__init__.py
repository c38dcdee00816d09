"""Gaussian blur."""

import math
import warnings
from dataclasses import dataclass
from functools import cached_property
from itertools import chain, pairwise
from typing import Literal, Unpack

import numpy as np

from gpu_lab._algorithms.separable import launch_direct
from gpu_lab._algorithms.separable.weights import Separable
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

_TWO_PASSES = CpuKernel(__package__, "two_passes")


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
            self._two_passes(cpu, images, out)

    def gpu(self, gpu: Gpu, images: DeviceArray, out: DeviceArray) -> None:
        cuda.gaussian(gpu, images, out, self._weights, self.method)

    def generic(self) -> Work:
        weights = map(twin.float_weights, self.sigma, self.halo, [self.samples] * 2)
        return GenericGaussian(self.samples, *weights)

    @cached_property
    def _weights(self) -> Separable:
        return twin.whole_weights(self.sigma, self.halo)

    def _two_passes(self, cpu: Cpu, images: np.ndarray, out: np.ndarray) -> None:
        """A data loader has a new sigma at each call, so this works with lists, which is quick."""
        (across, bits_x), (down, bits_y) = twin.half_weights(self.sigma, self.halo)
        radius_x, radius_y = max(len(across) - 1, 1), max(len(down) - 1, 1)
        across, down = [*across, 0, 0][: radius_x + 2], [*down, 0, 0][: radius_y + 2]
        if images.shape[3] == 1:  # each weight beside the one before it
            across = [*chain(*pairwise(across[:0:-1] + across))]
        shift_y = bits_y - twin.FRACTION_BITS
        cpu.launch(
            _TWO_PASSES,
            self.source.height,
            cost=2 + (radius_x + radius_y) / 2,
            image=images,
            out=out,
            horizontal=np.array(across, np.int16),
            vertical=np.array(down, np.int16),
            radius_x=radius_x,
            radius_y=radius_y,
            shift_x=bits_x + twin.FRACTION_BITS,
            shift_y=shift_y,
            # Half a level more in each column sum rounds the result, at no cost to the second pass.
            start=(1 << shift_y - 1) + (1 << bits_y - 1),
        )


GAUSSIAN = Operation(
    gaussian,
    Gaussian,
    sigma=Pair(Float(0, 85), help="Standard deviation in pixels, up to 85."),
    radius=Pair(Integer(0, 255), help="How far the weights reach. Default: 3 sigma, rounded up."),
    method=Choice(("separable", "direct"), help="direct sums each whole window, for comparison."),
)
