"""One HTML page of benches and sweeps, with pictures and charts."""

import re
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

from numpy.typing import DTypeLike

from gpu_lab._backends.choice import resolve
from gpu_lab._backends.cuda import nvrtc
from gpu_lab._base.errors import ArgumentError, BackendError, GpuLabWarning, KernelError
from gpu_lab._base.limits import MAX_PIXELS
from gpu_lab._base.storage import PathLike, replacing
from gpu_lab._bench.drawing import check_target
from gpu_lab._bench.measure import Rules
from gpu_lab._bench.run import run_bench
from gpu_lab._model.options import BackendName, Options
from gpu_lab._ops.catalogue import OPERATIONS
from gpu_lab._ops.chain import StepLike
from gpu_lab._report.kernel import KernelPart, operation_of
from gpu_lab._report.page import Section, page_of
from gpu_lab._report.previews import previews_of
from gpu_lab._runtime.pipeline import Pipeline
from gpu_lab._sweep import SWEEP_SECONDS
from gpu_lab._sweep.progress import Progress, part_of, progress_bar
from gpu_lab._sweep.run import run_sweep
from gpu_lab._sweep.space import SearchSpace
from gpu_lab._workloads.images import InputImage, area
from gpu_lab._workloads.naming import subject_of
from gpu_lab._workloads.source import backend_of, channels_for, user_kernel
from gpu_lab._workloads.subjects import Subject
from gpu_lab._workloads.user import UserSubject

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
    source: Any = None,
    entry: str | Sequence[str] | None = None,
    arg: Mapping[str, Any] | Sequence[str] | None = None,
    grid: int | tuple[int, ...] | str | None = None,
    shared: int = 0,
    budget: int | None = None,
    threads: int | tuple[int, int] | None = None,
) -> None:
    """Bench and sweep some operations, and write one self-contained HTML page about them.

    `ops` lists operations as `bench` takes them, or is "all"; the default is sharpen, gaussian
    and sobel. Other arguments are as for `sweep`. This needs the extra `report`.

    source: a kernel of your own for the one operation in `ops`, or for the one that it is named
        after. The page shows its lines with their counts, its findings and advice.
    threads: its block shape, outside the sweep
    """
    options = Options.of({"backend": backend, "threads": threads, "max_pixels": max_pixels})
    if source is not None:
        backend_of(options.backend)
        ops = operation_of(source, entry) if ops is None else ops
    elif threads is not None:
        raise ArgumentError("threads is for a kernel of your own; name its file with --source.")
    subjects, space, rules = subjects_for(ops), SearchSpace.of(sizes=sizes), Rules.of(runs, seconds)
    all_steps = Pipeline(tuple(step for each in subjects for step in each.pipeline.steps))
    if source is not None and len(subjects) > 1:
        raise ArgumentError("--source stands in for one operation; name only that in --ops.")
    user = user_kernel(subjects[0].pipeline, source, entry, arg, grid, shared, budget)
    channels = channels_for(user, image, channels)
    given = InputImage.of(image, channels, options.max_pixels, dtype, all_steps)
    check_target(path, (".html", ".htm"))
    for subject in subjects:
        subject.check_sizes(given, [*space.sizes, *filter(None, [given.size])], options.max_pixels)
    sections = []
    with progress_bar(progress) as bar:
        for index, subject in enumerate(subjects):
            part = part_of(bar, index, len(subjects), f"{subject.name}, ")
            sections.append(_section(subject, given, space, options, rules, part, user))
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
    user: UserSubject | None,
) -> Section:
    """A user's kernel that has an error is shown, but only ours is measured."""
    measure = partial(_measured, subject, image, space, rules, progress)
    if not user:
        return measure(options, None)
    part = KernelPart(subject, image, options, user)
    if part.is_sound:
        try:
            return measure(options, user)._replace(kernel=part.html())
        except KernelError as error:  # only on this image, or only on the card
            part.add(error.findings)
    warnings.warn(f"{user.name} has errors, which the page shows.", GpuLabWarning, stacklevel=3)
    return measure(options._replace(threads=None), None)._replace(kernel=part.html())


def _measured(
    subject: Subject,
    image: InputImage,
    space: SearchSpace,
    rules: Rules,
    progress: Progress,
    options: Options,
    user: UserSubject | None,
) -> Section:
    backend = resolve(options.backend)
    # Not "auto", which would add rows and notes on a missing GPU; the page's head has said that.
    named: Any = resolve("auto") if backend == "sim" else backend
    timed = options._replace(backend=named)
    users = [user] if user else []
    on_gpu = users if timed.backend == "cuda" else []
    progress("bench", 0)
    size = image.size or max(space.sizes, key=area, default=None)
    longer = replace(rules, seconds=3 * rules.seconds)
    bench = run_bench(subject, image, size, timed, longer, *on_gpu)
    # A report changes nothing, so it saves no block shape.
    sweeps = [run_sweep([subject], image, space, timed, rules, False, progress, on_gpu)]
    if backend == "sim" or (options.backend == "auto" and backend == "cpu" and _has_nvrtc()):
        progress("simulating", 1)
        simulated, small = options._replace(backend="sim"), replace(space, sizes=[])
        sweeps.append(run_sweep([subject], image, small, simulated, rules, users=users))
    previews = previews_of(subject, image.at(bench._shape[:2])[:1])
    return Section(subject.title, previews, bench, sweeps)


def _has_nvrtc() -> bool:
    try:
        nvrtc.version()
    except BackendError:
        return False
    return True
