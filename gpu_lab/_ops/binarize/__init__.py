"""Halftoning that keeps local brightness: a neighbourhood's brightest pixels turn white."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Unpack

import numpy as np

from gpu_lab._backends.cpu.launcher import Cpu, CpuKernel
from gpu_lab._backends.cuda.device import DeviceArray
from gpu_lab._backends.cuda.launcher import Gpu
from gpu_lab._base.arithmetic import ceil_div, round_up
from gpu_lab._base.errors import ArgumentError
from gpu_lab._model.geometry import Region, Shape
from gpu_lab._model.options import Keywords
from gpu_lab._model.parameters import Choice, Integer
from gpu_lab._ops.binarize import cuda, twin
from gpu_lab._ops.binarize.lots import Keys
from gpu_lab._runtime.operation import Image, Operation
from gpu_lab._runtime.plan import Plan

WIDEST_VECTOR = 64  # bytes; kernels read keys a whole vector at a time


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


@dataclass(frozen=True)
class Halftone(Plan):
    """What windows and blocks share."""

    side: int
    seed: int
    divisor: int
    origin: tuple[int, int] = (0, 0)  # in the whole image

    bands_alone = False
    cpu_takes_rgba = cpu_keeps_alpha = True

    @property
    def result(self) -> Shape:
        return self.source.with_channels(1)

    def generic(self) -> Plan:
        """The definition has no way to leave samples out; missing ones only stay missing."""
        return self

    def moved_to(self, source: Region) -> Plan:
        origin = (self.origin[0] + source.left, self.origin[1] + source.top)
        return replace(self, source=source.shape(self.source.channels), origin=origin)

    @cached_property
    def keys(self) -> Keys:
        width = round_up(self.source.width, WIDEST_VECTOR * self.grid)
        return Keys.of(self.seed, self.origin, width, round_up(self.source.height, self.grid))

    @cached_property
    def cpu_arguments(self) -> dict[str, Any]:
        # A lane takes a block, or else a pair of pixels.
        columns = self.keys.deinterleaved_columns(max(self.grid, 2))
        keys = {"column_keys": columns, "row_keys": self.keys.row_keys}
        return {"divisor": self.divisor, "key_pitch": columns.shape[2], **keys}


class Windows(Halftone):
    @property
    def halo(self) -> tuple[int, int]:
        return self.side // 2, self.side // 2

    def twin(self, images: np.ndarray) -> np.ndarray:
        return twin.windows(images, self.side, self.divisor, self.keys.lots(*self.source[:2]))

    def cpu(self, cpu: Cpu, images: np.ndarray, out: np.ndarray) -> None:
        kernel, rows = CpuKernel(__package__, "windows", side=self.side), self.source.height
        bands: dict[str, Any] = {"min_rows": self.side, "cost": self.side**2 / 4}
        cpu.launch(kernel, rows, image=images, out=out, **self.cpu_arguments | bands)

    def gpu(self, gpu: Gpu, images: DeviceArray, out: DeviceArray) -> None:
        cuda.windows(gpu, images, out, self.side, self.divisor, self.keys)


class Blocks(Halftone):
    @property
    def grid(self) -> int:
        return self.side

    def twin(self, images: np.ndarray) -> np.ndarray:
        return twin.blocks(images, self.side, self.divisor, self.keys.lots(*self.source[:2]))

    def cpu(self, cpu: Cpu, images: np.ndarray, out: np.ndarray) -> None:
        kernel = CpuKernel(__package__, "blocks", side=self.side)
        rows = ceil_div(self.source.height, self.side)
        cpu.launch(kernel, rows, image=images, out=out, cost=10, **self.cpu_arguments)

    def gpu(self, gpu: Gpu, images: DeviceArray, out: DeviceArray) -> None:
        cuda.blocks(gpu, images, out, self.side, self.divisor, self.keys)


def _plan(source: Shape, window: int, block: int | None, seed: int, divisor: int) -> Plan:
    if source.channels not in (1, 3):
        raise ArgumentError(f"binarize takes grey or RGB, not {source.channels} bands; pick one.")
    if block and window != BINARIZE.defaults["window"]:
        raise ArgumentError("block takes the place of window; give only one of them.")
    return (Blocks if block else Windows)(source, block or window, seed, divisor)


BINARIZE = Operation(
    binarize,
    _plan,
    takes_border=False,
    window=Choice(tuple(range(3, 16, 2)), help="Side of the window around each pixel."),
    block=Integer(
        2, 16, help="Use separate blocks with this side, 2 to 16, in place of the window."
    ),
    seed=Integer(0, 2**64 - 1, help="Another seed ranks equal pixels differently."),
    divisor=Choice((255, 256), help="256 is the published algorithm, which speckles pure white."),
)
