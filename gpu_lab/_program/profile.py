"""What each kernel did, over all its launches."""

import math
from dataclasses import asdict, dataclass, field

from gpu_lab._inspect.occupancy import occupancy
from gpu_lab._inspect.records import KernelFacts
from gpu_lab._program.build import Build
from gpu_lab._ptxsim import Counts, LineCounts, Outcome, demangle
from gpu_lab._ptxsim.limits import Dimensions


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

    def kernels(self, build: Build, multiprocessors: int) -> tuple[KernelFacts, ...]:
        facts = []
        for (ptx, symbol, block, dynamic), totals in self._totals.items():
            needs = build.resources(ptx, symbol)
            shared_bytes = needs.shared_bytes + dynamic
            share, limit = occupancy(build.arch, math.prod(block), needs.registers, shared_bytes)
            facts.append(
                KernelFacts(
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
            )
        return tuple(facts)
