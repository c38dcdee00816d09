"""Timing every combination of block shapes, block counts, workers, sizes and parameters."""

from collections.abc import Mapping, Sequence
from typing import Any

from numpy.typing import DTypeLike

from gpu_lab._base.limits import MAX_PIXELS
from gpu_lab._bench.measure import Rules
from gpu_lab._model.options import BackendName, Options
from gpu_lab._ops.chain import StepLike
from gpu_lab._sweep.progress import progress_bar
from gpu_lab._sweep.run import Sweep as Sweep
from gpu_lab._sweep.run import run_sweep
from gpu_lab._sweep.space import SearchSpace
from gpu_lab._workloads.images import InputImage
from gpu_lab._workloads.naming import subjects_of, take_image_size
from gpu_lab._workloads.source import channels_for, user_kernel

SWEEP_SECONDS = 0.1


def sweep(
    operation: StepLike | list[StepLike],
    image: Any = None,
    *,
    threads: Any = None,
    blocks: Any = None,
    workers: Any = None,
    sizes: Any = None,
    channels: int | None = None,
    dtype: DTypeLike | None = None,
    backend: BackendName = "auto",
    max_pixels: int = MAX_PIXELS,
    runs: int | None = None,
    seconds: float = SWEEP_SECONDS,
    save: bool = True,
    progress: bool = True,
    source: Any = None,
    entry: str | Sequence[str] | None = None,
    arg: Mapping[str, Any] | Sequence[str] | None = None,
    grid: int | tuple[int, ...] | str | None = None,
    shared: int = 0,
    budget: int | None = None,
    **parameters: Any,
) -> Sweep:
    """Time every combination of block shapes, block counts, workers, sizes and parameters.

    Each of these takes one value or a list, such as `threads=[64, (32, 8)]` or `radius=[3, 5]`.
    Other arguments, and the result, are as for `bench`; it also has `best` and `crossover`.
    With `backend="sim"`, block shapes are ranked by the simulator's counts.

    save: keep the GPU's best block shape, for calls that leave out `threads`
    progress: show a bar, on a terminal or in a notebook
    source: a kernel of your own to sweep, beside ours at its usual shape. Nothing is saved.
    """
    options = Options.of({"backend": backend, "max_pixels": max_pixels})
    sizes = take_image_size(operation, parameters, parameters.pop("input_size", None), sizes)
    space, rules = SearchSpace.of(threads, blocks, workers, sizes), Rules.of(runs, seconds)
    subjects = subjects_of(operation, parameters)
    kernels = (user_kernel(s.pipeline, source, entry, arg, grid, shared, budget) for s in subjects)
    users = [each for each in kernels if each]
    channels = channels_for(next(iter(users), None), image, channels)
    given = InputImage.of(image, channels, options.max_pixels, dtype, subjects[0].pipeline)
    with progress_bar(progress) as bar:
        return run_sweep(subjects, given, space, options, rules, save, bar, users)
