"""`gpulab report OUT.html [IN]`."""

from pathlib import Path
from typing import Annotated

import gpu_lab
from gpu_lab._base.limits import MAX_PIXELS
from gpu_lab._cli.declare import Argument, Option
from gpu_lab._cli.flags import SourceFlags, single
from gpu_lab._cli.tools import timing
from gpu_lab._model.options import OPTIONS, Options
from gpu_lab._sweep import SWEEP_SECONDS

_OPS_HELP = (
    'Operations, with commas between: "gaussian --sigma 1,box+sobel", or all. '
    "Default: sharpen,gaussian,sobel."
)


def report(
    out_path: Annotated[Path, Argument(metavar="OUT.html")],
    image: timing.ImageFlags,
    ops: Annotated[list[str] | None, Option(metavar="OP,...", help=_OPS_HELP)] = None,
    sizes: timing.Sizes = None,
    runs: timing.Runs = None,
    seconds: timing.Seconds = SWEEP_SECONDS,
    backend: Annotated[
        str, Option(metavar=OPTIONS["backend"].metavar, help="cuda insists on a GPU.")
    ] = "auto",
    max_pixels: timing.MaxPixels = MAX_PIXELS,
    threads: Annotated[
        str | None, Option(metavar="N|XxY", help="Threads per block, for --source.")
    ] = None,
    *,
    kernel: SourceFlags,
) -> None:
    """Write an HTML page of pictures, timings, charts and conclusions.

    For instance: gpulab report report.html
    """
    options = Options.of({"backend": backend, "max_pixels": max_pixels})
    gpu_lab.report(
        out_path,
        ops=ops or None,
        sizes=sizes,
        backend=options.backend,
        max_pixels=max_pixels,
        runs=runs,
        seconds=seconds,
        threads=None if threads is None else OPTIONS["threads"].parse("threads", threads),
        **image.keywords(),
        **kernel.keywords(),
    )


command = single(report)
