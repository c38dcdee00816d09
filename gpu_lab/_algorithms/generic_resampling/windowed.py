"""The CPU's tables for when every four outputs begin within four inputs, as in an enlargement."""

from typing import Any, NamedTuple, Self

import numpy as np

from gpu_lab._algorithms.resampling.windows import BLOCK, GROUP, byte_offsets, windows
from gpu_lab._backends.cpu.launcher import Cpu, CpuKernel
from gpu_lab._base.arithmetic import ceil_div
from gpu_lab._runtime.plan import Taps

ROWS = 4  # that are made together, and share the loads of the tables
WINDOW, STEP = GROUP // 4, BLOCK // 4  # float32 in a group; outputs that the tables are arranged by
CHUNK, MOST_INPUTS = 1024, 1152  # samples of a row that are made at a time, and that those may read


class Windowed(NamedTuple):
    tables: dict[str, Any]

    @classmethod
    def of(cls, horizontal: Taps, vertical: Taps, channels: int) -> Self | None:
        """None if the outputs lie too far apart, or are too few."""
        made, taps = len(horizontal.first) * channels, horizontal.weights.shape[1]
        if made < STEP:
            return None
        # The last step goes back over the one before, so as to end with the row.
        outputs = np.arange(0, made, STEP).clip(max=made - STEP)[:, None] + np.arange(STEP)
        offsets = byte_offsets(horizontal.first, channels)[outputs.ravel()]
        starts, places = windows(offsets, WINDOW)
        chunks = np.arange(0, len(offsets), CHUNK)
        lefts = np.minimum.reduceat(offsets, chunks)
        counts = np.maximum.reduceat(offsets, chunks) - lefts + (taps - 1) * channels + 1
        if places.max() >= WINDOW or counts.max() > MOST_INPUTS:
            return None
        tables = {
            "lefts": lefts,
            "counts": counts,
            "starts": 4 * (starts - lefts.repeat(CHUNK // WINDOW)[: len(starts)]),
            "places": (places.ravel() * 0x04040404 + 0x03020100).astype(np.uint32),  # of 4 bytes
            "horizontal": horizontal.weights[outputs // channels].swapaxes(1, 2).copy(),
            "taps_x": taps,
            "tops": vertical.first,
            "vertical": vertical.weights,
            "taps_y": vertical.weights.shape[1],
        }
        return cls(tables)

    def cpu(self, cpu: Cpu, images: np.ndarray, out: np.ndarray) -> None:
        kernel = CpuKernel(__package__, "windowed", dtype=images.dtype.name)
        cpu.launch(kernel, ceil_div(out.shape[1], ROWS), image=images, out=out, **self.tables)
