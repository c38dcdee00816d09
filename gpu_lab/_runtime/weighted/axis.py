"""A filter along one axis, in the form and the precision in which it weights colour."""

from typing import Any, NamedTuple

import numpy as np

from gpu_lab._model.samples import UINT8, Samples
from gpu_lab._runtime.plan import Taps

WEIGHT_BITS = 22  # for 8-bit images; a weight that rounds to 0 there lets no colour through

# The most that float32 can take within the stated accuracy, as taps of both axes together.
MOST_8_BIT_TAPS, MOST_DEEP_TAPS = 1024, 118
LEAST_WEIGHT = 2**-40  # two of these and a faint alpha still make a normal float32
# A mean of 8-bit colour under whole weights of this sum is a half, or over 2⁻¹⁷ from one.
MOST_EXACT_SUM = 257


class Axis(NamedTuple):
    """As `Taps`. Output i is made of the inputs from `reach[i, 0]` up to `reach[i, 1]`."""

    first: np.ndarray
    weights: np.ndarray
    reach: np.ndarray

    @property
    def taps(self) -> int:
        return int(self.weights.shape[1])

    @property
    def each_output(self) -> np.ndarray:
        """A row of weights for each."""
        return self.weights[np.arange(len(self.first)) % len(self.weights)]

    def least_reach(self, size: int) -> int:
        """The fewest pixels of a side that any output is made of."""
        return int(np.ptp((self.reach - [0, 1]).clip(0, size - 1), axis=1).min()) + 1

    def arguments(self, suffix: str = "") -> dict[str, Any]:
        given = {**self._asdict(), "taps": self.taps}
        return {name + suffix: value for name, value in given.items()}


def axes_of(horizontal: Taps, vertical: Taps, samples: Samples, centred: bool) -> tuple[Axis, Axis]:
    x, y = (_normalized(taps, samples, centred) for taps in (horizontal, vertical))
    real = np.float32 if _fits_float32(x.weights, y.weights, samples, centred) else np.float64
    return _axis(x, real), _axis(y, real)


def _normalized(taps: Taps, samples: Samples, centred: bool) -> Taps:
    """Whole weights stay as they are, and others come to sum to 1."""
    first, weights = taps
    if weights.dtype.kind == "f":
        total = weights.sum(axis=1, keepdims=True)
        if samples == Samples(UINT8):
            steps = np.rint(np.cumsum(weights, axis=1) / total * 2**WEIGHT_BITS)
            weights, total = np.diff(steps, axis=1, prepend=0), 2**WEIGHT_BITS
        weights = weights / total
    if centred:
        idle = int(np.argmax(weights[0] != 0))
        first, weights = first + idle, weights[:, idle : weights.shape[1] - idle]
    return Taps(first, weights)


def _fits_float32(x: np.ndarray, y: np.ndarray, samples: Samples, centred: bool) -> bool:
    """It must not depend on the tile, whose weights are the whole image's only if `centred`."""
    has_8_bits, taps = samples.range == (0, 255), x.shape[1] + y.shape[1]
    if x.dtype.kind != "f" and samples.is_whole:
        return has_8_bits and bool(x[0].sum() * y[0].sum() <= MOST_EXACT_SUM)
    if not centred:  # negative lobes cancel alpha, which magnifies errors by up to its range
        return has_8_bits and taps <= MOST_8_BIT_TAPS
    least = min(weights[weights != 0].min() for weights in (x, y))
    return bool(least >= LEAST_WEIGHT) and taps <= (
        MOST_8_BIT_TAPS if has_8_bits else MOST_DEEP_TAPS
    )


def _axis(taps: Taps, real: type) -> Axis:
    first, weights = np.ascontiguousarray(taps.first, np.int32), taps.weights
    counts = weights != 0
    ends = np.column_stack([counts.argmax(1), counts.shape[1] - counts[:, ::-1].argmax(1)])
    reach = first[:, None] + ends[np.arange(len(first)) % len(ends)]
    return Axis(first, np.ascontiguousarray(weights, real), reach.astype(np.int32))
