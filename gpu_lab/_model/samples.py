"""What an image's samples are: their type, and the value that marks a missing one."""

import math
from typing import Any, NamedTuple

import numpy as np

from gpu_lab._base.errors import ArgumentError
from gpu_lab._model.parameters import describe

Types = tuple[np.dtype, ...]

UINT8, FLOAT32 = np.dtype(np.uint8), np.dtype(np.float32)
EIGHT_BIT: Types = (UINT8,)
SAMPLE_TYPES: Types = (UINT8, np.dtype(np.uint16), np.dtype(np.int16), FLOAT32)
NUMBER_TYPES: Types = tuple(map(np.dtype, "?" + np.typecodes["AllInteger"] + "efdgFDG"))


class Samples(NamedTuple):
    """`nodata` is a value of the type: an int, or for floats a float, which may be NaN."""

    dtype: np.dtype = UINT8
    nodata: float | None = None
    levels_of: np.dtype | None = None  # the type that floats stand in for, whose range they keep

    @property
    def is_float(self) -> bool:
        return self.dtype.kind in "fc"

    @property
    def is_whole(self) -> bool:
        """Whether results end up rounded, as those of floats that stand in for integers do too."""
        return (self.dtype if self.levels_of is None else self.levels_of).kind in "ui"

    @property
    def range(self) -> tuple[int, int]:
        """Black and white; the second is also an opaque alpha. Floats may lie outside."""
        dtype = self.dtype if self.levels_of is None else self.levels_of
        return (
            (int(np.iinfo(dtype).min), int(np.iinfo(dtype).max)) if dtype.kind in "ui" else (0, 1)
        )

    def missing(self, images: np.ndarray) -> np.ndarray:
        if self.nodata is None:
            return np.zeros(images.shape, bool)
        missing: np.ndarray = np.isnan(images) if math.isnan(self.nodata) else images == self.nodata
        return missing

    def rounded(self, values: np.ndarray) -> np.ndarray:
        """As samples: integers are rounded, halves upward, and clamped; floats are neither."""
        if not self.is_float:
            values = np.floor(values + 0.5).clip(*self.range)
        return values.astype(self.dtype)

    def value(self, name: str, number: Any) -> float:
        """The sample that a keyword such as `fill` stands for."""
        if self.is_float:
            with np.errstate(over="ignore"):
                value = float(self.dtype.type(number).real)
            if math.isinf(value) == math.isinf(number):
                return math.nan if math.isnan(value) else value  # one NaN, so that caches find it
            wanted = "within its range"
        else:
            low, high = self.range
            if low <= number <= high and number == int(number):
                return int(number)
            wanted = f"a whole number from {low} to {high}"
        raise ArgumentError(f"For {self.dtype}, {name} must be {wanted}, not {describe(number)}.")
