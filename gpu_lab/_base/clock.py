"""The wall clock, in milliseconds."""

import time
from collections.abc import Callable
from typing import Any

Run = Callable[[], float]  # does the work once, and returns its milliseconds


def now() -> float:
    return time.perf_counter() * 1e3


def by_wall_clock(work: Callable[..., Any], *args: Any) -> Run:
    def run() -> float:
        start = now()
        work(*args)
        return now() - start

    return run
