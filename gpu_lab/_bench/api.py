"""The public functions. Each imports what it needs only when it is called."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from gpu_lab._base.limits import MAX_PIXELS
from gpu_lab._model.options import Options

if TYPE_CHECKING:
    from gpu_lab._base.storage import PathLike
    from gpu_lab._bench.run import Bench
    from gpu_lab._doctor.checks import Diagnosis
    from gpu_lab._runtime.chain import StepLike
    from gpu_lab._sweep.run import Sweep

BENCH_SECONDS, SWEEP_SECONDS = 0.5, 0.1


def bench(
    operation: StepLike | list[StepLike],
    image: Any = None,
    *,
    input_size: tuple[int, int] | str | None = None,
    channels: int | None = None,
    backend: str = "auto",
    threads: int | tuple[int, int] | None = None,
    blocks: int | None = None,
    workers: int | None = None,
    max_pixels: int = MAX_PIXELS,
    runs: int | None = None,
    seconds: float = BENCH_SECONDS,
    **parameters: Any,
) -> Bench:
    """Time an operation as the NumPy twin, on the CPU, and on the GPU with and without copies.

    Print the result, or use its `rows`, `skipped`, `conclusions`, `to_json()` and `to_csv()`.

    operation: a function such as `gaussian`, its name, or a list of steps as `chain` takes them
    image: an array or a path. Default: a test card with so many `channels` (1).
    input_size: (width, height) to crop or mirror the image to. `size` means the same, unless
        the operation has a size of its own.
    runs: the least number of runs for each figure
    seconds: the most time to spend on each figure, once it has its runs
    parameters: the operation's own, such as `sigma=2`
    """
    from gpu_lab._bench.measure import Rules
    from gpu_lab._bench.run import run_bench
    from gpu_lab._workloads.images import Source, size_of
    from gpu_lab._workloads.naming import subject_of, take_image_size

    launch = {"threads": threads, "blocks": blocks, "workers": workers}
    options = Options.of({"backend": backend, "max_pixels": max_pixels, **launch})
    size = size_of(take_image_size(operation, parameters, input_size))
    subject, rules = subject_of(operation, parameters), Rules.of(runs, seconds)
    return run_bench(subject, Source.of(image, channels, options.max_pixels), size, options, rules)


def sweep(
    operation: StepLike | list[StepLike],
    image: Any = None,
    *,
    threads: Any = None,
    blocks: Any = None,
    workers: Any = None,
    sizes: Any = None,
    channels: int | None = None,
    backend: str = "auto",
    max_pixels: int = MAX_PIXELS,
    runs: int | None = None,
    seconds: float = SWEEP_SECONDS,
    save: bool = True,
    progress: bool = True,
    **parameters: Any,
) -> Sweep:
    """Time every combination of block shapes, block counts, workers, sizes and parameters.

    Each of these takes one value or a list, such as `threads=[64, (32, 8)]` or `radius=[3, 5]`.
    Other arguments, and the result, are as for `bench`; it also has `best`, `crossover` and
    `plot(path)`. With `backend="sim"`, block shapes are ranked by the simulator's counts.

    save: keep the GPU's best block shape, for calls that leave out `threads`
    progress: show a bar, on a terminal or in a notebook
    """
    from gpu_lab._bench.measure import Rules
    from gpu_lab._sweep.grid import Grid
    from gpu_lab._sweep.progress import progress_bar
    from gpu_lab._sweep.run import run_sweep
    from gpu_lab._workloads.images import Source
    from gpu_lab._workloads.naming import subjects_of, take_image_size

    options = Options.of({"backend": backend, "max_pixels": max_pixels})
    sizes = take_image_size(operation, parameters, parameters.pop("input_size", None), sizes)
    grid, rules = Grid.of(threads, blocks, workers, sizes), Rules.of(runs, seconds)
    subjects = subjects_of(operation, parameters)
    source = Source.of(image, channels, options.max_pixels)
    with progress_bar(progress) as bar:
        return run_sweep(subjects, source, grid, options, rules, save, bar)


def report(
    path: PathLike,
    image: Any = None,
    *,
    ops: str | Sequence[StepLike | list[StepLike]] | None = None,
    sizes: Any = None,
    channels: int | None = None,
    backend: str = "auto",
    max_pixels: int = MAX_PIXELS,
    runs: int | None = None,
    seconds: float = SWEEP_SECONDS,
    progress: bool = True,
) -> None:
    """Bench and sweep some operations, and write one self-contained HTML page about them.

    `ops` lists operations as `bench` takes them, or is "all"; the default is sharpen, gaussian
    and sobel. Other arguments are as for `sweep`. This needs the extra `report`.
    """
    from gpu_lab._bench.measure import Rules
    from gpu_lab._report.run import subjects_for, write_report
    from gpu_lab._sweep.grid import Grid
    from gpu_lab._sweep.progress import progress_bar
    from gpu_lab._workloads.images import Source

    options = Options.of({"backend": backend, "max_pixels": max_pixels})
    subjects, grid, rules = subjects_for(ops), Grid.of(sizes=sizes), Rules.of(runs, seconds)
    source = Source.of(image, channels, options.max_pixels)
    with progress_bar(progress) as bar:
        write_report(path, subjects, source, grid, options, rules, bar)


def doctor() -> Diagnosis:
    """What works on this machine, and the remedy for what does not.

    Print the result, or use its `checks`, `backend` and `to_json()`.
    """
    from gpu_lab._doctor.checks import diagnose

    return diagnose()
