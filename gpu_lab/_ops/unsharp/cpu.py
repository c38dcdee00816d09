"""Unsharp masking in one pass: the window's sum never leaves the registers."""

import numpy as np

from gpu_lab._algorithms.generic_passes.cpu_window import generic_window
from gpu_lab._algorithms.window_sums.cpu_running import any_window
from gpu_lab._algorithms.window_sums.cpu_small import small_window
from gpu_lab._ops.unsharp.twin import LIFT
from gpu_lab._simd.kernel import Band
from gpu_lab._simd.kinds import Lanes, inline
from gpu_lab._simd.lanes import convert, multiply_high, multiply_rounded


def small(radius_x: int) -> Band:
    @inline
    def sharpened(
        sums: Lanes, samples: Lanes, /, area: int, scale: int, factor: int, shift: int
    ) -> Lanes:
        # The first multiplication does 16 bits of the shift; the second does the rest, and rounds.
        boost = multiply_high((samples * area - sums) * scale, factor)
        return samples + multiply_rounded(boost, 1 << 31 - shift)

    return small_window(sharpened, radius_x, keeps_alpha=True)


def running(channels: int) -> Band:
    @inline
    def sharpened(sums: Lanes, samples: Lanes, /, area: int, gain: float) -> Lanes:
        boost = convert(samples * area - sums, np.float32) * gain
        return samples - LIFT + convert(boost + (LIFT + 0.5), np.int32)

    return any_window(sharpened, channels)


def generic(dtype: str, missing: int, is_wide: bool) -> Band:
    @inline
    def sharpened(sums: Lanes, counts: Lanes, samples: Lanes, /, gain: float) -> Lanes:
        return convert(samples, np.float32) + convert(counts * samples - sums, np.float32) * gain

    return generic_window(sharpened, dtype, missing, is_wide)
