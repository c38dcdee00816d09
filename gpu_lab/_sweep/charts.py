"""Charts of figures. Each draws on Matplotlib axes that it is given. Whiskers are 95% margins."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from gpu_lab._bench.rows import Row, cpu_name, shape_text, size_text
from gpu_lab._bench.statistics import Ratio, speedup
from gpu_lab._bench.tables import number, printable
from gpu_lab._sweep.conclusions import GPU_FIGURES
from gpu_lab._sweep.points import Point, by_variant, fastest, largest_with
from gpu_lab._workloads.images import area

Axes = Any
# Okabe and Ito's colours, which colour-blind readers can tell apart.
BLUE, ORANGE, GREEN, RED, SKY, PINK = (
    "#0072b2",
    "#e69f00",
    "#009e73",
    "#d55e00",
    "#56b4e9",
    "#cc79a7",
)
GREY = "#777777"
MOST_COUNT_CHARTS = 4


class Chart(NamedTuple):
    title: str
    draw: Callable[[Axes], None]


def charts_of_bench(rows: list[Row]) -> list[Chart]:
    charts = [Chart("Time on each backend", partial(_times, rows))]
    if any(row.setting.backend == "cuda" for row in rows):
        charts.append(Chart("Upload, kernel and download", partial(_split, rows)))
    return charts


def charts_of_sweep(points: list[Point]) -> list[Chart]:
    charts = []
    if on_gpu := largest_with(points, "kernel"):
        for kind in ("kernel", "total"):
            title = f"Block shape, {GPU_FIGURES[kind]}, at {size_text(on_gpu[0].frame)}"
            charts.append(Chart(title, partial(_shapes, on_gpu, kind)))
    for point in largest_with(points, "counted")[:MOST_COUNT_CHARTS]:
        title = f"Block shape at {point.title}: simulator counts, not times"
        charts.append(Chart(title, partial(_counts, point)))
    if timed := [point for point in points if point.cpu]:
        at = f", at {size_text(largest_with(timed, 'cpu')[0].frame)}" * bool(timed[0].parameters)
        charts.append(Chart(f"Speed-up against CPU workers{at}", partial(_workers, timed)))
        charts.append(Chart("Speed-up against image size", partial(_sizes, timed)))
        charts.append(Chart("Throughput against image size", partial(_throughput, timed)))
    return charts


def _times(rows: list[Row], axes: Axes) -> None:
    rows = [row for row in rows if row.setting.part in ("total", "kernel")]
    colours = {"numpy": GREY, "cpu": RED, "cuda": BLUE}
    for place, row in enumerate(rows):
        median, q1, q3 = row.timing[:3]
        spread = [[median - q1], [q3 - median]]
        axes.errorbar(median, place, xerr=spread, fmt="o", color=colours[row.setting.backend])
        axes.annotate(number(median), (q3, place), (7, 0), textcoords="offset points", va="center")
    axes.set_yticks(range(len(rows)), [row.setting.name for row in rows])
    axes.set(
        xscale="log", xlabel="milliseconds: median and quartiles", ylim=(len(rows) - 0.5, -0.5)
    )
    axes.margins(x=0.2)
    _plain_numbers(axes.xaxis)


def _split(rows: list[Row], axes: Axes) -> None:
    gpu = {(r.setting.part, r.setting.memory): r for r in rows if r.setting.backend == "cuda"}
    ends = np.zeros(2)
    for part, colour in (("upload", SKY), ("kernel", BLUE), ("download", ORANGE)):
        memories = [None] * 2 if part == "kernel" else ["pageable", "pinned"]
        times = [gpu[part, memory].timing.median for memory in memories]
        bars = axes.barh(
            ["GPU, pageable", "GPU, pinned"], times, 0.6, ends, color=colour, label=part
        )
        ends = ends + times
    axes.bar_label(bars, [*map(number, ends)], padding=4)
    cpu = [row for row in rows if row.setting.backend == "cpu"][-1]
    bar = axes.barh([cpu.setting.name], [cpu.timing.median], 0.6, color=RED)
    axes.bar_label(bar, [number(cpu.timing.median)], padding=4)
    axes.set(xlabel="milliseconds", xlim=(0, 1.15 * max(*ends, cpu.timing.median)))
    axes.invert_yaxis()
    axes.grid(False, axis="y")
    _legend(axes)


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
    _slanted(axes, range(len(shapes)), [*map(shape_text, shapes)])
    axes.set(xlabel="threads in a block", ylabel="speed-up over the CPU")
    axes.set_ylim(bottom=0)
    axes.grid(False, axis="x")
    _legend(axes)


def _counts(point: Point, axes: Axes) -> None:
    rows = point.counted
    parts = {
        "warp instructions": [row.counts.warp_instructions for row in rows],
        "memory sectors": [row.sectors for row in rows],
        "bank conflicts": [row.counts.bank_conflicts for row in rows],
    }
    tops = np.zeros(len(rows))
    for label, counts in parts.items():
        axes.bar(range(len(rows)), counts, 0.7, tops, label=label)
        tops = tops + counts
    _slanted(axes, range(len(rows)), [row.setting.launch for row in rows])
    axes.set(
        xlabel="threads in a block", ylabel="work (less is better)", ylim=(0, 1.05 * max(tops))
    )
    axes.yaxis.set_major_formatter("{x:,.0f}")
    axes.grid(False, axis="x")
    _legend(axes)


def _workers(points: list[Point], axes: Axes) -> None:
    counts = [row.setting.workers or 1 for row in points[0].cpu]
    axes.plot([1, counts[-1]], [1, counts[-1]], "--", color=GREY, lw=1, label="ideal")
    for point in largest_with(points, "cpu") if points[0].parameters else points:
        ratios = [speedup(row.timing, row.over["one_worker"]) for row in point.cpu]
        _line(axes, counts, ratios, point.variant or point.title)
    axes.set(xlabel="workers", ylabel="speed-up over one worker")
    axes.xaxis.get_major_locator().set_params(integer=True, min_n_ticks=1)
    axes.set_ylim(bottom=0)
    _legend(axes)


def _sizes(points: list[Point], axes: Axes) -> None:
    has_gpu = any(point.total for point in points)
    for variant, series in by_variant(points).items():
        if has_gpu:
            kinds = {"total": variant} if variant else GPU_FIGURES
            lines = {label: _best_rows(series, kind) for kind, label in kinds.items()}
        else:
            columns = [list(rows) for rows in zip(*(point.cpu for point in series), strict=True)]
            columns = columns[-1:] if variant else columns[1:] or columns
            lines = {variant or cpu_name(rows[0].setting.workers or 1): rows for rows in columns}
        for label, rows in lines.items():
            ratios = [speedup(r.timing, r.over["cpu" if has_gpu else "one_worker"]) for r in rows]
            _line(axes, [area(row.setting.frame) for row in rows], ratios, label)
    axes.axhline(1, color=GREY, ls="--", lw=1)
    if has_gpu:
        which = "GPU with transfers" if points[0].parameters else "GPU"
        axes.set(yscale="log", ylabel=f"{which} over the CPU")
        _plain_numbers(axes.yaxis)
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
                _line(axes, [area(row.setting.frame) for row in rows], rates, label)
    axes.set(yscale="log", ylabel="megapixels a second (log scale)")
    _plain_numbers(axes.yaxis)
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
    frames = sorted({point.frame for point in points}, key=area)
    apart = (area(frames[-1]) / area(frames[0])) ** 0.06  # nearer labels would overlap
    sizes = {area(frames[0]): size_text(frames[0])}
    for frame in frames:
        if area(frame) > apart * max(sizes):
            sizes[area(frame)] = size_text(frame)
    axes.set(xscale="log", xlabel="image size")
    axes.set_xticks([], minor=True)
    _slanted(axes, list(sizes), list(sizes.values()))
    _legend(axes)


def _slanted(axes: Axes, places: Sequence[int], labels: list[str]) -> None:
    axes.set_xticks(places, labels, rotation=35, ha="right", rotation_mode="anchor")


def _plain_numbers(axis: Any) -> None:
    """Label a log axis 0.1, 1, 10; a short one also at 2 and 5."""
    from matplotlib import ticker

    low, high = sorted(axis.get_view_interval())
    steps = (1,) if high > 300 * low else (1, 2, 5) if high > 4 * low else range(1, 10)
    axis.set_major_locator(ticker.LogLocator(subs=tuple(steps)))
    axis.set_major_formatter("{x:,.6g}")
    axis.set_minor_locator(ticker.NullLocator())


def _legend(axes: Axes) -> None:
    """Under the chart, where it hides nothing."""
    handles, labels = axes.get_legend_handles_labels()
    columns = max(1, min(4, 78 // (max(map(len, labels), default=0) + 7)))
    axes.figure.legend(handles, labels, loc="outside lower center", ncols=columns)
