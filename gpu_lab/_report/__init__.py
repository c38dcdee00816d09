"""One HTML page of benches and sweeps, with pictures and charts."""

from collections.abc import Sequence
from typing import Any

from gpu_lab._base.limits import MAX_PIXELS
from gpu_lab._base.storage import PathLike
from gpu_lab._bench.measure import Rules
from gpu_lab._model.options import Options
from gpu_lab._report.run import subjects_for, write_report
from gpu_lab._runtime.chain import StepLike
from gpu_lab._sweep import SWEEP_SECONDS
from gpu_lab._sweep.progress import progress_bar
from gpu_lab._sweep.space import SearchSpace
from gpu_lab._workloads.images import InputImage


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
    options = Options.of({"backend": backend, "max_pixels": max_pixels})
    subjects, space, rules = subjects_for(ops), SearchSpace.of(sizes=sizes), Rules.of(runs, seconds)
    given = InputImage.of(image, channels, options.max_pixels)
    with progress_bar(progress) as bar:
        write_report(path, subjects, given, space, options, rules, bar)
