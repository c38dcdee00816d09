"""A sweep's figures for one image size and one setting of the operation's parameters."""

from dataclasses import dataclass, field
from typing import Any

from gpu_lab._bench.rows import Counted, Row, fastest, size_text
from gpu_lab._bench.statistics import is_faster
from gpu_lab._model.geometry import Shape
from gpu_lab._workloads.axes import Block
from gpu_lab._workloads.subjects import in_words

GPU_FIGURES = {"kernel": "kernel only", "total": "with transfers", "pinned": "from pinned memory"}


@dataclass
class Point:
    """`kernel` and `total` have the same configurations, in the same order."""

    shape: Shape
    parameters: dict[str, Any]
    cpu: list[Row] = field(default_factory=list)
    kernel: list[Row] = field(default_factory=list)
    total: list[Row] = field(default_factory=list)
    pinned: list[Row] = field(default_factory=list)  # of the best configuration alone
    counted: list[Counted] = field(default_factory=list)  # most blocks, then least work, first
    own: Block | None = None  # the `threads` of the rows for the kernels' own shapes
    # Where the others are a user's: our kernel alone and then its total, or else its counts.
    ours: list[Row] = field(default_factory=list)
    ours_counted: list[Counted] = field(default_factory=list)

    @property
    def variant(self) -> str:
        return in_words(self.parameters)

    @property
    def title(self) -> str:
        return ", ".join(filter(None, (size_text(self.shape), self.variant)))


def by_variant(points: list[Point]) -> dict[str, list[Point]]:
    """Each setting of the parameters with its points, which are in order of size."""
    variants: dict[str, list[Point]] = {}
    for point in points:
        variants.setdefault(point.variant, []).append(point)
    return variants


def largest_with(points: list[Point], kind: str) -> list[Point]:
    """Each variant's largest point that has figures of this kind."""
    having = [point for point in points if getattr(point, kind)]
    return [series[-1] for series in by_variant(having).values()]


def crossover(series: list[Point], kind: str) -> Point | None:
    """The point from which on the GPU's best beats the CPU's best, by more than the noise."""
    first = None
    for point in reversed([point for point in series if getattr(point, kind)]):
        if not is_faster(fastest(getattr(point, kind)).timing, fastest(point.cpu).timing):
            break
        first = point
    return first
