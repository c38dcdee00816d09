"""The `size` and `factor` parameters, and what the plans that take a size have in common."""

import math
from abc import abstractmethod
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

from gpu_lab._base.arithmetic import ceil_div
from gpu_lab._base.errors import ArgumentError
from gpu_lab._model.geometry import Region, Shape
from gpu_lab._model.parameters import Float, Integer, Parameter, describe, is_sequence, split_pair
from gpu_lab._runtime.plan import Plan, Tile

Sides = tuple[int | None, int | None]

SIDE = Integer(1, math.inf)
PERCENT = Float(0.001, 100_000)


@dataclass(frozen=True)
class Size(Parameter):
    """(width, height), or text such as "50%". A side that is None keeps the proportions."""

    metavar = "WxH|N%"

    def check(self, name: str, value: Any) -> Sides | str:
        if isinstance(value, str) and value.endswith("%"):
            percent = PERCENT.check(name, PERCENT.parse(name, value[:-1]))
            return f"{percent:.15g}%"
        if not is_sequence(value):
            raise TypeError(
                f"{name} must be (width, height), such as (800, 600) or (800, None), "
                f"not {describe(value)}."
            )
        if len(value) != 2:
            raise ArgumentError(f"{name} takes a width and a height, not {len(value)} values.")
        width, height = (None if side is None else SIDE.check(name, side) for side in value)
        if width is None and height is None:
            raise ArgumentError(f"{name} needs a width, a height or both.")
        return width, height

    def parse(self, name: str, text: str) -> Any:
        if text.strip().endswith("%"):
            return text.strip()
        sides = split_pair(text)
        if len(sides) != 2:
            raise ArgumentError(f"{name} must look like 800x600, 800x, x600 or 50%, not {text!r}.")
        return tuple(SIDE.parse(name, side) if side.strip() else None for side in sides)


SIZE = Size(
    help="Width and height; 800x or x600 keeps the proportions, as does 50%.", example="1280x720"
)
FACTOR = Integer(1, 64, help="Steps from one input pixel to the next.")


class Axis(NamedTuple):
    """`source` pixels become `result`, in the whole image.

    A plan makes those from `start` up to `stop`, out of an input that begins at `origin`.
    For an input that is a `Reduction`, `source` is the full side and `result` is `scale` times
    too large, which keeps their ratio exact.
    """

    source: int
    result: int
    start: int
    stop: int
    origin: int = 0
    scale: int = 1
    lead: int = 0

    @property
    def pixels(self) -> int:
        """How many the whole input has."""
        return ceil_div(self.source, self.scale)

    def centre(self, output: Any) -> Any:
        """Where an output lies, in 1/(2·result) of an input pixel."""
        return (2 * output + 1) * self.source + 2 * self.lead * self.result // self.scale


def axes(source: Shape, size: Sides | str) -> tuple[Axis, Axis]:
    """The horizontal and the vertical one, for a whole image."""
    if isinstance(size, str):
        ratio = (Fraction(size[:-1]) / 100).as_integer_ratio()
        size = _scaled(source.width, *ratio), _scaled(source.height, *ratio)
    width, height = size
    width = width or _scaled(source.width, height, source.height)
    height = height or _scaled(source.height, width, source.width)
    return Axis(source.width, width, 0, width), Axis(source.height, height, 0, height)


def nearest_by_factor(source: Shape, result: Shape, factor: int) -> tuple[np.ndarray, np.ndarray]:
    """`Plan.nearest_inputs`, where output X lies at X/factor. Halves go upward."""
    columns, rows = (
        np.minimum((np.arange(outputs) + factor // 2) // factor, inputs - 1)
        for inputs, outputs in zip(source[:2], result[:2], strict=True)
    )
    return columns, rows


def _scaled(side: int, numerator: int | None, denominator: int) -> int:
    assert numerator is not None
    return max(1, (2 * side * numerator + denominator) // (2 * denominator))


@dataclass(frozen=True)
class Sized(Plan):
    """A plan for any size. It builds its tables when it first runs, and for its own tile only."""

    horizontal: Axis
    vertical: Axis

    @property
    def result(self) -> Shape:
        width, height = (axis.stop - axis.start for axis in (self.horizontal, self.vertical))
        return Shape(width, height, self.source.channels)

    @abstractmethod
    def inputs(self, axis: Axis) -> range:
        """The pixels of the whole source that the outputs of `axis` read."""

    def tile(self, region: Region) -> Tile:
        horizontal, columns = self._part(self.horizontal, region.left, region.right)
        vertical, rows = self._part(self.vertical, region.top, region.bottom)
        source = Region(columns.start, rows.start, columns.stop, rows.stop)
        shape = source.shape(self.source.channels)
        plan = replace(self, source=shape, horizontal=horizontal, vertical=vertical)
        return Tile(
            source.moved(-self.horizontal.origin, -self.vertical.origin),
            plan,
            region.moved(-region.left, -region.top),
        )

    def _part(self, axis: Axis, start: int, stop: int) -> tuple[Axis, range]:
        part = axis._replace(start=axis.start + start, stop=axis.start + stop)
        inputs = self.inputs(part)
        return part._replace(origin=inputs.start), inputs
