"""What `compare` returns."""

from typing import Any, NamedTuple

import numpy as np

from gpu_lab._ops.compare.difference import errors_of, whereabouts


class _Figures(NamedTuple):
    mad: float
    rmse: float
    psnr: float
    ssim: float
    global_ssim: float


class Comparison(_Figures):
    """How far apart two images are. `mad` and `rmse` are in grey levels, and `psnr` in dB.

    It unpacks into its five figures. It also has `wrong_pixels`, the number that differ by more
    than the tolerance; `where` they lie, in words; and `max_error`, the largest difference.
    """

    wrong_pixels: int = 0
    max_error: float = 0
    where: str | None = None

    def __repr__(self) -> str:
        more = f"wrong_pixels={self.wrong_pixels}, max_error={self.max_error}"
        return f"{super().__repr__()[:-1]}, {more})"


def with_difference(
    record: Comparison, a: Any, b: Any, tolerance: float, ignored: Any = None
) -> Comparison:
    """Complete the record of two images, H×W×C."""
    errors = errors_of(a, b, ignored)
    record.max_error = errors.max().item()
    if record.max_error > tolerance:
        wrong = errors > (tolerance if errors.dtype.kind == "f" else int(tolerance))
        record.wrong_pixels, record.where = int(np.count_nonzero(wrong)), whereabouts(wrong)
    return record
