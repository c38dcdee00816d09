"""What a series of run times says, and how surely."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

GROUPS = 5
NOISY_SPREAD = 0.25  # the distance between the quartiles, as a share of the median
LEAST_DIFFERENCE = 0.01  # timers tick too coarsely for a smaller share to mean anything
_STUDENT_95 = {2: 12.706, 3: 4.303, 4: 3.182, 5: 2.776}  # two-sided, by the number of groups


class Timing(NamedTuple):
    """Milliseconds. `error` is the median's 95% margin, which one run cannot give."""

    median: float
    q1: float
    q3: float
    error: float | None
    runs: int

    @property
    def is_noisy(self) -> bool:
        return max(self.q3 - self.q1, self.error or 0) > NOISY_SPREAD * self.median


class Ratio(NamedTuple):
    value: float
    error: float | None


def summarise(times: Sequence[float]) -> Timing:
    q1, median, q3 = map(float, np.percentile(times, (25, 50, 75)))
    return Timing(median, q1, q3, _margin(times), len(times))


def _margin(times: Sequence[float]) -> float | None:
    """From the medians of consecutive groups of runs (the method of batch means).

    Neighbouring runs share the machine's state, so taking them as independent would claim far
    more certainty than a second attempt bears out.
    """
    groups = min(GROUPS, len(times))
    if groups < 2:
        return None
    medians = [np.median(group) for group in np.array_split(np.asarray(times), groups)]
    return float(_STUDENT_95[groups] * np.std(medians, ddof=1) / math.sqrt(groups))


def speedup(of: Timing, over: Timing) -> Ratio:
    """How many times as fast `of` is. Relative errors add in quadrature."""
    if of is over:
        return Ratio(1.0, 0.0)
    value = over.median / of.median
    if of.error is None or over.error is None:
        return Ratio(value, None)
    return Ratio(value, value * math.hypot(of.error / of.median, over.error / over.median))


def is_faster(one: Timing, other: Timing) -> bool:
    """Whether `one` leads by more than the noise."""
    if 2 * one.q3 < other.q1:  # plain even from a single run, or when a stall widened the margin
        return True
    ratio = speedup(one, other)
    if ratio.error is None:
        return False
    # On a log scale, so that it does not matter which way up the ratio is.
    return math.log(ratio.value) > max(ratio.error / ratio.value, LEAST_DIFFERENCE)
