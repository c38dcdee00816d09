"""One HTML page of benches and sweeps, with pictures and charts."""

import re
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from numpy.typing import DTypeLike

from gpu_lab._backends.choice import resolve
from gpu_lab._backends.cuda import nvrtc
from gpu_lab._base.errors import ArgumentError, BackendError
from gpu_lab._base.limits import MAX_PIXELS
from gpu_lab._base.storage import PathLike, replacing
from gpu_lab._bench.drawing import check_target
from gpu_lab._bench.measure import Rules
from gpu_lab._bench.run import run_bench
from gpu_lab._model.options import BackendName, Options
from gpu_lab._ops.catalogue import OPERATIONS
from gpu_lab._ops.chain import StepLike
from gpu_lab._report.page import Section, page_of
from gpu_lab._report.previews import previews_of
from gpu_lab._runtime.pipeline import Pipeline
from gpu_lab._sweep import SWEEP_SECONDS
from gpu_lab._sweep.progress import Progress, part_of, progress_bar
from gpu_lab._sweep.run import run_sweep
from gpu_lab._sweep.space import SearchSpace
from gpu_lab._workloads.images import InputImage, area
from gpu_lab._workloads.naming import subject_of
from gpu_lab._workloads.subjects import Subject

USUAL_OPERATIONS = ("sharpen", "gaussian", "sobel")


def report(
    path: PathLike,
    image: Any = None,
    *,
    ops: str | Sequence[StepLike | list[StepLike]] | None = None,
    sizes: Any = None,
    channels: int | None = None,
    dtype: DTypeLike | None = None,
    backend: BackendName = "auto",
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
    all_steps = Pipeline(tuple(step for each in subjects for step in each.pipeline.steps))
    given = InputImage.of(image, channels, options.max_pixels, dtype, all_steps)
    check_target(path, (".html", ".htm"))
    for subject in subjects:
        subject.check_sizes(given, [*space.sizes, *filter(None, [given.size])], options.max_pixels)
    sections = []
    with progress_bar(progress) as bar:
        for index, subject in enumerate(subjects):
            part = part_of(bar, index, len(subjects), f"{subject.name}, ")
            sections.append(_section(subject, given, space, options, rules, part))
    with replacing(path) as temporary:
        temporary.write_text(page_of(sections), "utf-8", "backslashreplace")


def subjects_for(ops: Any) -> list[Subject]:
    """In text, commas part operations, + joins the steps of a chain, and "all" is every one."""
    named: list[Any] = []
    ops = USUAL_OPERATIONS if ops is None else ops
    for item in ops if isinstance(ops, list | tuple) else [ops]:
        if not isinstance(item, str):
            named.append(item)
            continue
        for text in _split(item, ","):
            steps = _split(text, r"\+")
            everything = [*sorted(OPERATIONS), "compare"]
            named += everything if text == "all" else [steps] if len(steps) > 1 else steps
    if not named:
        raise ArgumentError("ops is empty; name at least one operation.")
    return [subject_of(item, {}) for item in named]


def _split(text: str, separator: str) -> list[str]:
    """Only before a bare word, since a matrix or a file name may hold the separator too."""
    pattern = rf"{separator}\s*(?=[a-z][\w-]*\s*(?:$|[,+]|\s--))"
    return [part.strip() for part in re.split(pattern, text)]


def _section(
    subject: Subject,
    image: InputImage,
    space: SearchSpace,
    options: Options,
    rules: Rules,
    progress: Progress,
) -> Section:
    backend = resolve(options.backend)
    timed = options._replace(backend="auto") if backend == "sim" else options
    progress("bench", 0)
    size = image.size or max(space.sizes, key=area, default=None)
    bench = run_bench(subject, image, size, timed, replace(rules, seconds=3 * rules.seconds))
    # A report changes nothing, so it saves no block shape.
    sweeps = [run_sweep([subject], image, space, timed, rules, False, progress)]
    if backend == "sim" or (options.backend == "auto" and backend == "cpu" and _has_nvrtc()):
        progress("simulating", 1)
        simulated = options._replace(backend="sim")
        sweeps.append(run_sweep([subject], image, replace(space, sizes=[]), simulated, rules))
    previews = previews_of(subject, image.at(bench._shape[:2])[:1])
    return Section(subject.title, previews, bench, sweeps)


def _has_nvrtc() -> bool:
    try:
        nvrtc.version()
    except BackendError:
        return False
    return True
