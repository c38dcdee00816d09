"""What each kernel did, over all its launches."""

import math
from collections.abc import Hashable, Iterable
from dataclasses import dataclass, field
from typing import Any

from gpu_lab._backends.cuda.device import Launch
from gpu_lab._ptxsim import Counts, LineCounts, Outcome, demangle
from gpu_lab._ptxsim.limits import Dimensions

Place = tuple[str, int]  # a file's bare name, and a line
Lines = dict[Place, LineCounts]


@dataclass
class Totals:
    """`lines` are in the order of the code, so the first is the kernel's head."""

    program: Any
    symbol: str
    block: Dimensions
    shared_bytes: int  # dynamic
    launches: int = 0
    blocks: int = 0
    counts: Counts = field(default_factory=Counts)
    lines: Lines = field(default_factory=dict)

    @property
    def name(self) -> str:
        return demangle(self.symbol)


class Profile:
    """Launches count together if they have the same kernel, block and shared memory."""

    def __init__(self, launches: Iterable[Launch] = (), outcomes: Iterable[Outcome] = ()) -> None:
        self._totals: dict[Hashable, Totals] = {}
        for each, outcome in zip(launches, outcomes, strict=True):
            self.add(each.program, each.name, each.grid, each.block, each.shared_bytes, outcome)

    def add(
        self,
        program: Hashable,
        symbol: str,
        grid: Dimensions,
        block: Dimensions,
        shared_bytes: int,
        outcome: Outcome,
    ) -> None:
        key = program, symbol, block, shared_bytes
        totals = self._totals.setdefault(key, Totals(*key))
        totals.launches += 1
        totals.blocks += math.prod(grid)
        totals.counts += outcome.counts
        _add_lines(totals.lines, outcome.lines)

    @property
    def kernels(self) -> list[Totals]:
        return list(self._totals.values())

    @property
    def lines(self) -> Lines:
        """Of all the kernels together."""
        lines: Lines = {}
        for each in self._totals.values():
            _add_lines(lines, each.lines)
        return lines


def _add_lines(totals: Lines, lines: Lines) -> None:
    for place, counts in lines.items():
        totals[place] = totals[place] + counts if place in totals else counts
