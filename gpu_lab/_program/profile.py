"""What each kernel did, over all its launches."""

import math
from collections.abc import Sequence
from dataclasses import asdict, dataclass, field
from typing import NamedTuple

from gpu_lab._base.printable import printable
from gpu_lab._inspect.occupancy import occupancy
from gpu_lab._inspect.records import KernelFacts, table
from gpu_lab._program.build import Build
from gpu_lab._ptxsim import Counts, LineCounts, Outcome, demangle
from gpu_lab._ptxsim.limits import Dimensions

_BUSIEST_LINES = 3


class Profiled(NamedTuple):
    facts: KernelFacts
    lines: dict[tuple[str, int], LineCounts]  # by the user's own file and line


@dataclass
class _Totals:
    launches: int = 0
    blocks: int = 0
    counts: Counts = field(default_factory=Counts)
    lines: dict[tuple[str, int], LineCounts] = field(default_factory=dict)


class Profile:
    """Launches count together if they have the same kernel, block and shared memory."""

    def __init__(self) -> None:
        self._totals: dict[tuple[str, str, Dimensions, int], _Totals] = {}

    def add(
        self,
        ptx: str,
        symbol: str,
        grid: Dimensions,
        block: Dimensions,
        shared_bytes: int,
        outcome: Outcome,
    ) -> None:
        totals = self._totals.setdefault((ptx, symbol, block, shared_bytes), _Totals())
        totals.launches += 1
        totals.blocks += math.prod(grid)
        totals.counts += outcome.counts
        for line, counts in outcome.lines.items():
            totals.lines[line] = totals.lines.get(line, LineCounts()) + counts

    def kernels(self, build: Build) -> tuple[Profiled, ...]:
        kernels = []
        for (ptx, symbol, block, dynamic), totals in self._totals.items():
            needs = build.resources(ptx, symbol)
            shared_bytes = needs.shared_bytes + dynamic
            share, limit = occupancy(build.arch, math.prod(block), needs.registers, shared_bytes)
            facts = KernelFacts(
                name=demangle(symbol),
                launches=totals.launches,
                blocks=totals.blocks,
                threads=(block[0], block[1] * block[2]),
                registers=needs.registers,
                spill_bytes=needs.spill_bytes,
                local_bytes=needs.local_bytes,
                shared_bytes=shared_bytes,
                occupancy=share,
                occupancy_limit=limit,
                **asdict(totals.counts),
            )
            kernels.append(Profiled(facts, totals.lines))
        return tuple(kernels)


def as_text(kernels: Sequence[Profiled], arch: str) -> str:
    """What --profile prints: a kernel at a time, since a program may have dozens."""
    if not kernels:
        return "The program ran no kernel."
    rows = [f"For {arch}, over all launches. These are counts, not times."]
    for facts, lines in kernels:
        rows += ["", *table([facts])]
        busiest = sorted(lines, key=lambda place: -lines[place].instructions)[:_BUSIEST_LINES]
        for file, line in busiest:
            share = lines[file, line].instructions / facts.instructions
            rows.append(f"{share:>4.0%} of its instructions are at {file}:{line}")
    return "\n".join(map(printable, rows))
