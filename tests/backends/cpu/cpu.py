"""A kernel for the launcher's tests."""

import numpy as np

from gpu_lab._simd.kernel import kernel
from gpu_lab._simd.kinds import Bytes, Memory


def scale():
    @kernel(scratch=lambda spare: spare)
    def band(
        top,
        bottom,
        scratch,
        gain: float,
        width: int,
        table: Memory[np.int16],
        touched: int,
        image: Bytes,
        out: Memory[np.float32],
    ):
        scratch[touched] = 1
        for i in range(top * width, bottom * width):
            out[i] = image[i] * gain + table[0]

    return band
