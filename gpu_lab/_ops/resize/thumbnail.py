"""Fitting a picture into a box. It only chooses the geometry: the plan and kernels are resize's."""

from dataclasses import dataclass
from fractions import Fraction
from typing import Any, Unpack

from gpu_lab._algorithms.resampling.size import SIDE, Axis, Sides, Size
from gpu_lab._model.geometry import Reduction, Shape
from gpu_lab._model.options import Keywords
from gpu_lab._model.parameters import Switch, is_sequence, split_pair
from gpu_lab._ops.resize import Resize
from gpu_lab._runtime.operation import Image, Operation

_LEAST_SHRINK = 2  # left to Lanczos, so that a decoder's cruder filter does not show


def thumbnail(
    image: Image, size: int | Sides, crop: bool = False, **keywords: Unpack[Keywords]
) -> Image:
    """Shrink to fit inside a box, keeping the proportions. It never enlarges."""
    return THUMBNAIL.run(image, keywords, size, crop)


@dataclass(frozen=True)
class Box(Size):
    """A size, or the side of a square."""

    metavar = "N|WxH"

    def check(self, name: str, value: Any) -> Sides | str:
        return super().check(name, value if is_sequence(value) else (SIDE.check(name, value),) * 2)

    def parse(self, name: str, text: str) -> Any:
        return super().parse(name, text) if len(split_pair(text)) > 1 else SIDE.parse(name, text)


def _axes(size: tuple[int, int], box: Sides, crop: bool) -> list[Axis]:
    pairs = list(zip(size, box, strict=True))
    ratios = [Fraction(limit, side) for side, limit in pairs if limit]
    ratio = min(max(ratios) if crop else min(ratios), Fraction(1))
    axes = []
    for side, limit in pairs:
        result = max(1, (2 * side * ratio + 1) // 2)
        kept = min(result, limit or result)
        start = (result - kept) // 2
        axes.append(Axis(side, result, start, start + kept))
    return axes


def _plan(source: Shape, box: Sides, crop: bool, reduction: Reduction | None = None) -> Resize:
    size, scale, leads = reduction or Reduction((source.width, source.height), 1, (0, 0))
    horizontal, vertical = (
        axis._replace(result=axis.result * scale, scale=scale, lead=lead)
        for axis, lead in zip(_axes(size, box, crop), leads, strict=True)
    )
    return Resize(source, horizontal, vertical, "lanczos")


def _largest_scale(box: Sides, crop: bool, size: tuple[int, int]) -> int:
    return max(1, min(a.source // (_LEAST_SHRINK * a.result) for a in _axes(size, box, crop)))


THUMBNAIL = Operation(
    thumbnail,
    _plan,
    takes_border=False,
    largest_scale=_largest_scale,
    size=Box(help="The box; 256 is 256x256, and 256x limits the width alone.", example="256"),
    crop=Switch(help="Fill the box, and cut off what overhangs it on both sides."),
)
