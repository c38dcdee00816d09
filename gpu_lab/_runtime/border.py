"""Borders. Kernels repeat the edge; for any other border, the image is embedded in a larger one."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from gpu_lab._backends.cpu.launcher import Cpu
from gpu_lab._backends.cuda.device import DeviceArray
from gpu_lab._backends.cuda.launcher import Gpu
from gpu_lab._model.geometry import Region, Shape
from gpu_lab._runtime.gather import OUTSIDE, Gather
from gpu_lab._runtime.plan import Mover, Tile


class Span(NamedTuple):
    """Positions `start` up to `stop` along an axis of `size` pixels, which they may overhang.

    A tile's input starts at the pixel `origin` of that axis.
    """

    size: int
    start: int
    stop: int
    origin: int = 0

    def inputs(self, border: str) -> np.ndarray:
        at, size = np.arange(self.start, self.stop), self.size
        if border == "reflect":  # d c b a | a b c d | d c b a
            at = np.minimum(at % (2 * size), (-1 - at) % (2 * size))
        elif border == "mirror":  # d c b | a b c d | c b a
            period = max(2 * size - 2, 1)
            at = np.minimum(at % period, -at % period)
        inputs = (at - self.origin) % size
        return (
            np.where((at < 0) | (at >= size), OUTSIDE, inputs) if border == "constant" else inputs
        )

    def part(self, border: str, start: int, stop: int) -> tuple[Span, range]:
        """Some of the positions, and the inputs that they need: for "wrap", even past the end."""
        part = self._replace(start=self.start + start, stop=self.start + stop)
        inputs = part.inputs(border)
        if border == "wrap" and len(inputs) < self.size:
            needed = range(inputs[0], inputs[0] + len(inputs))
        else:
            inside = inputs[inputs != OUTSIDE]
            needed = range(inside.min(), inside.max() + 1) if len(inside) else range(1)
        return part._replace(origin=self.origin + needed.start), needed


@dataclass(frozen=True)
class Embed(Mover):
    border: str
    fill: tuple[float, ...]  # one pixel
    horizontal: Span
    vertical: Span

    @property
    def result(self) -> Shape:
        width, height = (span.stop - span.start for span in (self.horizontal, self.vertical))
        return Shape(width, height, self.source.channels)

    @property
    def is_identity(self) -> bool:
        spans = self.horizontal, self.vertical
        return self.result == self.source and all(0 <= s.start < s.stop <= s.size for s in spans)

    @cached_property
    def _gather(self) -> Gather:
        columns, rows = self.horizontal.inputs(self.border), self.vertical.inputs(self.border)
        return Gather(columns, rows, np.array(self.fill, self.samples.dtype))

    def twin(self, images: np.ndarray) -> np.ndarray:
        return self._gather.twin(images)

    def cpu(self, cpu: Cpu, images: np.ndarray, out: np.ndarray) -> None:
        self._gather.cpu(cpu, images, out)

    def gpu(self, gpu: Gpu, images: DeviceArray, out: DeviceArray) -> None:
        self._gather.gpu(gpu, images, out)

    def tile(self, region: Region) -> Tile:
        horizontal, columns = self.horizontal.part(self.border, region.left, region.right)
        vertical, rows = self.vertical.part(self.border, region.top, region.bottom)
        source = Region(columns.start, rows.start, columns.stop, rows.stop)
        shape = source.shape(self.source.channels)
        plan = replace(self, source=shape, horizontal=horizontal, vertical=vertical)
        return Tile(source, plan, region.moved(-region.left, -region.top))
