"""A sweep's charts, for its plot and for the report. Whiskers are 95% margins."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from gpu_lab._base.printable import printable
from gpu_lab._bench.drawing import GREY, Axes, Chart, add_legend, plain_numbers
from gpu_lab._bench.rows import Row, block_text, cpu_label, fastest, size_text
from gpu_lab._bench.statistics import Ratio, speedup
from gpu_lab._sweep.points import GPU_FIGURES, Point, by_variant, largest_with
from gpu_lab._workloads.images import area

MOST_COUNT_CHARTS = 4


def charts_of_sweep(points: list[Point]) -> list[Chart]:
    charts = []
    if on_gpu := largest_with(points, "kernel"):
        for kind in ("kernel", "total"):
            title = f"Block shape, {GPU_FIGURES[kind]}, at {size_text(on_gpu[0].shape)}"
            charts.append(Chart(title, partial(_shapes, on_gpu, kind)))
    for point in largest_with(points, "counted")[:MOST_COUNT_CHARTS]:
        title = f"Block shape at {point.title}: simulator counts, not times"
        charts.append(Chart(title, partial(_counts, point)))
    if timed := [point for point in points if point.cpu]:
        at = f", at {size_text(largest_with(timed, 'cpu')[0].shape)}" * bool(timed[0].parameters)
        charts.append(Chart(f"Speed-up against CPU workers{at}", partial(_workers, timed)))
        charts.append(Chart("Speed-up against image size", partial(_sizes, timed)))
        charts.append(Chart("Throughput against image size", partial(_throughput, timed)))
    return charts


def _shapes(points: list[Point], kind: str, axes: Axes) -> None:
    rows = [row for point in points for row in getattr(point, kind)]
    shapes = sorted(
        {row.setting.threads for row in rows}, key=lambda s: (area(s), s[1]) if s else ()
    )
    series: dict[str, list[Row]] = {}
    for point in points:
        for row in getattr(point, kind):
            blocks = f"{row.setting.blocks or 'all'} blocks"
            series.setdefault(", ".join(filter(None, (point.variant, blocks))), []).append(row)
    width = 0.8 / len(series)
    for index, (label, members) in enumerate(series.items()):
        places = [
            shapes.index(row.setting.threads) - 0.4 + (index + 0.5) * width for row in members
        ]
        values, errors = _apart([speedup(row.timing, row.over["cpu"]) for row in members])
        axes.bar(places, values, width, yerr=errors, label=printable(label), error_kw={"lw": 0.7})
    for point in points:
        for row in (row for row in point.ours if row.setting.part == kind):
            label = printable(", ".join(filter(None, ("ours", point.variant))))
            axes.axhline(
                speedup(row.timing, row.over["cpu"]).value, color=GREY, ls="--", label=label
            )
    _slanted(axes, range(len(shapes)), [*map(block_text, shapes)])
    axes.set(xlabel="threads in a block", ylabel="speed-up over the CPU")
    axes.set_ylim(bottom=0)
    axes.grid(False, axis="x")
    add_legend(axes)


def _counts(point: Point, axes: Axes) -> None:
    rows = point.counted
    parts = {
        "warp instructions": [row.counts["warp_instructions"] for row in rows],
        "memory sectors": [row.sectors for row in rows],
        "bank conflicts": [row.counts["bank_conflicts"] for row in rows],
    }
    tops = np.zeros(len(rows))
    for label, counts in parts.items():
        axes.bar(range(len(rows)), counts, 0.7, tops, label=label)
        tops = tops + counts
    for ours in point.ours_counted:
        axes.axhline(ours.work, color="black", ls="--", lw=1, label="ours")
    highest = max(row.work for row in (*rows, *point.ours_counted))
    _slanted(axes, range(len(rows)), [row.setting.launch for row in rows])
    axes.set(xlabel="threads in a block", ylabel="work (less is better)", ylim=(0, 1.05 * highest))
    axes.yaxis.set_major_formatter("{x:,.0f}")
    axes.grid(False, axis="x")
    add_legend(axes)


def _workers(points: list[Point], axes: Axes) -> None:
    counts = [row.setting.workers or 1 for row in points[0].cpu]
    axes.plot([1, counts[-1]], [1, counts[-1]], "--", color=GREY, lw=1, label="ideal")
    for point in largest_with(points, "cpu") if points[0].parameters else points:
        ratios = [speedup(row.timing, row.over["one_worker"]) for row in point.cpu]
        _line(axes, counts, ratios, point.variant or point.title)
    axes.set(xlabel="workers", ylabel="speed-up over one worker")
    axes.xaxis.get_major_locator().set_params(integer=True, min_n_ticks=1)
    axes.set_ylim(bottom=0)
    add_legend(axes)


def _sizes(points: list[Point], axes: Axes) -> None:
    has_gpu = any(point.total for point in points)
    for variant, series in by_variant(points).items():
        if has_gpu:
            kinds = {"total": variant} if variant else GPU_FIGURES
            lines = {label: _best_rows(series, kind) for kind, label in kinds.items()}
        else:
            columns = [list(rows) for rows in zip(*(point.cpu for point in series), strict=True)]
            columns = columns[-1:] if variant else columns[1:] or columns
            lines = {variant or cpu_label(rows[0].setting.workers or 1): rows for rows in columns}
        for label, rows in lines.items():
            ratios = [speedup(r.timing, r.over["cpu" if has_gpu else "one_worker"]) for r in rows]
            _line(axes, [area(row.setting.shape) for row in rows], ratios, label)
    axes.axhline(1, color=GREY, ls="--", lw=1)
    if has_gpu:
        which = "GPU with transfers" if points[0].parameters else "GPU"
        axes.set(yscale="log", ylabel=f"{which} over the CPU")
        plain_numbers(axes.yaxis)
    else:
        axes.set(ylabel="speed-up over one worker", ylim=(0, 1.1 * axes.get_ylim()[1]))
    _size_axis(points, axes)


def _throughput(points: list[Point], axes: Axes) -> None:
    kinds = {**GPU_FIGURES, "cpu": "CPU" if points[0].cpu[0].setting.backend == "cpu" else "twin"}
    for variant, series in by_variant(points).items():
        for kind in ("kernel", "cpu") if variant else kinds:
            if rows := _best_rows(series, kind):
                rates = [Ratio(row.megapixels_per_s, None) for row in rows]
                label = ", ".join(filter(None, (kinds[kind], variant)))
                _line(axes, [area(row.setting.shape) for row in rows], rates, label)
    axes.set(yscale="log", ylabel="megapixels a second (log scale)")
    plain_numbers(axes.yaxis)
    _size_axis(points, axes)


def _best_rows(series: list[Point], kind: str) -> list[Row]:
    return [fastest(getattr(point, kind)) for point in series if getattr(point, kind)]


def _apart(ratios: Sequence[Ratio]) -> tuple[list[float], list[list[float]]]:
    """Values, and whiskers that stay above zero."""
    errors = [ratio.error or 0 for ratio in ratios]
    below = [r.value * e / (r.value + e) for r, e in zip(ratios, errors, strict=True)]
    return [ratio.value for ratio in ratios], [below, errors]


def _line(axes: Axes, places: Sequence[int], ratios: Sequence[Ratio], label: str) -> None:
    values, errors = _apart(ratios)
    axes.errorbar(places, values, errors, marker="o", elinewidth=0.7, label=printable(label))


def _size_axis(points: list[Point], axes: Axes) -> None:
    shapes = sorted({point.shape for point in points}, key=area)
    apart = (area(shapes[-1]) / area(shapes[0])) ** 0.06  # nearer labels would overlap
    sizes = {area(shapes[0]): size_text(shapes[0])}
    for shape in shapes:
        if area(shape) > apart * max(sizes):
            sizes[area(shape)] = size_text(shape)
    axes.set(xscale="log", xlabel="image size")
    axes.set_xticks([], minor=True)
    _slanted(axes, list(sizes), list(sizes.values()))
    add_legend(axes)


def _slanted(axes: Axes, places: Sequence[int], labels: list[str]) -> None:
    axes.set_xticks(places, labels, rotation=35, ha="right", rotation_mode="anchor")
