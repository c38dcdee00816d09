"""Copying pixels by tables. LLVM vectorises the copy of the run."""

from typing import Any

import numpy as np

from gpu_lab._simd.kernel import Band, kernel
from gpu_lab._simd.kinds import Bytes, Memory


def gather() -> Band:
    @kernel()
    def band(
        top: int,
        bottom: int,
        _: Bytes,
        image: Memory[Any],
        out: Memory[Any],
        width: int,
        out_width: int,
        channels: int,
        offsets: Memory[np.int32],
        rows: Memory[np.int32],
        fill: Memory[Any],
        run_start: int,
        run_stop: int,
    ) -> None:
        length = out_width * channels
        for y in range(top, bottom):
            source, to = image + rows[y] * width * channels, out + y * length
            if rows[y] < 0:
                for i in range(length):
                    to[i] = fill[i % channels]
                continue
            shift = offsets[run_start] - run_start
            for i in range(run_start, run_stop):
                to[i] = source[i + shift]
            for start, stop in ((0, run_start), (run_stop, length)):
                for i in range(start, stop):
                    to[i] = source[offsets[i]] if offsets[i] >= 0 else fill[i % channels]

    return band
