"""Halftoning that keeps local brightness: a neighbourhood's brightest pixels turn white."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Unpack

import numpy as np

from gpu_lab._backends.cuda.launcher import Cells, aligned
from gpu_lab._backends.kernel import Kernel
from gpu_lab._base.arithmetic import ceil_div, round_up
from gpu_lab._base.errors import ArgumentError
from gpu_lab._model.geometry import Region, Shape
from gpu_lab._model.options import Keywords
from gpu_lab._model.parameters import Choice, Integer
from gpu_lab._runtime.operation import Image, Operation
from gpu_lab._runtime.plan import Plan

if TYPE_CHECKING:
    from gpu_lab._backends.cpu.launcher import Cpu
    from gpu_lab._backends.cuda.device import DeviceArray
    from gpu_lab._backends.cuda.launcher import Gpu

GREY_WEIGHTS = np.array([19595, 38470, 7471], np.int32)  # ITU-R 601 in 65536ths, as Pillow has it
WIDEST_VECTOR = 64  # bytes


def binarize(
    image: Image,
    window: int | None = 3,
    block: int | None = None,
    seed: int = 0,
    divisor: int = 255,
    **keywords: Unpack[Keywords],
) -> Image:
    """Halftone to black and white, keeping the local brightness. Colour is made grey first.

    A pixel turns white if it is among the ⌊sum / divisor⌋ brightest of the window around it, or
    of its block. Equal pixels are ranked at random, by `seed` and their position.
    """
    return BINARIZE.run(image, keywords, 3 if window is None else window, block, seed, divisor)


def _scrambled(numbers: np.ndarray) -> np.ndarray:
    """The output function of SplitMix64 (Steele, Lea and Flood, 2014), on uint64."""
    numbers = (numbers ^ numbers >> 30) * np.uint64(0xBF58476D1CE4E5B9)
    numbers = (numbers ^ numbers >> 27) * np.uint64(0x94D049BB133111EB)
    return numbers ^ numbers >> 31


def _keys(seed: int, axis: int, first: int, count: int) -> np.ndarray:
    """32 random bits for each of some columns (axis 0) or rows (axis 1) of the whole image."""
    places = 2 * np.arange(first + 1, first + 1 + count, dtype=np.uint64) + np.uint64(axis)
    states = _scrambled(np.array([seed], np.uint64)) + places * np.uint64(0x9E3779B97F4A7C15)
    return _scrambled(states).astype(np.uint32)


@dataclass(frozen=True)
class Halftone(Plan):
    """What windows and blocks share.

    Ties are settled by lots. A pixel's lot, 0..65535, is the product of the two halves of its
    column's key XOR its row's key, so the costly hashing is done once a line, on the host.
    """

    side: int
    seed: int
    divisor: int
    origin: tuple[int, int] = (0, 0)  # in the whole image

    @property
    def result(self) -> Shape:
        return self.source.with_channels(1)

    def moved_to(self, source: Region) -> Plan:
        origin = (self.origin[0] + source.left, self.origin[1] + source.top)
        return replace(self, source=source.frame(self.source.channels), origin=origin)

    # The upper half of every combined key is odd, which makes all lots equally likely.

    @cached_property
    def column_keys(self) -> np.ndarray:
        count = round_up(self.source.width, WIDEST_VECTOR * self.grid)
        return _keys(self.seed, 0, self.origin[0], count) | np.uint32(1 << 16)

    @cached_property
    def row_keys(self) -> np.ndarray:
        count = round_up(self.source.height, self.grid)
        return _keys(self.seed, 1, self.origin[1], count) & ~np.uint32(1 << 16)

    def lots(self) -> np.ndarray:
        keys = self.row_keys[: self.source.height, None] ^ self.column_keys[: self.source.width]
        lots: np.ndarray = keys.astype(np.uint16) * (keys >> 16).astype(np.uint16)
        return lots

    def dealt_column_keys(self, hands: int) -> np.ndarray:
        """For 16-bit lanes: [h][i][n] is half h of the key of column `hands`·n + i."""
        keys = self.column_keys.reshape(-1, hands).T
        return np.stack([keys, keys >> 16]).astype(np.uint16, "C")

    def grey(self, images: np.ndarray) -> np.ndarray:
        """K×H×W."""
        if self.source.channels == 1:
            return images[..., 0]
        grey: np.ndarray = (images @ GREY_WEIGHTS + 32768) >> 16
        return grey.astype(np.uint8)

    def grey_on_gpu(self, gpu: Gpu, images: DeviceArray) -> DeviceArray:
        width, height, channels = self.source
        if channels == 1:
            return images
        grey = gpu.empty(self.result.batch(images.shape[0]), np.uint8)
        kernel = Kernel("grey", "grey", CHANNELS=3, ALIGNED=aligned(images, grey))
        cells = Cells(ceil_div(width, 16), height, images.shape[0])
        gpu.launch(kernel, cells, images, grey, width)
        return grey


class Windows(Halftone):
    @property
    def halo(self) -> tuple[int, int]:
        return self.side // 2, self.side // 2

    def twin(self, images: np.ndarray) -> np.ndarray:
        (width, height, _), radius, grey = self.source, self.side // 2, self.grey(images)
        padded = np.pad(grey, ((0, 0), (radius, radius), (radius, radius)), "edge")
        total = np.zeros(grey.shape, np.uint16)
        brighter, equal = np.zeros_like(grey), np.zeros_like(grey)
        for y, x in np.ndindex(self.side, self.side):
            neighbour = padded[:, y : y + height, x : x + width]
            total += neighbour
            brighter += neighbour > grey
            equal += neighbour == grey
        rank = brighter + (self.lots().astype(np.uint32) * equal >> 16)
        white: np.ndarray = rank < total // self.divisor
        return white[..., None] * np.uint8(255)

    @cached_property
    def _cpu_keys(self) -> np.ndarray:
        return self.dealt_column_keys(2)

    def cpu(self, cpu: Cpu, images: np.ndarray, out: np.ndarray) -> None:
        side, keys = self.side, self._cpu_keys
        pitch = len(self.column_keys) + 2 * WIDEST_VECTOR
        cpu.launch(
            Kernel("binarize", "windows", side=side),
            self.source.height,
            *(images, out, *self.source, self.divisor, keys, keys.shape[2], self.row_keys, pitch),
            scratch=side * pitch + 4 * WIDEST_VECTOR,
            min_rows=side,
            cost=side * side / 4,
        )

    def gpu(self, gpu: Gpu, images: DeviceArray, out: DeviceArray) -> None:
        (width, height, _), grey = self.source, self.grey_on_gpu(gpu, images)
        side, words = self.side, 1 if self.side > 7 else 2
        if side == 3 and aligned(grey, out):
            words = 4
        whole_vectors = aligned(grey, out, to=4 * words)
        gpu.launch(
            Kernel(
                "binarize",
                "windows",
                CHANNELS=1,
                ALIGNED=whole_vectors,
                SIDE=side,
                CELL_WORDS=words,
            ),
            Cells(ceil_div(width, 4 * words), height, images.shape[0]),
            *(grey, out, width, height, self.divisor, self.column_keys, self.row_keys),
        )


class Blocks(Halftone):
    @property
    def grid(self) -> int:
        return self.side

    def twin(self, images: np.ndarray) -> np.ndarray:
        (width, height, _), side = self.source, self.side
        merits = self.grey(images).astype(np.int32) << 8 | self.lots() >> 8
        # Black completes the partial blocks: it adds nothing to a sum, and never turns white.
        merits = np.pad(merits, ((0, 0), (0, -height % side), (0, -width % side)))
        squares = merits.reshape(len(images), -1, side, ceil_div(width, side), side).swapaxes(2, 3)
        blocks = squares.reshape(-1, side * side)
        whites = (blocks >> 8).sum(1, keepdims=True) // self.divisor
        ranks = np.argsort(np.argsort(-blocks, kind="stable"))
        white = (ranks < whites).reshape(squares.shape).swapaxes(2, 3).reshape(merits.shape)
        result: np.ndarray = white[:, :height, :width, None] * np.uint8(255)
        return result

    @cached_property
    def _cpu_keys(self) -> np.ndarray:
        return self.dealt_column_keys(self.side)

    def cpu(self, cpu: Cpu, images: np.ndarray, out: np.ndarray) -> None:
        side, keys = self.side, self._cpu_keys
        cpu.launch(
            Kernel("binarize", "blocks", side=side),
            ceil_div(self.source.height, side),
            *(images, out, *self.source, self.divisor, keys, keys.shape[2], self.row_keys),
            scratch=2 * side * side * WIDEST_VECTOR + side * len(self.column_keys),
            cost=10,
        )

    def gpu(self, gpu: Gpu, images: DeviceArray, out: DeviceArray) -> None:
        (width, height, _), grey = self.source, self.grey_on_gpu(gpu, images)
        gpu.launch(
            Kernel("binarize_blocks", "blocks", CHANNELS=1, ALIGNED=False, SIDE=self.side),
            Cells(ceil_div(width, self.side), ceil_div(height, self.side), images.shape[0]),
            *(grey, out, width, height, self.divisor, self.column_keys, self.row_keys),
        )


def _plan(source: Shape, window: int, block: int | None, seed: int, divisor: int) -> Plan:
    if block and window != BINARIZE.defaults["window"]:
        raise ArgumentError("block takes the place of window; give only one of them.")
    return (Blocks if block else Windows)(source, block or window, seed, divisor)


BINARIZE = Operation(
    binarize,
    _plan,
    window=Choice(tuple(range(3, 16, 2)), help="Side of the window around each pixel."),
    block=Integer(
        2, 16, help="Use separate blocks with this side, 2 to 16, in place of the window."
    ),
    seed=Integer(0, 2**64 - 1, help="Another seed ranks equal pixels differently."),
    divisor=Choice((255, 256), help="256 is the published algorithm, which speckles pure white."),
)
