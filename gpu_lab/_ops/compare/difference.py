"""Which pixels of two images differ, by how much, and where they lie. Images are H×W×C."""

from functools import reduce
from typing import Any

import numpy as np

from gpu_lab._model.geometry import Region

_STRIP_BYTES = 1 << 17  # so that the temporaries stay in the cache
_GAP = 6  # pixels between the panels
_LEAST_SIDE = 256  # small images are enlarged until one side has about this many pixels
_UNWRITTEN, _BACKGROUND = (0, 110, 255), 255
_WIDEST_BORDER = 32


def errors_of(a: Any, b: Any, ignored: Any = None) -> np.ndarray:
    """H×W: the largest difference of each pixel's samples. NaN equals NaN, and nothing else.

    CuPy arrays are subtracted on their GPU.
    """
    if not isinstance(a, np.ndarray):
        with a.device:
            return np.asarray(_errors(a, b, ignored).get())
    rows = max(_STRIP_BYTES // a[0].nbytes, 1)
    strips = (slice(top, top + rows) for top in range(0, len(a), rows))
    with np.errstate(invalid="ignore", over="ignore"):
        return np.concatenate(
            [_errors(a[at], b[at], None if ignored is None else ignored[at]) for at in strips]
        )


def _errors(a: Any, b: Any, ignored: Any) -> Any:
    errors = np.maximum(a, b) - np.minimum(a, b)
    if a.dtype.kind == "i":  # what overflowed is right as an unsigned number
        errors = errors.astype(f"u{a.itemsize}")
    elif a.dtype.kind == "f":
        is_same = (a == b) | (np.isnan(a) & np.isnan(b))
        errors = np.where(is_same, 0, np.where(np.isnan(errors), np.inf, errors))
    if ignored is not None:
        errors = np.where(ignored, 0, errors)
    # Shifted copies of the flat array: many times quicker than a reduction along a short axis.
    channels, flat = a.shape[-1], errors.ravel()
    shifted = (flat[i : flat.size - channels + 1 + i] for i in range(channels))
    return reduce(np.maximum, shifted)[::channels].reshape(a.shape[:2])


def bounds(marked: np.ndarray) -> Region:
    """The smallest rectangle around the marked pixels, of which there must be one."""
    columns, rows = (np.flatnonzero(marked.any(axis)) for axis in (0, 1))
    return Region(int(columns[0]), int(rows[0]), int(columns[-1]) + 1, int(rows[-1]) + 1)


def interior(shape: tuple[int, ...], x: int, y: int) -> np.ndarray:
    """Marks the pixels that are at least so far from the edges."""
    inside = np.zeros(shape[:2], bool)
    inside[y : max(shape[0] - y, 0), x : max(shape[1] - x, 0)] = True
    return inside


def whereabouts(marked: np.ndarray) -> str:
    """Words that follow "they lie", such as "in column 0 and rows 3 to 7"."""
    height, width = marked.shape
    left, top, right, bottom = bounds(marked)
    columns, rows = _span("column", left, right), _span("row", top, bottom)
    if (right - left, bottom - top) == (1, 1):
        return f"at ({left}, {top})"
    deepest = min(_WIDEST_BORDER, min(width, height) // 3)
    if deepest and right - left > width / 2 and bottom - top > height / 2:
        depths = range(1, deepest + 1)
        if not marked[deepest:-deepest, deepest:-deepest].any():
            return _along_edges(marked, next(d for d in depths if not marked[d:-d, d:-d].any()))
    if (right - left, bottom - top) == (width, height):
        return "all over the image"
    if right - left == width or bottom - top == height:
        return f"in {rows if right - left == width else columns}"
    return f"in {columns} and {rows}"


def panels(
    a: np.ndarray, b: np.ndarray, errors: np.ndarray, unwritten: np.ndarray | None = None
) -> list[np.ndarray]:
    """Both images and their difference as 8-bit RGB, each pixel a square if they are small.

    The difference is `a`, darkened, with every error from dark red to (the largest) yellow.
    """
    first, second = _viewable(a, b)
    finite = errors[np.isfinite(errors)]
    share = np.minimum(errors[errors > 0] / (finite.max(initial=0) or 1), 1)
    third = np.repeat(first[..., 1:2] // 4, 3, axis=2)
    third[errors > 0] = np.stack([190 + 65 * share, 220 * share**2, 0 * share], axis=-1)
    if unwritten is not None:
        second[unwritten] = third[unwritten] = _UNWRITTEN
    zoom = max(_LEAST_SIDE // max(errors.shape), 1)
    return [each.repeat(zoom, 0).repeat(zoom, 1) for each in (first, second, third)]


def picture_of(a: np.ndarray, b: np.ndarray, tolerance: float, ignored: Any = None) -> np.ndarray:
    errors = errors_of(a, b, ignored)
    return side_by_side(panels(a, b, np.where(errors > tolerance, errors, 0)))


def side_by_side(pictures: list[np.ndarray]) -> np.ndarray:
    gap = np.full((len(pictures[0]), _GAP, 3), _BACKGROUND, np.uint8)
    return np.hstack([part for each in pictures for part in (gap, each)][1:])


def _viewable(a: np.ndarray, b: np.ndarray) -> list[np.ndarray]:
    """Other types than 8 bits are stretched, both alike. Alpha and further bands are left out."""
    pair = np.stack([a, b])[..., [0, 1, 2] if a.shape[2] >= 3 else [0, 0, 0]]
    if pair.dtype != np.uint8:
        values = pair[np.isfinite(pair)]
        low, high = (float(values.min()), float(values.max())) if values.size else (0, 0)
        scaled = (pair.astype(np.float64) - low) * (255 / (high - low or 1))
        pair = np.nan_to_num(scaled).clip(0, 255).round().astype(np.uint8)
    return list(pair)


def _span(what: str, start: int, stop: int) -> str:
    return f"{what} {start}" if stop - start == 1 else f"{what}s {start} to {stop - 1}"


def _along_edges(marked: np.ndarray, depth: int) -> str:
    middle = slice(depth, -depth)
    strips = {
        "left": marked[middle, :depth],
        "right": marked[middle, -depth:],
        "top": marked[:depth, middle],
        "bottom": marked[-depth:, middle],
    }
    names = [name for name, strip in strips.items() if strip.any()]
    if not names:
        return "in the corners"
    edges = "the border" if len(names) == 4 else f"the {' and '.join(names)} edge"
    return f"within {depth} pixel{'s' * (depth > 1)} of {edges}{'s' * (1 < len(names) < 4)}"
