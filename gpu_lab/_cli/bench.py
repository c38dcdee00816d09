"""`gpulab bench OP [IN]`, and `--time`."""

import numpy as np

from gpu_lab._bench import api
from gpu_lab._cli import timing
from gpu_lab._cli.flags import Command, Request
from gpu_lab._cli.messages import announce_backend
from gpu_lab._model.options import Options
from gpu_lab._runtime.pipeline import Pipeline


def command() -> Command:
    return timing.menu(bench)


def bench(
    request: Request | None,
    options: Options,
    source: timing.In = None,
    size: timing.Size = None,
    channels: timing.Channels = None,
    gray: timing.Gray = False,
    runs: timing.Runs = None,
    seconds: timing.Seconds = api.BENCH_SECONDS,
    as_json: timing.Json = False,
    as_csv: timing.Csv = False,
) -> None:
    """Time an operation: twin, CPU, and GPU with and without copies.

    For instance: gpulab bench gaussian --sigma 2 --size 1280x720
    """
    show = timing.printer(as_json, as_csv)
    results = api.bench(
        timing.named(request),
        timing.image_of(source, gray, options),
        input_size=size,
        channels=channels,
        runs=runs,
        seconds=seconds,
        **options._asdict(),
        **(request.values() if request else {}),
    )
    if options.threads or options.blocks:
        announce_backend(options)
    show(results)


def show_times(pipeline: Pipeline, image: np.ndarray, options: Options, as_json: bool) -> None:
    from gpu_lab._bench.measure import Rules
    from gpu_lab._bench.run import run_bench
    from gpu_lab._workloads.images import Source
    from gpu_lab._workloads.subjects import Filter

    source, rules = Source.of(image, None, options.max_pixels), Rules(None, api.BENCH_SECONDS)
    timing.printer(as_json, False)(run_bench(Filter(pipeline), source, None, options, rules))
