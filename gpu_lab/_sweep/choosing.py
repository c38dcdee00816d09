"""The block shape to save. It serves for good, so luck must not choose it."""

from statistics import geometric_mean
from typing import NamedTuple

from gpu_lab._bench.rows import Skipped
from gpu_lab._bench.statistics import Timing, is_faster
from gpu_lab._sweep.points import Point
from gpu_lab._workloads.axes import Block

CLEAR_LEAD = 1.03  # of a dozen equal shapes, one often leads by more than its margin


class Rivals(NamedTuple):
    """The kernel's times for one setting of the parameters."""

    own: Timing
    shapes: dict[Block, Timing]


def rivals_of(points: list[Point], skipped: list[Skipped]) -> list[Rivals]:
    """Shapes that never failed, with no limit on blocks, which is how they will be used."""
    failed = {each.setting.threads for each in skipped}
    found = []
    for point in points:
        times = {row.setting.threads: row.timing for row in point.kernel if not row.setting.blocks}
        if point.own not in times:
            return []
        sound = {shape: time for shape, time in times.items() if shape and shape not in failed}
        found.append(Rivals(times[point.own], sound))
    return found


def winner(variants: list[Rivals]) -> Block | None:
    """None, for the kernels' own, unless a shape leads it clearly over all the variants."""
    leads = {
        shape: geometric_mean(own.median / shapes[shape].median for own, shapes in variants)
        for shape in variants[0].shapes
        if all(shape in shapes for _, shapes in variants)
        and any(is_faster(shapes[shape], own) for own, shapes in variants)
    }
    best = max(leads, key=leads.__getitem__, default=None)
    return best if best and leads[best] >= CLEAR_LEAD else None
