"""`gpulab sweep OP [IN]`."""

from pathlib import Path
from typing import Annotated

import gpu_lab
from gpu_lab._backends.choice import resolve
from gpu_lab._base.errors import BackendError
from gpu_lab._bench.drawing import PLOT_FORMATS, check_target
from gpu_lab._cli.declare import Option
from gpu_lab._cli.flags import Request, SourceFlags
from gpu_lab._cli.messages import announce_backend
from gpu_lab._cli.tools import timing
from gpu_lab._model.options import Options
from gpu_lab._sweep import SWEEP_SECONDS


def sweep(
    request: Request | None,
    options: Options,
    image: timing.ImageFlags,
    threads: Annotated[
        str | None, Option(metavar="N|XxY,...", help="Block shapes, such as 32,256,32x8.")
    ] = None,
    blocks: Annotated[
        str | None, Option(metavar="N|all,...", help="Limits on the number of blocks.")
    ] = None,
    workers: Annotated[
        str | None, Option(metavar="N,...", help="CPU threads, such as 1,2,8 or 1..4.")
    ] = None,
    sizes: timing.Sizes = None,
    size: timing.Size = None,
    runs: timing.Runs = None,
    seconds: timing.Seconds = SWEEP_SECONDS,
    save: Annotated[bool, Option(help="Keep the best block shape as this GPU's default.")] = True,
    plot: Annotated[
        Path | None, Option(metavar="FILE", help="Draw charts: .png, .svg or .pdf.")
    ] = None,
    *,
    kernel: SourceFlags,
    printer: timing.PrintFlags,
) -> None:
    """Find the best block shape, workers or method, and when the GPU wins.

    The operation's own flags take lists too. For instance:
    gpulab sweep box --method running,direct --radius 3,5,7 --workers 1..4
    """
    if plot:
        check_target(plot, PLOT_FORMATS)
    results = gpu_lab.sweep(
        timing.named(request),
        threads=threads,
        blocks=blocks,
        workers=workers,
        sizes=sizes,
        input_size=size,
        backend=options.backend,
        max_pixels=options.max_pixels,
        runs=runs,
        seconds=seconds,
        save=save,
        **image.keywords(),
        **kernel.keywords(),
        **({**request.flags, **request.meaning} if request else {}),
    )
    if (threads or blocks) and not kernel.source:
        announce_backend(options._replace(threads=(1, 1) if threads else None, blocks=bool(blocks)))
    printer.show(results)
    backend = resolve(options.backend)
    if not any(
        row["source"] if kernel.source else row["backend"] == backend for row in results.rows
    ):
        raise BackendError(f"No configuration worked: {results.skipped[-1]['reason']}")
    if plot:
        results.plot(plot)


command = timing.menu(sweep)
