"""Timing several calls fairly on a noisy machine."""

import statistics
import time
from collections.abc import Callable, Mapping
from typing import Any

Call = Callable[[], Any]

ROUNDS = 5
SECONDS_A_ROUND = 0.03
PAUSE_SECONDS = 0.01  # longer than any library's threads spin after a call


def medians(calls: Mapping[str, Call]) -> dict[str, float]:
    """Milliseconds. The calls take turns, so a slow spell of the machine hits them all."""
    rounds: dict[str, list[float]] = {name: [] for name in calls}
    for _ in range(ROUNDS):
        for name, call in calls.items():
            time.sleep(PAUSE_SECONDS)
            rounds[name].append(_round(call))
    return {name: statistics.median(times) for name, times in rounds.items()}


def _round(call: Call) -> float:
    call()  # wakes its threads and fills the caches
    times, end = [], time.perf_counter() + SECONDS_A_ROUND
    while (start := time.perf_counter()) < end:
        call()
        times.append(1000 * (time.perf_counter() - start))
    return statistics.median(times)
