"""Running things again and again, and knowing when to stop."""

import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

from gpu_lab._base import clock
from gpu_lab._base.clock import Run
from gpu_lab._bench.statistics import GROUPS, Timing, summarise
from gpu_lab._model.parameters import Float, Integer

ROUNDS = 2 * GROUPS
LONGEST_BURST = 100
USUAL_RUNS = 10
PATIENCE_MS = 2000  # after this long, fewer than the usual runs will do
SETTLED = 0.01  # the margin, as a share of the median, at which more runs add little
TICK_MS = 1e-6  # a run counts as at least this, so that ratios exist

RUNS = Integer(1, 1_000_000)
SECONDS = Float(0, 3600)


@dataclass(frozen=True)
class Rules:
    """Each figure gets at least `runs` runs, and more for up to `seconds` until it settles."""

    runs: int | None
    seconds: float

    @classmethod
    def of(cls, runs: Any, seconds: Any) -> "Rules":
        runs = None if runs is None else RUNS.check("runs", runs)
        return cls(runs, SECONDS.check("seconds", seconds))

    def has_enough(self, times: Sequence[float], spent_ms: float, rounds: int) -> bool:
        if self.runs is None and spent_ms >= max(PATIENCE_MS, self.seconds * 1e3):
            return True
        if len(times) < (self.runs or USUAL_RUNS):
            return False
        if spent_ms >= self.seconds * 1e3:
            return True
        timing = summarise(times)
        return rounds >= GROUPS and (timing.error or 0) <= SETTLED * timing.median

    def ends_burst(self, runs: int, spent_ms: float) -> bool:
        if runs < (self.runs or 1) / GROUPS:
            return False
        return runs >= LONGEST_BURST or spent_ms >= self.seconds * 1e3 / ROUNDS


class _Series:
    def __init__(self, run: Run) -> None:
        self.run = run
        self.times: list[float] = []
        self.spent_ms = 0.0

    def add_burst(self, rules: Rules) -> None:
        began = clock.now()
        # Whatever ran before has cooled the caches, which matters only to a short run.
        if not self.times or self.times[-1] < PATIENCE_MS / 100:
            self.run()
        start, before = clock.now(), len(self.times)
        while not rules.ends_burst(len(self.times) - before, clock.now() - start):
            self.times.append(max(self.run(), TICK_MS))
        self.spent_ms += clock.now() - began


def measure(
    runs: Sequence[Run], rules: Rules, advance: Callable[[float], None] = lambda share: None
) -> list[Timing]:
    """Time rivals in turns, so that a change in clock speed or load falls on them all."""
    waiting = everything = [_Series(run) for run in runs]
    rounds = 0
    while waiting:
        rounds += 1
        for series in waiting:
            time.sleep(0.0005)  # until the last rival's helper threads have stopped polling
            series.add_burst(rules)
        waiting = [s for s in waiting if not rules.has_enough(s.times, s.spent_ms, rounds)]
        advance(1 - len(waiting) / len(runs) * max(1 - rounds / ROUNDS, 0))
    return [summarise(series.times) for series in everything]
