"""Everyday resizing, with Pillow's geometry."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal, Unpack, get_args

import numpy as np

from gpu_lab._algorithms.enlarge import Enlarge
from gpu_lab._algorithms.enlarge.twin import enlarge
from gpu_lab._algorithms.generic_resampling import GenericResampling
from gpu_lab._algorithms.halving import Halving
from gpu_lab._algorithms.resampling.size import SIZE, Axis, Sides, Sized, axes
from gpu_lab._algorithms.resampling.weights import Weights
from gpu_lab._backends.cpu.launcher import Cpu, CpuKernel
from gpu_lab._backends.cuda.device import DeviceArray
from gpu_lab._backends.cuda.launcher import Gpu
from gpu_lab._base.arithmetic import ceil_div
from gpu_lab._model.geometry import Shape
from gpu_lab._model.options import Keywords
from gpu_lab._model.parameters import Choice, Switch
from gpu_lab._model.samples import SAMPLE_TYPES
from gpu_lab._ops.nearest import Nearest
from gpu_lab._ops.resize import cuda, twin
from gpu_lab._ops.resize.tables import MOST_LANES, Shrink
from gpu_lab._runtime.operation import Image, Operation
from gpu_lab._runtime.plan import Alpha, Plan, Taps

Filter = Literal["lanczos", "bicubic", "bilinear", "area", "nearest"]


def resize(
    image: Image,
    size: Sides | str,
    filter: Filter = "lanczos",
    linear: bool = False,
    **keywords: Unpack[Keywords],
) -> Image:
    """Resize to (width, height), with pixel centres aligned and no aliasing when it shrinks."""
    return RESIZE.run(image, keywords, size, filter, linear)


@dataclass(frozen=True)
class Resize(Sized):
    filter: str
    linear: bool = False

    types = SAMPLE_TYPES
    cpu_takes_rgba = True
    alpha = Alpha.FILTERED

    def inputs(self, axis: Axis) -> range:
        first, last = (twin.first_tap(axis, self.filter, at) for at in (axis.start, axis.stop - 1))
        return range(first, last + twin.tap_count(axis, self.filter))

    def taps(self) -> tuple[Taps, Taps]:
        return twin.taps(self.horizontal, self.filter), twin.taps(self.vertical, self.filter)

    def nearest_inputs(self) -> tuple[np.ndarray, np.ndarray]:
        return twin.nearest(self.horizontal), twin.nearest(self.vertical)

    def in_linear_light(self) -> Plan | None:
        return replace(self, linear=False) if self.linear else None

    def generic(self) -> GenericResampling:
        x, y = (max(axis.source / axis.result, 1) for axis in (self.horizontal, self.vertical))
        return GenericResampling(self, "resize", shrinkage=x * y)

    @property
    def _shrinks(self) -> bool:
        """The whole image decides, so that every tile is rounded alike."""
        return any(axis.result < axis.source for axis in (self.horizontal, self.vertical))

    @cached_property
    def _weights(self) -> tuple[Weights, Weights]:
        horizontal, vertical = map(twin.rounded, self.taps())
        return horizontal, vertical

    @cached_property
    def _tables(self) -> Enlarge | Shrink:
        return (Shrink if self._shrinks else Enlarge)(*self._weights, self.source.channels)

    @cached_property
    def _halving(self) -> Halving | None:
        return Halving.of(*(Taps(each.first, each.values) for each in self._weights))

    def twin(self, images: np.ndarray) -> np.ndarray:
        return (twin.shrink if self._shrinks else enlarge)(images, *self._weights)

    def cpu(self, cpu: Cpu, images: np.ndarray, out: np.ndarray) -> None:
        if self._halving:
            return self._halving.cpu(cpu, images, out)
        if isinstance(tables := self._tables, Enlarge):
            return tables.cpu(cpu, __package__, images, out)
        wide = {"wide_horizontal": tables.wide_horizontal, "wide_vertical": tables.wide_vertical}
        kernel = CpuKernel(__package__, "shrink", channels=tables.channels, **wide)
        rows = ceil_div(out.shape[1], MOST_LANES)
        cpu.launch(kernel, rows, image=images, out=out, cost=2, **tables.for_cpu)

    def gpu(self, gpu: Gpu, images: DeviceArray, out: DeviceArray) -> None:
        cuda.resize(gpu, images, out, self._tables)


def _plan(source: Shape, size: Sides | str, filter: str, linear: bool) -> Plan:
    if filter == "nearest":
        return Nearest.of(source, size, centred=True)
    return Resize(source, *axes(source, size), filter, linear)


RESIZE = Operation(
    resize,
    _plan,
    takes_border=False,
    size=SIZE,
    filter=Choice(
        get_args(Filter), help="Lanczos is the sharpest; area averages; nearest copies pixels."
    ),
    linear=Switch(help="Filter sRGB in linear light, so that fine detail keeps its brightness."),
)
