"""The conclusions that figures support. A lead within the noise is never called a win."""

import itertools
from collections.abc import Iterator

from gpu_lab._bench.rows import Row, size_text
from gpu_lab._bench.statistics import Timing, is_faster, speedup
from gpu_lab._bench.tables import listing, number
from gpu_lab._sweep.points import (
    Point,
    by_variant,
    crossover,
    fastest,
    largest_with,
    level_with_fastest,
)
from gpu_lab._workloads.subjects import in_words

GPU_FIGURES = {"kernel": "kernel only", "total": "with transfers", "pinned": "from pinned memory"}


def against(one: Timing, other: Timing, name: str) -> str:
    """As in "2.5 times as fast as the CPU"."""
    if is_faster(one, other):
        return f"{number(speedup(one, other).value)} times as fast as {name}"
    if is_faster(other, one):
        return f"slower than {name}, taking {number(speedup(other, one).value)} times as long"
    return f"within noise of {name}"


def conclusions_of_bench(rows: list[Row], copy_gb_per_s: dict[str, float]) -> list[str]:
    on_cpu = [row for row in rows if row.setting.backend == "cpu"]
    if not on_cpu:
        return []
    single, cpu = on_cpu[0], on_cpu[-1]
    found = [f"The CPU path is {against(cpu.timing, cpu.over['twin'], 'the NumPy twin')}."]
    found.append(f"On one thread it moves {_beside_copy(single, copy_gb_per_s['cpu'])}.")
    gpu = {(r.setting.part, r.setting.memory): r for r in rows if r.setting.backend == "cuda"}
    if not gpu:
        return [" ".join(found)]
    kernel, total, pinned = gpu["kernel", None], gpu["total", "pageable"], gpu["total", "pinned"]
    copies = sum(gpu[part, "pageable"].timing.median for part in ("upload", "download"))
    share = copies / (copies + kernel.timing.median)
    return [
        f"With transfers the GPU is {against(total.timing, cpu.timing, 'the CPU')}. "
        f"From pinned memory it is {against(pinned.timing, cpu.timing, 'the CPU')}.",
        f"Of the time for upload, kernel and download, the copies take {share:.0%}.",
        f"The kernel alone is {against(kernel.timing, cpu.timing, 'the CPU')}. "
        f"It moves {_beside_copy(kernel, copy_gb_per_s['cuda'])}.",
        " ".join(found),
    ]


def _beside_copy(row: Row, copy: float) -> str:
    return f"{number(row.gb_per_s)} GB/s, where a plain copy moves {number(copy)}"


def conclusions_of_sweep(points: list[Point]) -> list[str]:
    found = [*_variants(points, "kernel", "GPU"), *_variants(points, "cpu", "CPU")]
    for point in largest_with(points, "kernel"):
        found += [_best_launch(point, kind) for kind in ("kernel", "total")]
    for variant, series in by_variant([point for point in points if point.total]).items():
        kinds = ("total",) if variant else ("total", "pinned", "kernel")
        found += [_crossover(series, kind, variant) for kind in kinds]
    found += _scaling([point for point in largest_with(points, "cpu") if len(point.cpu) > 1])
    found += map(_least_work, largest_with(points, "counted"))
    return [text for text in found if text]


def _best_launch(point: Point, kind: str) -> str:
    rows = getattr(point, kind)
    best, level = fastest(rows), level_with_fastest(rows)
    text = (
        f"Best {GPU_FIGURES[kind]} at {point.title}: {best.setting.launch}, "
        f"{number(best.timing.median)} ms."
    )
    if len(level) > 1 and len(level) == len(rows) - 1:
        return f"{text} All the others are within noise of it."
    if level:
        return f"{text} Within noise of it: {listing([row.setting.launch for row in level])}."
    return text + " It leads by more than the noise." * (len(rows) > 1)


def _crossover(series: list[Point], kind: str, variant: str) -> str:
    series = [point for point in series if getattr(point, kind)]
    if not series:
        return ""
    start = GPU_FIGURES[kind].capitalize() + (f" ({variant})" if variant else "")
    first = crossover(series, kind)
    if first is None:
        gpu, cpu = fastest(getattr(series[-1], kind)), fastest(series[-1].cpu)
        return (
            f"{start}, there is no size tried from which the GPU beats the CPU; at "
            f"{size_text(series[-1].frame)} it is {against(gpu.timing, cpu.timing, 'the CPU')}."
        )
    text = f"{start}, the GPU beats the CPU from {size_text(first.frame)}"
    if first is series[0]:
        return f"{text}, the smallest size tried."
    return f"{text}, but not at {size_text(series[series.index(first) - 1].frame)}."


def _scaling(points: list[Point]) -> Iterator[str]:
    bests = [fastest(point.cpu) for point in points]
    gains = [is_faster(best.timing, best.over["one_worker"]) for best in bests]
    for point, best in itertools.compress(zip(points, bests, strict=True), gains):
        level = sorted(row.setting.workers or 1 for row in level_with_fastest(point.cpu))
        yield (
            f"At {point.title} the CPU is fastest with {best.setting.workers} workers: "
            f"{against(best.timing, best.over['one_worker'], 'one')}, "
            f"an efficiency of {best.efficiency:.0%}."
        ) + f" Within noise of that: {listing([*map(str, level)])}." * bool(level)
    if not all(gains):
        start = "Otherwise" if any(gains) else f"At {size_text(points[0].frame)}"
        yield f"{start}, more CPU workers than one bring no clear gain."


def _variants(points: list[Point], kind: str, processor: str) -> Iterator[str]:
    """The fastest setting of the first parameter, for each setting of the others.

    A named parameter such as `method` goes first: its settings are rivals for the same job.
    """
    having = [point for point in points if getattr(point, kind) and point.parameters]
    if not having:
        return
    first = having[0].parameters
    rival = next((name for name in first if isinstance(first[name], str)), next(iter(first)))
    groups: dict[str, dict[tuple[int, ...], list[Point]]] = {}
    for point in having:
        others = str({name: value for name, value in point.parameters.items() if name != rival})
        groups.setdefault(others, {}).setdefault(point.frame, []).append(point)
    for sizes in groups.values():
        for rivals in [rivals for rivals in sizes.values() if len(rivals) > 1][-1:]:
            timed = sorted(
                ((fastest(getattr(point, kind)).timing, point) for point in rivals),
                key=lambda pair: pair[0].median,
            )
            (best, winner), (second, runner_up) = timed[:2]
            one, other = (in_words({rival: p.parameters[rival]}) for p in (winner, runner_up))
            rest = {name: value for name, value in winner.parameters.items() if name != rival}
            where = Point(winner.frame, rest).title
            yield f"On the {processor} at {where}, {one} is {against(best, second, other)}."


def _least_work(point: Point) -> str:
    least = point.counted[0].work, point.counted[0].setting.blocks
    level = [row.setting.launch for row in point.counted if (row.work, row.setting.blocks) == least]
    return (
        f"By the simulator's counts at {point.title}, the least work is done with "
        f"{listing(level)}. Only a GPU can tell which shape is fastest."
    )
