"""JPEG's loss: 8×8 blocks through the DCT, the quantiser, and back."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Unpack

import numpy as np

from gpu_lab._backends.cuda.launcher import MAX_CELLS, aligned
from gpu_lab._backends.kernel import Kernel
from gpu_lab._base.arithmetic import ceil_div
from gpu_lab._base.errors import LimitError
from gpu_lab._model.options import Keywords
from gpu_lab._model.parameters import Integer
from gpu_lab._ops.dct.butterflies import GAINS, forward, inverse
from gpu_lab._runtime.operation import Image, Operation
from gpu_lab._runtime.plan import Plan

if TYPE_CHECKING:
    from gpu_lab._backends.cpu.launcher import Cpu
    from gpu_lab._backends.cuda.device import DeviceArray
    from gpu_lab._backends.cuda.launcher import Gpu

# ITU-T T.81, table K.1. Rows are vertical frequency.
LUMINANCE = np.array(
    [
        [16, 11, 10, 16, 24, 40, 51, 61],
        [12, 12, 14, 19, 26, 58, 60, 55],
        [14, 13, 16, 24, 40, 57, 69, 56],
        [14, 17, 22, 29, 51, 87, 80, 62],
        [18, 22, 37, 56, 68, 109, 103, 77],
        [24, 35, 55, 64, 81, 104, 113, 92],
        [49, 64, 78, 87, 103, 121, 120, 101],
        [72, 92, 95, 98, 112, 100, 103, 99],
    ]
)
# Frequencies 0 and 4 are sums of whole pixels, so they are exact and often exact halves. This
# factor pushes those away from zero, and is too small to carry any other such sum over a half.
TIE_BREAK = 1 + 2.0**-21

CPU_SCRATCH_BYTES = 64 * 64 + 2 * 3 * 8 * 128  # 64 vectors, and two copies of their RGB blocks
GPU_BLOCK = (128, 1)
TEAM, TEAM_SHARED_BYTES = 8, 72 * 4  # as in dct.cu


def dct(image: Image, quality: int = 50, **keywords: Unpack[Keywords]) -> Image:
    """JPEG's loss: quantise the DCT of each 8×8 block, and transform it back.

    Every colour channel gets JPEG's standard luminance table, scaled by `quality` as libjpeg does.
    """
    return DCT.run(image, keywords, quality)


def quantisation_table(quality: int) -> np.ndarray:
    percent = 5000 // quality if quality < 50 else 200 - 2 * quality
    table: np.ndarray = ((LUMINANCE * percent + 50) // 100).clip(1, 255)
    return table


@dataclass(frozen=True)
class Dct(Plan):
    quality: int

    @property
    def grid(self) -> int:
        return 8

    @cached_property
    def factors(self) -> np.ndarray:
        """[u][0][v] turns what `forward` gives into steps, and [u][1][v] those into its inverse's
        input. u is the horizontal frequency."""
        steps, gains = quantisation_table(self.quality).T, np.outer(GAINS, GAINS)
        return np.stack([TIE_BREAK / (8 * gains * steps), steps * gains / 8], 1).astype("f4", "C")

    def twin(self, images: np.ndarray) -> np.ndarray:
        count, height, width, channels = images.shape
        padded = np.pad(images, ((0, 0), (0, -height % 8), (0, -width % 8), (0, 0)), "edge")
        blocks = padded.reshape(count, -1, 8, padded.shape[2] // 8, 8, channels)
        pixels = blocks.transpose(4, 2, 0, 1, 3, 5).astype(np.float32, "C") - 128  # x, y, the rest
        to_steps, from_steps = self.factors.swapaxes(0, 1).reshape(2, 8, 8, 1, 1, 1, 1)

        columns = np.stack(forward(pixels))
        for u, column in enumerate(columns):
            steps = np.rint(np.stack(forward(column)) * to_steps[u])
            columns[u] = inverse(steps * from_steps[u])
        columns[0] += 128.5  # frequency 0 reaches every pixel of its row
        levels = np.stack(inverse(columns)).clip(0, 255).astype(np.uint8)

        return levels.transpose(2, 3, 1, 4, 0, 5).reshape(padded.shape)[:, :height, :width]

    def cpu(self, cpu: Cpu, images: np.ndarray, out: np.ndarray) -> None:
        stripes = ceil_div(self.source.height, 8)
        arguments = images, out, *self.source, self.factors
        cpu.launch(Kernel("dct", "dct"), stripes, *arguments, scratch=CPU_SCRATCH_BYTES, cost=6)

    def gpu(self, gpu: Gpu, images: DeviceArray, out: DeviceArray) -> None:
        width, height, channels = frame = self.source
        x, y = gpu.block(GPU_BLOCK)
        team = TEAM if x * y >= TEAM else 1
        teams = x * y // team
        columns = 2 * ceil_div(width, 64) if channels == 1 else ceil_div(width, 8)
        cells = (columns, ceil_div(height, 8), images.shape[0])
        if (count := cells[0] * cells[1] * cells[2]) > MAX_CELLS:
            raise LimitError("The batch is too large for one launch; split it, or use --tile.")
        whole_vectors = aligned(images, out, to=16 if channels == 1 else 8)
        gpu.launch_blocks(
            Kernel("dct", "dct", CHANNELS=channels, ALIGNED=whole_vectors, TEAM=team),
            ceil_div(count, teams),
            *(np.array(cells, np.uint32), images, out, frame.row_bytes, height, self.factors),
            block=GPU_BLOCK,
            shared_bytes=teams * TEAM_SHARED_BYTES,
        )


DCT = Operation(dct, Dct, quality=Integer(1, 100, help="JPEG quality; 50 is the standard table."))
