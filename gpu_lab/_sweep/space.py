"""What a sweep tries."""

from dataclasses import dataclass
from typing import Any

from gpu_lab._model.options import OPTIONS, usable_cores
from gpu_lab._model.parameters import Integer
from gpu_lab._workloads.axes import Block, blocks_of, values_of
from gpu_lab._workloads.images import SIZE, Size
from gpu_lab._workloads.workload import Case

BLOCK_SHAPES = [(32, 1), (64, 1), (128, 1), (256, 1), (512, 1), (1024, 1)]
BLOCK_SHAPES += [(32, 4), (32, 8), (64, 4), (16, 16), (32, 32)]
SMALL_SQUARE = (8, 8)  # many a user's kernel for `dct` works with no other
# Idle lanes and narrow rows show in the counts.
WASTEFUL = [(16, 1), (48, 1), (8, 8), (4, 32)]
BLOCKS_PER_MULTIPROCESSOR = (4, 16)
SIZES = [(128, 128), (320, 240), (640, 480), (1280, 720), (1920, 1080), (3840, 2160)]
_WORKERS = OPTIONS["workers"]


@dataclass(frozen=True)
class SearchSpace:
    """An empty list stands for the default."""

    threads: list[Block]
    oversized: list[Block]
    blocks: list[int | None]
    workers: list[int]
    sizes: list[Size]

    @classmethod
    def of(
        cls, threads: Any = None, blocks: Any = None, workers: Any = None, sizes: Any = None
    ) -> "SearchSpace":
        return cls(
            *(([], []) if threads is None else blocks_of(threads)),
            [] if blocks is None else values_of("blocks", _Limit(1, float("inf")), blocks),
            default_workers()
            if workers is None
            else sorted(values_of("workers", _WORKERS, workers)),
            [] if sizes is None else values_of("sizes", SIZE, sizes),
        )

    def block_shapes(
        self, case: Case, own: Block | None, simulated: bool = False
    ) -> list[Block | None]:
        """By default the kernels' `own` choice takes part."""
        usual = [*BLOCK_SHAPES, *WASTEFUL * simulated, SMALL_SQUARE if case.source else own]
        return case.distinct(self.threads or list(dict.fromkeys(usual)))


class _Limit(Integer):
    """A number of blocks, or "all" (None) for no limit."""

    def check(self, name: str, value: Any) -> Any:
        return None if value is None else super().check(name, value)

    def parse(self, name: str, text: str) -> Any:
        return None if text == "all" else super().parse(name, text)


def default_workers() -> list[int]:
    cores = usable_cores()
    return sorted({cores, *(2**n for n in range(cores.bit_length()))})


def limits_below(most_blocks: int, multiprocessors: int) -> list[int | None]:
    """The default limits on blocks that would make a difference."""
    limits = (multiprocessors * n for n in BLOCKS_PER_MULTIPROCESSOR)
    return [limit for limit in limits if limit < most_blocks]
