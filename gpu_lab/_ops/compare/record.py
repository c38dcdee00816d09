"""What `compare` returns."""

from typing import NamedTuple

import numpy as np

from gpu_lab._base import markup
from gpu_lab._base.arithmetic import ceil_div
from gpu_lab._ops.compare.difference import whereabouts

_MAP_SIDE = 160
_WRONG, _RIGHT = (213, 40, 40), (225, 225, 225)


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
    _map: np.ndarray | None = None  # of the wrong pixels, small

    def __repr__(self) -> str:
        more = f"wrong_pixels={self.wrong_pixels}, max_error={self.max_error}"
        return f"{super().__repr__()[:-1]}, {more})"

    def _repr_html_(self) -> str:
        figures = {**self._asdict(), "max_error": self.max_error}
        row = [*(f"{value:.6g}" for value in figures.values()), f"{self.wrong_pixels:,}"]
        parts = [markup.table([*figures, "wrong_pixels"], [row], labels=0)]
        if self._map is not None:
            zoom = max(_MAP_SIDE * 2 // max(self._map.shape), 1)
            marked = self._map.repeat(zoom, 0).repeat(zoom, 1)[..., None]
            pixels = np.where(marked, _WRONG, _RIGHT).astype(np.uint8)
            parts.append(markup.tag("p", f"The wrong pixels, in red, lie {self.where}."))
            parts.append(markup.picture(pixels, "Where the wrong pixels lie"))
        return markup.for_notebook(*parts)


def with_difference(record: Comparison, errors: np.ndarray, tolerance: float) -> Comparison:
    """Complete the record from each pixel's error. It may overwrite `errors`."""
    record.max_error = errors.max().item()
    if record.max_error > tolerance:
        limit = tolerance if errors.dtype.kind == "f" else int(tolerance)
        # In place where it fits, since fresh pages take longer than comparing.
        wrong = np.greater(errors, limit, out=errors.view(bool) if errors.itemsize == 1 else None)
        record.wrong_pixels, record.where = int(np.count_nonzero(wrong)), whereabouts(wrong)
        step = ceil_div(max(wrong.shape), _MAP_SIDE)
        record._map = _any_of_rows(_any_of_rows(wrong, step).T, step).T
    return record


def _any_of_rows(marked: np.ndarray, step: int) -> np.ndarray:
    """One row for every `step`, so that no single pixel is lost."""
    whole = len(marked) // step * step
    rows = marked[:whole].reshape(-1, step, marked.shape[1]).any(axis=1)
    return np.vstack([rows, marked[whole:].any(axis=0)] if whole < len(marked) else [rows])
