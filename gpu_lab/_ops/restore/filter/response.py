"""What a filter's response says about running it: how far it reaches, and in what precision."""

from functools import lru_cache

import numpy as np

from gpu_lab._ops.restore.filter import RestoreFilter
from gpu_lab._ops.restore.filter.stability import decays_faster

ENDLESS = 2**30  # the reach of a filter that decays too slowly to measure

# The error allowed in the filtered plane, in levels, by channel count. Two cuts (the kernels' tiles
# and the caller's) and the rounding stay under half a level of the result together. In colour, one
# level of L can move a nearly black channel of a bright pixel by up to about 9.
_CUT_ERROR = {1: 0.16, 3: 0.008}
_ROUNDING_ERROR = {1: 0.16, 3: 0.032}
_DEEP_LEVELS = 2**21  # for the generic path, whose cuts are then as fine as a float32's last bit


def frequency_response(weights: np.ndarray, side: int) -> np.ndarray:
    """The left half of the DFT of 3×3 weights on a square grid, as `rfft2` lays it out."""
    delays = np.exp(-2j * np.pi * np.outer(np.arange(side), np.arange(3)) / side)
    return delays @ weights @ delays[: side // 2 + 1].T


@lru_cache(maxsize=64)
def reach(filter: RestoreFilter, channels: int, is_deep: bool = False) -> tuple[int, int]:
    """The (x, y) distance beyond which pixels, whatever they are, no longer matter."""
    allowed = _CUT_ERROR[channels] / (_DEEP_LEVELS if is_deep else 255) / 2  # half for each axis
    feedbacks = np.unique(filter.b, axis=0)
    for side in (128, 256, 512, 1024, 2048):
        # A DFT wraps the response's tail around, so it must have died away within the grid.
        if not all(decays_faster(b, 1e-6 ** (1 / side)) for b in feedbacks):
            continue
        size = sum(
            abs(np.fft.irfft2(frequency_response(a, side) / frequency_response(b, side)))
            for a, b in zip(filter.a, filter.b, strict=True)
        )
        tails = (np.cumsum(np.sum(size, axis=axis)[:0:-1]) for axis in (0, 1))
        x, y = (int(np.count_nonzero(tail > allowed)) for tail in tails)
        if max(x, y) <= side * 3 // 4:
            return x, y
    return ENDLESS, ENDLESS


@lru_cache(maxsize=64)
def precision(filter: RestoreFilter, channels: int) -> type[np.floating]:
    """float32 where its rounding errors stay harmless after feedback, else float64."""
    if reach(filter, channels)[0] == ENDLESS:
        return np.float64
    errors = []
    for a, b in zip(filter.a, filter.b, strict=True):
        forward, feedback = abs(frequency_response(a, 512)), abs(frequency_response(b, 512))
        # The kernels centre the levels on zero, so the input swings by 128.
        terms = 128 * (abs(a).sum() + abs(b).sum() * (forward / feedback).max())
        errors.append(2.0**-25 * terms / feedback.min())
    return np.float32 if sum(errors) < _ROUNDING_ERROR[channels] else np.float64
