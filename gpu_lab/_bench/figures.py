"""Turning charts into files, with Matplotlib."""

import errno
import io
import os
import textwrap
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from gpu_lab._base.arithmetic import ceil_div
from gpu_lab._base.errors import ArgumentError, BackendError, install
from gpu_lab._base.storage import PathLike, replacing
from gpu_lab._bench.machine import cpu_line, gpu_line
from gpu_lab._bench.tables import listing, printable
from gpu_lab._sweep.charts import BLUE, GREEN, ORANGE, PINK, RED, SKY, Chart, charts_of_sweep
from gpu_lab._sweep.points import Point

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
    try:
        import matplotlib.figure  # noqa: F401
    except ImportError:
        raise BackendError(f"Charts need Matplotlib; {install('report')}.") from None


@contextmanager
def _figure(columns: int, rows: int) -> Iterator[Any]:
    """Not through pyplot, which would want a display and change the user's own figures."""
    from cycler import cycler
    from matplotlib import style
    from matplotlib.figure import Figure

    lines = cycler(linestyle=["-", ":", "-."]) * cycler(color=_COLOURS)
    with style.context(["default", {**_STYLE, "axes.prop_cycle": lines}]):
        yield Figure((CHART_INCHES[0] * columns, CHART_INCHES[1] * rows), layout="constrained")


def _draw(chart: Chart, figure: Any) -> None:
    axes = figure.subplots()
    figure.suptitle(textwrap.fill(printable(chart.title), 62), fontsize=10.5, fontweight="bold")
    chart.draw(axes)


def as_svg(chart: Chart) -> bytes:
    with _figure(1, 1) as figure:
        _draw(chart, figure)
        figure.savefig(data := io.BytesIO(), format="svg", metadata={"Date": None})
    return data.getvalue()


def save_plot(path: PathLike, title: str, machine: dict[str, Any], points: list[Point]) -> None:
    check_target(path, PLOT_FORMATS)
    charts = charts_of_sweep(points)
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
        with replacing(path) as temporary:
            figure.savefig(temporary, format=Path(path).suffix[1:].lower(), dpi=130)
