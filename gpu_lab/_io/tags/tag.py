"""One TIFF tag, as it is stored."""

import struct
from fractions import Fraction
from typing import Any, NamedTuple

BYTE, ASCII, SHORT, LONG, RATIONAL, UNDEFINED, DOUBLE, LONG8 = 1, 2, 3, 4, 5, 7, 12, 16
# For `struct`, by the number of the type. A fraction is two numbers.
LETTERS = dict(zip((*range(1, 13), 16, 17), "ssHIIbshiifdQq", strict=True))
_FRACTIONS = (RATIONAL, 10)


class Tag(NamedTuple):
    code: int
    type: int
    value: Any  # bytes, or a tuple of numbers; or of tags, for a directory such as Exif's

    @classmethod
    def of(cls, tag: Any) -> "Tag":
        """tifffile's own value has its text stripped, but GeoTIFF's keys count those bytes."""
        count = tag.count * (2 if tag.dtype in _FRACTIONS else 1)
        tag.parent.filehandle.seek(tag.valueoffset)
        data = tag.parent.filehandle.read(tag.valuebytecount)
        value: Any = struct.unpack(f"{tag.parent.byteorder}{count}{LETTERS[tag.dtype]}", data)
        if isinstance(value[0], bytes):
            value = value[0].removesuffix(b"\0") if tag.dtype == ASCII else value[0]
        return cls(tag.code, int(tag.dtype), value)

    @classmethod
    def fraction(cls, code: int, number: float | Fraction) -> "Tag":
        most = 2**32 - 1
        near = Fraction(min(number, most)).limit_denominator(max(1, int(most / max(number, 1))))
        return cls(code, RATIONAL, (min(near.numerator, most), near.denominator))

    def packed(self, order: str) -> tuple[int, bytes]:
        """The count and the data."""
        if isinstance(self.value, bytes):
            data = self.value + b"\0" * (self.type == ASCII)
            return len(data), data
        data = struct.pack(f"{order}{len(self.value)}{LETTERS[self.type]}", *self.value)
        return len(self.value) // (2 if self.type in _FRACTIONS else 1), data
