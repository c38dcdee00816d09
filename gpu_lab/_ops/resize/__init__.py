"""Everyday resizing, with Pillow's geometry."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any, Unpack

import numpy as np

from gpu_lab._algorithms.enlarge import Enlarge
from gpu_lab._algorithms.resampling.size import SIZE, Axis, Sides, Sized, axes
from gpu_lab._algorithms.resampling.weights import Weights, in_integers, lanczos3, weight_bits
from gpu_lab._algorithms.shrink import Shrink
from gpu_lab._base.arithmetic import ceil_div
from gpu_lab._model.geometry import Shape
from gpu_lab._model.options import Keywords
from gpu_lab._model.parameters import Choice
from gpu_lab._ops.nearest import Nearest
from gpu_lab._runtime.operation import Image, Operation
from gpu_lab._runtime.plan import Alpha, Plan, Taps

if TYPE_CHECKING:
    from gpu_lab._backends.cpu.launcher import Cpu
    from gpu_lab._backends.cuda.device import DeviceArray
    from gpu_lab._backends.cuda.launcher import Gpu


def resize(
    image: Image, size: Sides, filter: str = "lanczos", **keywords: Unpack[Keywords]
) -> Image:
    """Resize to (width, height), with pixel centres aligned and no aliasing when it shrinks."""
    return RESIZE.run(image, keywords, size, filter)


def _triangle(distance: np.ndarray) -> np.ndarray:
    return np.asarray(np.maximum(1 - np.abs(distance), 0))


FILTERS = {"lanczos": (lanczos3, 3), "bilinear": (_triangle, 1)}  # and how far each reaches


@dataclass(frozen=True)
class Resize(Sized):
    """Distances are counted in 1/(2·result) of an input pixel, which makes them whole numbers."""

    filter: str

    alpha = Alpha.FILTERED

    def _reach(self, axis: Axis) -> int:
        if axis.source == axis.result:
            return axis.result  # half a pixel: either filter is zero at every other centre
        return 2 * FILTERS[self.filter][1] * max(axis.source, axis.result)

    def _count(self, axis: Axis) -> int:
        return min(ceil_div(self._reach(axis), axis.result), axis.source)

    def _first(self, axis: Axis, output: Any) -> Any:
        """The first pixel in reach; near an end, the window moves to lie inside the image."""
        edge = (2 * output + 1) * axis.source - self._reach(axis)
        return np.clip(
            (edge + axis.result) // (2 * axis.result), 0, axis.source - self._count(axis)
        )

    def inputs(self, axis: Axis) -> range:
        last = self._first(axis, axis.stop - 1)
        return range(self._first(axis, axis.start), last + self._count(axis))

    def _taps(self, axis: Axis) -> Taps:
        outputs = np.arange(axis.start, axis.stop)
        first = self._first(axis, outputs)
        pixels = first[:, None] + np.arange(self._count(axis))
        distance = (2 * pixels + 1) * axis.result - (2 * outputs[:, None] + 1) * axis.source
        shape = FILTERS[self.filter][0]
        return Taps(first - axis.origin, shape(distance / (2 * max(axis.source, axis.result))))

    def taps(self) -> tuple[Taps, Taps]:
        return self._taps(self.across), self._taps(self.down)

    @cached_property
    def _passes(self) -> Enlarge | Shrink:
        # The whole image decides, so that every piece is rounded alike.
        shrinks = any(axis.result < axis.source for axis in (self.across, self.down))
        return (Shrink if shrinks else Enlarge)(self.source, *map(_rounded, self.taps()))

    def twin(self, images: np.ndarray) -> np.ndarray:
        return self._passes.twin(images)

    def cpu(self, cpu: Cpu, images: np.ndarray, out: np.ndarray) -> None:
        self._passes.cpu(cpu, images, out)

    def gpu(self, gpu: Gpu, images: DeviceArray, out: DeviceArray) -> None:
        self._passes.gpu(gpu, images, out)


def _rounded(taps: Taps) -> Weights:
    bits = weight_bits(taps.weights.shape[1])
    return Weights(taps.first, in_integers(taps.weights, bits), bits)


def _plan(source: Shape, size: Sides, filter: str) -> Plan:
    if filter == "nearest":
        return Nearest.of(source, size, centred=True)
    return Resize(source, *axes(source, size), filter)


RESIZE = Operation(
    resize,
    _plan,
    size=SIZE,
    filter=Choice((*FILTERS, "nearest"), help="Lanczos is the sharpest; nearest copies pixels."),
)
