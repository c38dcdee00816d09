"""An input image, of which any region can be read, and a file's pages."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from gpu_lab._base.errors import LimitError
from gpu_lab._io import samples
from gpu_lab._io.picture import Layout, Stored
from gpu_lab._model.geometry import Region, Shape

Reader = Callable[[Region], np.ndarray]  # gives H×W×C


@dataclass(frozen=True)
class Scene:
    layout: Layout
    read: Reader
    read_mask: Reader | None = None
    block: tuple[int, int] = (1, 1)  # the size of the strips, tiles or chunks that it is stored in
    is_held: bool = False  # whole, in this process

    @classmethod
    def holding(cls, stored: Stored) -> "Scene":
        values, mask = stored.samples, stored.mask
        values = values.astype(values.dtype.newbyteorder("="), copy=False)
        shape = image_shape(*values.shape)
        layout = Layout(shape, values.dtype, stored.photometric, stored.metadata, mask is not None)
        read_mask = None if mask is None else lambda part: mask[part.slices]
        scene = cls(layout, lambda part: values[part.slices], read_mask, is_held=True)
        return scene.upright(stored.orientation)

    @property
    def shape(self) -> Shape:
        return self.layout.shape

    def with_layout(self, **changes: Any) -> "Scene":
        return replace(self, layout=self.layout._replace(**changes))

    def mapped(self, convert: Callable[[np.ndarray], np.ndarray], **photometric: Any) -> "Scene":
        """With every region's samples converted, after which they mean something else."""
        layout, (width, height, channels) = self.layout, self.shape
        probe = convert(np.zeros((1, 1, channels), layout.dtype))
        if probe.shape[2] != channels:
            layout = layout._replace(array_shape=image_shape(height, width, probe.shape[2]))
        meaning = layout.photometric._replace(**photometric)
        layout = layout._replace(dtype=probe.dtype, photometric=meaning)
        return replace(self, layout=layout, read=lambda part: convert(self.read(part)))

    def upright(self, orientation: object) -> "Scene":
        """With a TIFF orientation (1..8) applied, as `samples.upright` does."""
        if orientation not in range(2, 9):
            return self
        sideways, turned, shape = samples.is_sideways(orientation), self, self.layout.array_shape
        if sideways:
            metadata = self.layout.metadata.upright(orientation)
            turned = self.with_layout(array_shape=shape[1::-1] + shape[2:], metadata=metadata)
            turned = replace(turned, block=self.block[::-1])
        width, height, _ = turned.shape

        def stored(region: Region) -> Region:
            left, top, right, bottom = region
            if orientation in (2, 3, 6, 7):
                left, right = width - right, width - left
            if orientation in (3, 4, 7, 8):
                top, bottom = height - bottom, height - top
            return Region(*((top, left, bottom, right) if sideways else (left, top, right, bottom)))

        def turning(read: Reader) -> Reader:
            return lambda region: samples.upright(read(stored(region)), orientation)

        read_mask = turning(self.read_mask) if self.read_mask else None
        return replace(turned, read=turning(self.read), read_mask=read_mask)


class Source(NamedTuple):
    """A file's pages. It holds nothing open, so a result may replace the file."""

    page: Callable[[int], Scene]
    notes: list[str]  # a sentence for each thing that was set aside; reading a page may add more
    stack: tuple[int, ...] = ()  # the axes that the pages lie along

    @property
    def pages(self) -> int:
        return math.prod(self.stack)


def image_shape(height: int, width: int, channels: int) -> tuple[int, ...]:
    return (height, width) if channels == 1 else (height, width, channels)


def check_block(path: Path | str, block: tuple[int, int], max_pixels: int) -> None:
    """A compressed block can only be decoded whole."""
    if math.prod(block) > max_pixels:
        raise LimitError(
            f"{path} is compressed in blocks of {block[0]}x{block[1]}, past the limit of "
            f"{max_pixels:,} pixels; raise --max-pixels, or save it in smaller tiles."
        )
