"""Timing one operation on one image, and all that any timing needs.

subject + image --twin--> Case --verify, measure--> Rows --> conclusions, tables, JSON
"""

from collections.abc import Mapping, Sequence
from typing import Any

from numpy.typing import DTypeLike

from gpu_lab._base.limits import MAX_PIXELS
from gpu_lab._bench.measure import Rules
from gpu_lab._bench.run import Bench as Bench
from gpu_lab._bench.run import run_bench
from gpu_lab._model.options import BackendName, Options
from gpu_lab._ops.chain import StepLike
from gpu_lab._workloads.images import InputImage, size_of
from gpu_lab._workloads.naming import subject_of, take_image_size
from gpu_lab._workloads.source import channels_for, user_kernel

BENCH_SECONDS = 0.5


def bench(
    operation: StepLike | list[StepLike],
    image: Any = None,
    *,
    input_size: tuple[int, int] | str | None = None,
    channels: int | None = None,
    dtype: DTypeLike | None = None,
    backend: BackendName = "auto",
    threads: int | tuple[int, int] | None = None,
    blocks: int | None = None,
    workers: int | None = None,
    max_pixels: int = MAX_PIXELS,
    runs: int | None = None,
    seconds: float = BENCH_SECONDS,
    source: Any = None,
    entry: str | Sequence[str] | None = None,
    arg: Mapping[str, Any] | Sequence[str] | None = None,
    grid: int | tuple[int, ...] | str | None = None,
    shared: int = 0,
    budget: int | None = None,
    **parameters: Any,
) -> Bench:
    """Time an operation as the NumPy twin, on the CPU, and on the GPU with and without copies.

    Print the result, or use its `rows`, `skipped`, `conclusions`, `to_json()` and `to_csv()`.

    operation: a function such as `gaussian`, its name, or a list of steps as `chain` takes them
    image: an array or a path. Default: a test card with so many `channels` (1), of `dtype`.
    input_size: (width, height) to crop or mirror the image to. `size` means the same, unless
        the operation has a size of its own.
    runs: the least number of runs for each figure
    seconds: the most time to spend on each figure, once it has its runs
    source: a kernel of your own, to time beside ours, or with no GPU to count. `threads` and
        `blocks` are then for it; `entry`, `arg`, `grid`, `shared` and `budget` are as for `check`.
    parameters: the operation's own, such as `sigma=2`; also `border`, `nodata` and the like
    """
    launch = {"threads": threads, "blocks": blocks, "workers": workers}
    options = Options.of({"backend": backend, "max_pixels": max_pixels, **launch})
    size = size_of(take_image_size(operation, parameters, input_size))
    subject, rules = subject_of(operation, parameters), Rules.of(runs, seconds)
    user = user_kernel(subject.pipeline, source, entry, arg, grid, shared, budget)
    channels = channels_for(user, image, channels)
    given = InputImage.of(image, channels, options.max_pixels, dtype, subject.pipeline)
    return run_bench(subject, given, size, options, rules, user)
