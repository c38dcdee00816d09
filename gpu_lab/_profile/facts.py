"""A kernel's needs and counts, as data and as a table."""

import math
from collections.abc import Callable, Sequence
from dataclasses import asdict, dataclass

from gpu_lab._backends.cuda.nvrtc import Resources
from gpu_lab._profile.occupancy import occupancy, resident_blocks
from gpu_lab._profile.totals import Totals

SECTOR_BYTES = 32


@dataclass(frozen=True)
class KernelFacts:
    """One kernel. Sizes come from NVIDIA's assembler, and counts are totals over its launches.

    A request is one warp's access to global memory; it moves whole 32-byte sectors. `load_bytes`
    and `store_bytes` are what the threads asked for. `waves` is the blocks of a launch over those
    that the card holds at once.
    """

    name: str
    launches: int
    blocks: int
    threads: tuple[int, int]
    registers: int
    spill_bytes: int
    local_bytes: int
    shared_bytes: int
    occupancy: float
    occupancy_limit: str
    instructions: int
    warp_instructions: int
    load_requests: int
    load_sectors: int
    load_bytes: int
    store_requests: int
    store_sectors: int
    store_bytes: int
    atomic_requests: int
    bank_conflicts: int
    waves: float = 0


def facts_of(totals: Totals, needs: Resources, arch: str, multiprocessors: int) -> KernelFacts:
    x, y, z = totals.block
    shared_bytes = needs.shared_bytes + totals.shared_bytes
    launch = arch, math.prod(totals.block), needs.registers, shared_bytes
    (share, limit), (resident, _) = occupancy(*launch), resident_blocks(*launch)
    return KernelFacts(
        name=totals.name,
        launches=totals.launches,
        blocks=totals.blocks,
        threads=(x, y * z),
        registers=needs.registers,
        spill_bytes=needs.spill_bytes,
        local_bytes=needs.local_bytes,
        shared_bytes=shared_bytes,
        occupancy=share,
        occupancy_limit=limit,
        waves=resident and totals.blocks / (totals.launches * resident * multiprocessors),
        **asdict(totals.counts),
    )


def cells(kernels: Sequence[KernelFacts], pixels: int | None = None) -> list[list[str]]:
    """Headings and rows, with a column for each kernel."""
    rows = [[label, *map(show, kernels)] for label, show in _rows(pixels).items()]
    return [["", *(kernel.name for kernel in kernels)], *rows]


def table(kernels: Sequence[KernelFacts], pixels: int | None = None) -> list[str]:
    """`cells` as lines of text."""
    rows = cells(kernels, pixels)
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return ["  ".join(map(str.ljust, row, widths)).rstrip() for row in rows]


def _rows(pixels: int | None) -> dict[str, Callable[[KernelFacts], str]]:
    return {
        "launches": lambda k: f"{k.launches}",
        "blocks": lambda k: f"{k.blocks:,} of {k.threads[0]}x{k.threads[1]} threads",
        "registers": lambda k: f"{k.registers}",
        "spills": lambda k: f"{k.spill_bytes:,} B",
        "local memory": lambda k: f"{k.local_bytes:,} B",
        "shared memory": lambda k: f"{k.shared_bytes:,} B",
        "occupancy": lambda k: (
            f"{k.occupancy:.0%}" + f", limited by {k.occupancy_limit}" * (k.occupancy < 1)
        ),
        "waves": lambda k: f"{k.waves:,.{2 if k.waves >= 0.1 else 3}f}",
        "instructions": lambda k: (
            f"{k.instructions / pixels:.1f} a pixel" if pixels else f"{k.instructions:,}"
        ),
        "active lanes": lambda k: f"{k.instructions / k.warp_instructions:.1f} of 32",
        "global loads": lambda k: _traffic(k.load_sectors, k.load_bytes),
        "global stores": lambda k: _traffic(k.store_sectors, k.store_bytes),
        "global atomics": lambda k: f"{k.atomic_requests:,} requests",
        "bank conflicts": lambda k: f"{k.bank_conflicts:,}",
    }


def _traffic(sectors: int, asked: int) -> str:
    # Lanes that ask for the same bytes can ask for more than is moved.
    used = f", {min(asked / (sectors * SECTOR_BYTES), 1):.0%} used" if sectors else ""
    return f"{sectors:,} sectors{used}"
