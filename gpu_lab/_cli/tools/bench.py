"""`gpulab bench OP [IN]`."""

import gpu_lab
from gpu_lab._bench import BENCH_SECONDS
from gpu_lab._cli.flags import Request, SourceFlags
from gpu_lab._cli.messages import announce_backend
from gpu_lab._cli.tools import timing
from gpu_lab._model.options import Options


def bench(
    request: Request | None,
    options: Options,
    image: timing.ImageFlags,
    size: timing.Size = None,
    runs: timing.Runs = None,
    seconds: timing.Seconds = BENCH_SECONDS,
    *,
    kernel: SourceFlags,
    printer: timing.PrintFlags,
) -> None:
    """Time an operation: twin, CPU, and GPU with and without copies.

    For instance: gpulab bench gaussian --sigma 2 --size 1280x720
    """
    results = gpu_lab.bench(
        timing.named(request),
        input_size=size,
        runs=runs,
        seconds=seconds,
        **image.keywords(),
        **kernel.keywords(),
        **options._asdict(),
        **(request.values() if request else {}),
    )
    if (options.threads or options.blocks) and not kernel.source:
        announce_backend(options)
    printer.show(results)


command = timing.menu(bench)
