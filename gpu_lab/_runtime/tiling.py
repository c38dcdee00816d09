"""Making any region of a result from a part of the input, with the bytes that the whole gives.

All of it follows from what the stages declare: `tile`, `statistics` and `with_statistics`.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from functools import partial
from itertools import product
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import DTypeLike

from gpu_lab._backends.backend import Backend
from gpu_lab._base.errors import LimitError
from gpu_lab._base.limits import MAX_PIXELS
from gpu_lab._model.geometry import Region, Shape
from gpu_lab._model.samples import Samples
from gpu_lab._runtime.crop import Crop
from gpu_lab._runtime.stage import Stage, Stages, run_stages

Reader = Callable[[Region], np.ndarray]  # gives that region of the input, as H×W×C

TILE_PIXELS = 1 << 24  # a tile that holds more is cut in two, if that is worthwhile
WORTHWHILE = 0.7  # a half that needs more of the whole's pixels than this is mostly halo


def whole(shape: Shape) -> Region:
    return Region(0, 0, shape.width, shape.height)


def area(region: Region) -> int:
    return (region.right - region.left) * (region.bottom - region.top)


def within(region: Region, outer: Region) -> tuple[slice, slice]:
    """Where `region` lies in an array that holds `outer`."""
    return region.moved(-outer.left, -outer.top).slices


def overlap(a: Region, b: Region) -> Region:
    return Region(
        max(a.left, b.left), max(a.top, b.top), min(a.right, b.right), min(a.bottom, b.bottom)
    )


def empty(region: Region, channels: int, dtype: DTypeLike = np.uint8) -> np.ndarray:
    """H×W×C, to hold `region`."""
    return np.empty((region.bottom - region.top, region.right - region.left, channels), dtype)


def tiles(shape: Shape, width: int, height: int) -> Iterator[Region]:
    """Regions that cover the shape, in reading order."""
    for top in range(0, shape.height, height):
        for left in range(0, shape.width, width):
            yield Region(left, top, min(left + width, shape.width), min(top + height, shape.height))


class TilePlan(NamedTuple):
    """To make a region: run `stages` on `source` of the input, and keep `crop` of the outcome.

    Where a border wraps, `source` runs past the edges of an image of the shape `wraps`, and is put
    together from `pieces`. That image is what the stages `before` make of the input.
    """

    source: Region
    stages: Stages
    crop: Region
    wraps: Shape | None = None
    before: Stages = ()

    @classmethod
    def to(cls, region: Region, stages: Stages) -> TilePlan:
        """Each stage asks the one before it for the region that it needs."""
        if not stages:
            return cls(region, (), whole(region.shape(1)))
        needed, last, crop = stages[-1].tile(region)
        shape = stages[-1].source
        if needed.right > shape.width or needed.bottom > shape.height:
            return cls(needed, (last,), crop, shape, stages[:-1])
        before = cls.to(needed, stages[:-1])
        if last.plan.is_identity and (before.stages or last.is_embedded):
            return before
        return before._replace(stages=(*before._cropped_stages, last), crop=crop)

    def pieces(self) -> Iterator[tuple[Region, Region]]:
        """With `wraps`: each part of the image in `source`, and where in `source` it lies."""
        assert self.wraps
        for y, x in product((0, self.wraps.height), (0, self.wraps.width)):
            place = overlap(self.source, whole(self.wraps).moved(x, y))
            if place.left < place.right and place.top < place.bottom:
                yield place.moved(-x, -y), place

    @property
    def reads(self) -> tuple[Region, ...]:
        """All that it needs of the input."""
        if not self.wraps:
            return (self.source,)
        plans = (TilePlan.to(piece, self.before) for piece, _ in self.pieces())
        return tuple(region for plan in plans for region in plan.reads)

    @property
    def _cropped_stages(self) -> Stages:
        """`stages`, and one more that keeps `crop`."""
        if not self.stages or self.crop == whole(self.stages[-1].result):
            return self.stages
        crop = Crop(self.stages[-1].result, self.crop, samples=Samples(self.stages[-1].dtype))
        return (*self.stages, Stage("crop", crop, False))

    @property
    def pixels(self) -> int:
        """Of the largest image on the way."""
        return max([area(self.source), *(area(whole(stage.result)) for stage in self.stages)])


class Tiler:
    """Makes regions of a result, in tiles small enough for the host and for the card."""

    def __init__(self, backend: Backend, read: Reader, max_pixels: float = MAX_PIXELS) -> None:
        self.backend = backend
        self.read = read
        self.max_pixels = max_pixels  # of a tile; it falls whenever memory runs out

    def make(self, stages: Stages, region: Region) -> np.ndarray:
        """H×W×C, perhaps a view. The stages must have their statistics."""
        if not stages:
            return self.read(region)
        made = self._at_once(stages, region)
        if made is None:
            made = self.backend.new_array(
                region.shape(stages[-1].result.channels).batch(1)[1:], stages[-1].dtype
            )
            self.fill(stages, region, made)
        return made

    def fill(self, stages: Stages, region: Region, out: np.ndarray) -> None:
        """Make a region that is too large to be made at once."""
        if area(region) == 1:
            width, height, _ = TilePlan.to(region, stages).source.shape(1)
            raise LimitError(
                f"One pixel of the result depends on {width}x{height} of the image, which is past "
                "--max-pixels or the free memory; shrink or blur in several smaller steps."
            )
        for half in _halves(stages, region)[1]:
            if (made := self._at_once(stages, half)) is None:
                self.fill(stages, half, out[within(half, region)])
            else:
                self.backend.copy(made, out[within(half, region)])

    def _at_once(self, stages: Stages, region: Region) -> np.ndarray | None:
        """None if the region is better made in halves."""
        tile_plan = TilePlan.to(region, stages)
        pixels = tile_plan.pixels
        if pixels > self.max_pixels:
            return None
        if pixels > TILE_PIXELS and _halves(stages, region)[0] <= WORTHWHILE * pixels:
            return None
        try:
            image = self._wrapped(tile_plan) if tile_plan.wraps else self.read(tile_plan.source)
            out = self.backend.new_array(tile_plan.stages[-1].result.batch(1), stages[-1].dtype)
            self.backend.apply(partial(run_stages, tile_plan.stages), [image[None]], [out])
        except MemoryError:
            self.max_pixels = pixels - 1
            return None
        return out[0][tile_plan.crop.slices]

    def _wrapped(self, tile_plan: TilePlan) -> np.ndarray:
        first = tile_plan.stages[0]
        image: np.ndarray = self.backend.new_array(first.source.batch(1)[1:], first.dtype)
        for piece, place in tile_plan.pieces():
            made = self.make(tile_plan.before, piece)
            self.backend.copy(made, image[within(place, tile_plan.source)])
        return image


def _halves(stages: Stages, region: Region) -> tuple[float, tuple[Region, ...]]:
    """The cut whose larger half needs the fewest pixels: their number, and the halves."""
    left, top, right, bottom = region
    x, y = (left + right) // 2, (top + bottom) // 2
    cuts: list[tuple[Region, ...]] = []
    if y > top:
        cuts.append((Region(left, top, right, y), Region(left, y, right, bottom)))
    if x > left:
        cuts.append((Region(left, top, x, bottom), Region(x, top, right, bottom)))
    costs = [(max(TilePlan.to(half, stages).pixels for half in cut), cut) for cut in cuts]
    return min(costs, default=(float("inf"), ()))


def with_statistics(stages: Stages, statistics: Callable[[Stages, Stage], Iterable[Any]]) -> Stages:
    """The stages, knowing what they must of the whole image.

    `statistics(before, stage)` gives the stage's statistics of each part of what `before` makes.
    """
    ready: Stages = ()
    for stage in stages:
        for _ in range(stage.plan.statistics_passes):
            stage = stage.with_statistics(list(statistics(ready, stage)))
        ready += (stage,)
    return ready
