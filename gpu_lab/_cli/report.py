"""`gpulab report OUT.html [IN]`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from gpu_lab._base.limits import MAX_PIXELS
from gpu_lab._bench import api
from gpu_lab._cli import timing
from gpu_lab._cli.flags import Command, single
from gpu_lab._model.options import OPTIONS, Options

_OPS_HELP = (
    'Operations, with commas between: "gaussian --sigma 1,box+sobel", or all. '
    "Default: sharpen,gaussian,sobel."
)


def command() -> Command:
    return single(report)


def report(
    target: Annotated[Path, Argument(metavar="OUT.html", readable=False)],
    source: timing.In = None,
    ops: Annotated[list[str] | None, Option(metavar="OP,...", help=_OPS_HELP)] = None,
    sizes: timing.Sizes = None,
    channels: timing.Channels = None,
    gray: timing.Gray = False,
    runs: timing.Runs = None,
    seconds: timing.Seconds = api.SWEEP_SECONDS,
    backend: Annotated[
        str, Option(metavar=OPTIONS["backend"].metavar, help="cuda insists on a GPU.")
    ] = "auto",
    max_pixels: Annotated[int, Option(metavar="N", help=OPTIONS["max_pixels"].help)] = MAX_PIXELS,
) -> None:
    """Write an HTML page of pictures, timings, charts and conclusions."""
    options = Options.of({"backend": backend, "max_pixels": max_pixels})
    api.report(
        target,
        timing.image_of(source, gray, options),
        ops=ops or None,
        sizes=sizes,
        channels=channels,
        backend=backend,
        max_pixels=max_pixels,
        runs=runs,
        seconds=seconds,
    )
