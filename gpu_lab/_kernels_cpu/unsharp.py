"""Unsharp masking in one pass: the window's sum never leaves the registers."""

import numpy as np

from gpu_lab._kernels_cpu.blur_rows import load_ints, load_shorts
from gpu_lab._kernels_cpu.simd.kinds import Band, Lanes, Memory, inline
from gpu_lab._kernels_cpu.simd.lanes import convert, multiply_high
from gpu_lab._kernels_cpu.window_sums import any_window, small_window


def small(radius_x: int) -> Band:
    @inline
    def sharpened(
        sums: Lanes, row: Memory, x: int, area: int, scale: int, gain: int, shift: int
    ) -> Lanes:
        pixels = load_shorts(row, x)
        boost = multiply_high((pixels * area - sums) * scale, gain)  # 16 bits of the shift
        return pixels + (boost + (1 << shift - 17) >> shift - 16)

    return small_window(sharpened, radius_x)


def running(channels: int) -> Band:
    @inline
    def sharpened(sums: Lanes, row: Memory, x: int, area: int, gain: float) -> Lanes:
        pixels = load_ints(row, x)
        boost = convert(pixels * area - sums, np.float32) * gain
        return pixels - 4096 + convert(boost + 4096.5, np.int32)

    return any_window(sharpened, channels)
