"""The result of an inspection, as data and as text."""

from collections.abc import Callable, Sequence
from dataclasses import asdict, dataclass
from typing import Any

FORMAT_VERSION = 1
SECTOR_BYTES = 32


@dataclass(frozen=True)
class KernelFacts:
    """One kernel. Sizes come from NVIDIA's assembler, and counts are totals over its launches.

    A request is one warp's access to global memory; it moves whole 32-byte sectors. `load_bytes`
    and `store_bytes` are what the threads asked for.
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


@dataclass(frozen=True)
class Inspection:
    """Counts, never times. Sizes are (width, height); `lines` has instructions by source line."""

    operation: str
    arch: str
    nvrtc: str
    size: tuple[int, int]
    channels: int
    result_size: tuple[int, int]
    pixels: int
    instructions_per_pixel: float
    kernels: tuple[KernelFacts, ...]
    lines: dict[str, int]
    dtype: str = "uint8"

    def to_dict(self) -> dict[str, Any]:
        """What `gpulab inspect --json` prints."""
        return {"format": "gpulab-inspect", "version": FORMAT_VERSION, **asdict(self)}

    def __str__(self) -> str:
        (width, height), channels = self.size, f"{self.channels} channel{'s' * (self.channels > 1)}"
        channels += f" of {self.dtype}" * (self.dtype != "uint8")
        heading = (
            f"{self.operation} on {width}x{height} with {channels}, for {self.arch} "
            f"(NVRTC {self.nvrtc}). These are counts, not times."
        )
        total = f"{self.instructions_per_pixel:.1f} PTX instructions per output pixel"
        return "\n".join([heading, "", *table(self.kernels, self.pixels), "", total])


def table(kernels: Sequence[KernelFacts], pixels: int | None = None) -> list[str]:
    """Lines of text, with a column for each kernel."""
    rows = [["", *(kernel.name for kernel in kernels)]]
    rows += [[label, *map(show, kernels)] for label, show in _rows(pixels).items()]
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
