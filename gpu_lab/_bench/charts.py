"""A bench's charts."""

from functools import partial

import numpy as np

from gpu_lab._bench.drawing import (
    BLUE,
    GREEN,
    GREY,
    ORANGE,
    RED,
    SKY,
    Axes,
    Chart,
    add_legend,
    plain_numbers,
)
from gpu_lab._bench.rows import Row
from gpu_lab._bench.tables import number


def charts_of_bench(rows: list[Row]) -> list[Chart]:
    charts = [Chart("Time on each backend", partial(_times, rows))]
    if any(row.setting.backend == "cuda" for row in rows):
        whose = "your " * any(row.setting.source for row in rows)
        charts.append(Chart(f"Upload, {whose}kernel and download", partial(_split, rows)))
    return charts


def _times(rows: list[Row], axes: Axes) -> None:
    rows = [row for row in rows if row.setting.part in ("total", "kernel")]
    colours = {"numpy": GREY, "cpu": RED, "cuda": BLUE}
    for place, row in enumerate(rows):
        median, q1, q3 = row.timing[:3]
        spread = [[median - q1], [q3 - median]]
        colour = GREEN if row.setting.source else colours[row.setting.backend]
        axes.errorbar(median, place, xerr=spread, fmt="o", color=colour)
        axes.annotate(number(median), (q3, place), (7, 0), textcoords="offset points", va="center")
    axes.set_yticks(range(len(rows)), [row.setting.name for row in rows])
    axes.set(
        xscale="log", xlabel="milliseconds: median and quartiles", ylim=(len(rows) - 0.5, -0.5)
    )
    axes.margins(x=0.2)
    plain_numbers(axes.xaxis)


def _split(rows: list[Row], axes: Axes) -> None:
    # A user's rows come last, so it is their kernel that is drawn.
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
    add_legend(axes)
