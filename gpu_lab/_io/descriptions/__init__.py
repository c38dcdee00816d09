"""What a file says about its picture: the Exif, XMP and IPTC blocks.

They are carried as they were read, and parsed only to be written. Each module's `cleaned` gives
its block without what is stale or private, and whether all of it could be read.
"""

from typing import NamedTuple

from gpu_lab._io.descriptions import exif, iptc, xmp
from gpu_lab._io.descriptions.change import Change


class Descriptions(NamedTuple):
    exif: bytes = b""  # from its TIFF header on
    xmp: bytes = b""
    iptc: bytes = b""
    size: tuple[int, int] | None = None  # of the pixels described; None once they are turned
    damaged: tuple[str, ...] = ()  # blocks of which reading has already lost some

    @property
    def is_empty(self) -> bool:
        return not (self.exif or self.xmp or self.iptc)

    def for_output(
        self, name: str, size: tuple[int, int], keeps_private: bool
    ) -> tuple["Descriptions", list[str]]:
        """The blocks for a result of this size, and a sentence for each that is damaged."""
        change = Change(size, size != self.size, keeps_private)
        blocks, damaged = [], list(self.damaged)
        for kind, block, cleaned in (
            ("Exif", self.exif, exif.cleaned),
            ("XMP", self.xmp, xmp.cleaned),
            ("IPTC", self.iptc, iptc.cleaned),
        ):
            try:
                kept, is_whole = cleaned(block, change) if block else (b"", True)
            except Exception:  # parsers meet damage with almost any type, and it spoils no pixel
                kept, is_whole = b"", False
            blocks.append(kept)
            damaged += [kind] * (not is_whole)
        notes = [
            f"{name} was written without the damaged part of its input's {kind}."
            for kind in dict.fromkeys(damaged)
        ]
        return Descriptions(blocks[0], blocks[1], blocks[2], size), notes

    def with_iptc_as_xmp(self) -> "Descriptions":
        """For a format that has no place for IPTC. What the XMP already says stands."""
        if not self.iptc:
            return self
        return self._replace(xmp=xmp.extended(self.xmp, iptc.as_properties(self.iptc)), iptc=b"")
