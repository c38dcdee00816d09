"""What all charts share, and turning them into files with Matplotlib."""

import errno
import io
import os
import textwrap
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

from gpu_lab._base import markup
from gpu_lab._base.arithmetic import ceil_div
from gpu_lab._base.deferred import deferred
from gpu_lab._base.errors import ArgumentError, BackendError, install
from gpu_lab._base.printable import printable
from gpu_lab._base.storage import PathLike, replacing
from gpu_lab._bench.machine import cpu_line, gpu_line
from gpu_lab._bench.tables import listing

ticker, style = deferred("matplotlib.ticker"), deferred("matplotlib.style")
figures, cycler = deferred("matplotlib.figure"), deferred("cycler")

Axes = Any
# Okabe and Ito's colours, which colour-blind readers can tell apart.
BLUE, ORANGE, GREEN = "#0072b2", "#e69f00", "#009e73"
RED, SKY, PINK, GREY = "#d55e00", "#56b4e9", "#cc79a7", "#777777"
PLOT_FORMATS = (".png", ".svg", ".pdf")
CHART_INCHES = (5.6, 3.9)
_COLOURS = [BLUE, ORANGE, GREEN, RED, SKY, PINK, "#333333", "#8c6d31"]
_STYLE = {
    "font.size": 9.5,
    "axes.titlesize": 10.5,
    "axes.titleweight": "bold",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "grid.color": "#e6e6e6",
    "legend.frameon": False,
    "legend.fontsize": 9,
    "lines.markersize": 4.5,
    "text.parse_math": False,  # a $ in a file name is just a $
}


class Chart(NamedTuple):
    title: str
    draw: Callable[[Axes], None]


def plain_numbers(axis: Any) -> None:
    """Label a log axis 0.1, 1, 10; a short one also at 2 and 5."""
    low, high = sorted(axis.get_view_interval())
    steps = (1,) if high > 300 * low else (1, 2, 5) if high > 4 * low else range(1, 10)
    axis.set_major_locator(ticker.LogLocator(subs=tuple(steps)))
    axis.set_major_formatter("{x:,.6g}")
    axis.set_minor_locator(ticker.NullLocator())


def add_legend(axes: Axes) -> None:
    """Under the chart, where it hides nothing."""
    handles, labels = axes.get_legend_handles_labels()
    columns = max(1, min(4, 78 // (max(map(len, labels), default=0) + 7)))
    axes.figure.legend(handles, labels, loc="outside lower center", ncols=columns)


def check_target(path: PathLike, formats: tuple[str, ...]) -> None:
    """Fail before the measuring, not after it."""
    target = Path(path)
    if target.suffix.lower() not in formats:
        choices = listing(formats).replace(" and ", " or ")
        raise ArgumentError(f"The name {str(target)!r} must end in {choices}.")
    problems = {
        errno.EISDIR: target.is_dir(),
        errno.ENOENT: not target.parent.is_dir(),
        errno.EACCES: not os.access(target.parent, os.W_OK),
    }
    for code in filter(problems.get, problems):
        raise OSError(code, os.strerror(code), os.fspath(path))
    _require_matplotlib()


def can_draw() -> bool:
    try:
        return bool(figures.Figure)  # imports it
    except ImportError:
        return False


def _require_matplotlib() -> None:
    if not can_draw():
        raise BackendError(f"Charts need Matplotlib; {install('report')}.")


@contextmanager
def _figure(columns: int, rows: int) -> Iterator[Any]:
    """Not through pyplot, which would want a display and change the user's own figures."""
    lines = cycler.cycler(linestyle=["-", ":", "-."]) * cycler.cycler(color=_COLOURS)
    with style.context(["default", {**_STYLE, "axes.prop_cycle": lines}]):
        yield figures.Figure(
            (CHART_INCHES[0] * columns, CHART_INCHES[1] * rows), layout="constrained"
        )


def _draw(chart: Chart, figure: Any) -> None:
    axes = figure.subplots()
    figure.suptitle(textwrap.fill(printable(chart.title), 62), fontsize=10.5, fontweight="bold")
    chart.draw(axes)


def as_svg(chart: Chart) -> bytes:
    with _figure(1, 1) as figure:
        _draw(chart, figure)
        figure.savefig(data := io.BytesIO(), format="svg", metadata={"Date": None})
    return data.getvalue()


def as_html(charts: list[Chart]) -> str:
    images = (markup.image("svg+xml", as_svg(chart), chart.title) for chart in charts)
    return f'<div class="charts">{"".join(images)}</div>'


def plot(path: PathLike | None, title: str, machine: dict[str, Any], charts: list[Chart]) -> Any:
    """With no `path`, the figure is returned."""
    if path is not None:
        check_target(path, PLOT_FORMATS)
    _require_matplotlib()
    if not charts:
        raise BackendError("There is nothing to plot, because every configuration was refused.")
    columns = len(charts) if len(charts) < 4 else ceil_div(len(charts), 2)
    rows = ceil_div(len(charts), columns)
    gpu = gpu_line(machine["gpu"]) if machine["gpu"] else "no GPU"
    heading = [title, f"{cpu_line(machine)}; {gpu}"]
    with _figure(columns, rows) as figure:
        figure.set_figheight(figure.get_figheight() + 0.7)
        lines = [textwrap.fill(printable(text), 66 * columns) for text in heading]
        figure.suptitle("\n".join([*lines, ""]))
        panels = figure.subfigures(rows, columns, squeeze=False, hspace=0.04).flat
        for chart, panel in zip(charts, panels, strict=False):
            _draw(chart, panel)
        if path is None:  # a notebook knows how to show a figure only once pyplot has drawn one
            figure.savefig(data := io.BytesIO(), format="png", dpi=100)
            figure._repr_png_ = data.getvalue
            return figure
        with replacing(path) as temporary:
            figure.savefig(temporary, format=Path(path).suffix[1:].lower(), dpi=130)
    return None
