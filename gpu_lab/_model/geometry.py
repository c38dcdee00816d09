"""Sizes and rectangles. Pairs are (x, y)."""

from typing import NamedTuple


class Shape(NamedTuple):
    """The size of one image."""

    width: int
    height: int
    channels: int

    @classmethod
    def of(cls, shape: tuple[int, ...]) -> "Shape":
        """From the shape of an image or a batch."""
        height, width, channels = shape[-3:] if len(shape) > 2 else (*shape, 1)
        return cls(width, height, channels)

    def batch(self, count: int) -> tuple[int, int, int, int]:
        """Of a batch of `count` such images."""
        return count, self.height, self.width, self.channels

    @property
    def row_bytes(self) -> int:
        return self.width * self.channels

    @property
    def has_alpha(self) -> bool:
        return self.channels in (2, 4)

    def with_channels(self, channels: int) -> "Shape":
        return Shape(self.width, self.height, channels)


class Region(NamedTuple):
    """Columns left..right and rows top..bottom, each without the last."""

    left: int
    top: int
    right: int
    bottom: int

    def shape(self, channels: int) -> Shape:
        return Shape(self.right - self.left, self.bottom - self.top, channels)

    @property
    def slices(self) -> tuple[slice, slice]:
        """Rows, then columns."""
        return slice(self.top, self.bottom), slice(self.left, self.right)

    def moved(self, x: int, y: int) -> "Region":
        return Region(self.left + x, self.top + y, self.right + x, self.bottom + y)


class Reduction(NamedTuple):
    """A picture of `size`, of which a decoder made each square of `scale` pixels one pixel."""

    size: tuple[int, int]
    scale: int
    lead: tuple[int, int]  # by how many pixels the first square overhangs the picture
