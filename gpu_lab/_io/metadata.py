"""What is carried from an input file to the output file, besides the pixels."""

from dataclasses import dataclass, replace
from typing import Self

from gpu_lab._io.descriptions import Descriptions
from gpu_lab._io.samples import is_sideways
from gpu_lab._io.tags import TiffTags
from gpu_lab._model.geometry import Reduction


@dataclass(frozen=True)
class Metadata:
    profile: bytes | None = None  # ICC
    dpi: tuple[float, float] | None = None
    png_colour: tuple[tuple[bytes, bytes], ...] = ()  # chunks that stand in for a profile
    tiff: TiffTags | None = None
    descriptions: Descriptions = Descriptions()  # noqa: RUF009 (it is a tuple)
    is_lossless: bool = False  # a WebP that is read as stored
    reduction: Reduction | None = None  # upright; only with `ReadOptions.scale_for`

    def profile_for(self, channels: int) -> bytes | None:
        """The profile, if it describes pixels of this kind. Its header names their space."""
        space = b"GRAY" if channels < 3 else b"RGB "
        return self.profile if self.profile and self.profile[16:20] == space else None

    def upright(self, orientation: object) -> Self:
        if orientation not in range(2, 9):
            return self
        dpi = self.dpi[::-1] if self.dpi and is_sideways(orientation) else self.dpi
        tiff = self.tiff.sideways() if self.tiff and is_sideways(orientation) else self.tiff
        return replace(self, dpi=dpi, tiff=tiff, descriptions=self.descriptions._replace(size=None))

    def chosen(
        self, choice: str | None, name: str, size: tuple[int, int]
    ) -> tuple[Self, list[str]]:
        """What `--metadata` keeps for a result of this size, and a sentence on any damage."""
        if choice == "none":
            tiff = self.tiff.bare() if self.tiff else None
            return replace(self, dpi=None, tiff=tiff, descriptions=Descriptions()), []
        descriptions, notes = self.descriptions.for_output(name, size, choice == "all")
        return replace(self, descriptions=descriptions), notes


def resolution(x: float, y: float) -> tuple[float, float] | None:
    """Dots per inch, or None for the zeros and nonsense that files use for 'unknown'."""
    return (float(x), float(y)) if 0 < x < 1e7 and 0 < y < 1e7 else None
