"""What a sweep's figures support, in sentences."""

import itertools
from collections.abc import Iterator

from gpu_lab._bench.conclusions import against, beside_ours, counted_beside_ours
from gpu_lab._bench.rows import fastest, level_with_fastest, size_text
from gpu_lab._bench.statistics import is_faster
from gpu_lab._bench.tables import listing, number
from gpu_lab._sweep.points import GPU_FIGURES, Point, by_variant, crossover, largest_with
from gpu_lab._workloads.subjects import in_words


def conclusions_of_sweep(points: list[Point]) -> list[str]:
    found = [*_variants(points, "kernel", "GPU"), *_variants(points, "cpu", "CPU")]
    for point in largest_with(points, "kernel"):
        found += [_best_launch(point, kind) for kind in ("kernel", "total")]
        if point.ours:
            best = [fastest(point.kernel), fastest(point.total)]
            found.append(beside_ours(best, point.ours, f", at its best on {point.title},"))
    for variant, series in by_variant([point for point in points if point.total]).items():
        kinds = ("total",) if variant else ("total", "pinned", "kernel")
        found += [_crossover(series, kind, variant) for kind in kinds]
    found += _scaling([point for point in largest_with(points, "cpu") if len(point.cpu) > 1])
    found += map(_least_work, largest_with(points, "counted"))
    for point in largest_with(points, "counted"):
        where = f" with {point.counted[0].setting.launch}"
        found += [counted_beside_ours(point.counted[0], ours, where) for ours in point.ours_counted]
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
            f"{size_text(series[-1].shape)} it is {against(gpu.timing, cpu.timing, 'the CPU')}."
        )
    text = f"{start}, the GPU beats the CPU from {size_text(first.shape)}"
    if first is series[0]:
        return f"{text}, the smallest size tried."
    return f"{text}, but not at {size_text(series[series.index(first) - 1].shape)}."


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
        start = "Otherwise" if any(gains) else f"At {size_text(points[0].shape)}"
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
        groups.setdefault(others, {}).setdefault(point.shape, []).append(point)
    for sizes in groups.values():
        for rivals in [rivals for rivals in sizes.values() if len(rivals) > 1][-1:]:
            timed = sorted(
                ((fastest(getattr(point, kind)).timing, point) for point in rivals),
                key=lambda pair: pair[0].median,
            )
            (best, winner), (second, runner_up) = timed[:2]
            one, other = (in_words({rival: p.parameters[rival]}) for p in (winner, runner_up))
            rest = {name: value for name, value in winner.parameters.items() if name != rival}
            where = Point(winner.shape, rest).title
            yield f"On the {processor} at {where}, {one} is {against(best, second, other)}."


def _least_work(point: Point) -> str:
    least = point.counted[0].work, point.counted[0].setting.blocks
    level = [row.setting.launch for row in point.counted if (row.work, row.setting.blocks) == least]
    return (
        f"By the simulator's counts at {point.title}, the least work is done with "
        f"{listing(level)}. Only a GPU can tell which shape is fastest."
    )
