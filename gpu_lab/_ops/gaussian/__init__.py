"""Gaussian blur.

Weights are 15-bit integers whose sum is a power of two, so a flat image stays flat. Column sums
keep 5 bits after the point, and the sum along the row fills 32 bits.

Why that is within 0.6 of the definition for any image: `_in_integers` leaves errors that cancel
and total at most r + 1 units, so a pass is off by at most 127.5·(r + 1) / sum levels.

    down, where only the 15 bits limit the sum, so that sum ≥ 2¹³·(r + 1)     0.0156
    rounding the column sums                                                  0.0157
    across, where the sum is also at most 2¹⁹, and r ≤ 255                    0.0623
    the negligible taps that are left out                                     0.0045
    rounding the result                                                       0.5
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any, Literal, Unpack

import numpy as np

from gpu_lab._algorithms.separable import (
    Separable,
    overlapping_pairs,
    pairs_from_centre,
    scratch_bytes,
    widened,
)
from gpu_lab._backends.cuda.launcher import aligned
from gpu_lab._backends.kernel import Kernel
from gpu_lab._base.arithmetic import ceil_div, round_up
from gpu_lab._model.options import Keywords
from gpu_lab._model.parameters import Choice, Float, Integer, Pair
from gpu_lab._runtime.operation import Image, Operation
from gpu_lab._runtime.plan import Alpha, Plan, Taps

if TYPE_CHECKING:
    from gpu_lab._backends.cpu.launcher import Cpu
    from gpu_lab._backends.cuda.device import DeviceArray
    from gpu_lab._backends.cuda.launcher import Gpu

FRACTION_BITS = 5  # of a column sum
DOWN_BITS, ACROSS_BITS = 22, 19  # the most that 32-bit sums leave room for
NEGLIGIBLE = 2**-17  # beside the centre's weight
UNROLLED_ON_CPU = (2, 3, 9)  # radii; each costs a compilation
MOST_UNROLLED_RADIUS, SPAN_BYTES, TILE_ROWS = 18, 512, 6  # as in gaussian.cu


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
    return GAUSSIAN.run(image, keywords, sigma, radius, method)


def _bell(sigma: float, radius: int) -> np.ndarray:
    """The weights, with 1 in the centre."""
    # Below σ = 0.01 all the others are 0 in any case.
    return np.exp(-0.5 * (np.arange(-radius, radius + 1) / max(sigma, 0.01)) ** 2)


def _in_integers(bell: np.ndarray, most_bits: int) -> tuple[np.ndarray, int]:
    """Symmetric weights below 2¹⁵, and the power of two that they sum to."""
    bell = bell[bell >= NEGLIGIBLE]
    bits = min(int(math.log2(32766 * bell.sum())), most_bits)
    half = bell[len(bell) // 2 :] * 2**bits / bell.sum()
    half[0] /= 2  # the centre belongs to both halves
    whole = half.astype(np.int64)
    # Those that lost the most by rounding down get back what is missing.
    whole[np.argsort(whole - half, kind="stable")[: 2 ** (bits - 1) - whole.sum()]] += 1
    return np.concatenate([whole[:0:-1], 2 * whole[:1], whole[1:]]), bits


@dataclass(frozen=True)
class Gaussian(Plan):
    sigma: tuple[float, float]
    radius: tuple[int, int] | None
    method: str

    alpha = Alpha.FILTERED

    @property
    def halo(self) -> tuple[int, int]:
        return self.radius or (math.ceil(3 * self.sigma[0]), math.ceil(3 * self.sigma[1]))

    def taps(self) -> tuple[Taps, Taps]:
        across, down = (
            Taps(np.arange(size) - radius, _bell(sigma, radius)[None])
            for size, sigma, radius in zip(self.source[:2], self.sigma, self.halo, strict=True)
        )
        return across, down

    @cached_property
    def filter(self) -> Separable:
        across, _ = _in_integers(_bell(self.sigma[0], self.halo[0]), ACROSS_BITS)
        down, bits = _in_integers(_bell(self.sigma[1], self.halo[1]), DOWN_BITS)
        return Separable(across, down, bits - FRACTION_BITS)

    def twin(self, images: np.ndarray) -> np.ndarray:
        return self.filter.twin(images)

    def cpu(self, cpu: Cpu, images: np.ndarray, out: np.ndarray) -> None:
        if self.method == "direct":
            self.filter.direct_on_cpu(cpu, images, out)
            return
        kernel, arguments, scratch = self._cpu_launch
        cost = 2 + sum(self.filter.radius) / 2
        cpu.launch(kernel, self.source.height, images, out, *arguments, scratch=scratch, cost=cost)

    @cached_property
    def _cpu_launch(self) -> tuple[Kernel, tuple[Any, ...], int]:
        _, height, channels = frame = self.source
        blur = self.filter
        radius = max(blur.radius[0], 1), max(blur.radius[1], 1)
        unrolled = radius[0] if radius[0] == radius[1] in UNROLLED_ON_CPU else 0
        weights = np.concatenate([pairs_from_centre(blur.across), pairs_from_centre(blur.down)])
        shifts = blur.divisor.bit_length() - 1, blur.shift
        # Half a level more in every column sum rounds the result, at no cost to the second pass.
        start = (1 << blur.shift - 1) + int(blur.down.sum()) // 2
        return (
            Kernel("separable", "two_passes", unrolled=unrolled),
            (frame.row_bytes, height, channels, weights, *radius, *shifts, start),
            scratch_bytes(frame.row_bytes, blur.radius),
        )

    def gpu(self, gpu: Gpu, images: DeviceArray, out: DeviceArray) -> None:
        if self.method == "direct":
            self.filter.direct_on_gpu(gpu, images, out)
        elif max(self.filter.radius) > MOST_UNROLLED_RADIUS:
            self.filter.two_passes_on_gpu(gpu, images, out)
        else:
            self._unrolled_on_gpu(gpu, images, out)

    def _unrolled_on_gpu(self, gpu: Gpu, images: DeviceArray, out: DeviceArray) -> None:
        _, height, channels = frame = self.source
        radius, across, down = self._unrolled_weights
        tile_bytes = SPAN_BYTES - 2 * round_up(radius * channels, 16)
        tiles = ceil_div(frame.row_bytes, tile_bytes), ceil_div(height, TILE_ROWS), images.shape[0]
        constants = {"CHANNELS": channels, "ALIGNED": aligned(images, out, to=8)}
        gpu.launch_blocks(
            Kernel("gaussian", "gaussian", RADIUS=radius, **constants),
            math.prod(tiles),
            *(np.array(tiles, np.uint32), images, out, frame.row_bytes, height),
            *(across, down, self.filter.shift),
            block=(128, 1),
        )

    @cached_property
    def _unrolled_weights(self) -> tuple[int, np.ndarray, np.ndarray]:
        """Radii go up in threes, so that few kernels are ever compiled."""
        blur = self.filter
        radius = round_up(max(*blur.radius, 1), 3)
        across = widened(blur.across, MOST_UNROLLED_RADIUS)[MOST_UNROLLED_RADIUS:]
        room = TILE_ROWS + 2 * (MOST_UNROLLED_RADIUS - radius)
        down = np.pad(overlapping_pairs(widened(blur.down, radius)), (TILE_ROWS, room))
        return radius, (across * (2**24 // blur.divisor)).astype(np.uint32), down


GAUSSIAN = Operation(
    gaussian,
    Gaussian,
    sigma=Pair(Float(0, 85), help="Standard deviation in pixels, up to 85."),
    radius=Pair(Integer(0, 255), help="How far the weights reach. Default: 3 sigma, rounded up."),
    method=Choice(("separable", "direct"), help="direct sums each whole window, for comparison."),
)
