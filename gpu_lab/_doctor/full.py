"""Every operation against its twin, in each sample type that it takes and several block shapes."""

import math
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np

from gpu_lab._backends.choice import backend_for
from gpu_lab._backends.cuda.backend import GpuBackend
from gpu_lab._backends.cuda.card import CardLost
from gpu_lab._backends.cuda.description import card_chooser
from gpu_lab._backends.cuda.timing import UntunedDevice, WatchedDevice
from gpu_lab._base.cores import usable_cores
from gpu_lab._bench.rows import block_text
from gpu_lab._doctor.checks import NO, OK, UNTESTED, Verdict, first_line
from gpu_lab._model.geometry import Shape
from gpu_lab._model.options import Options
from gpu_lab._model.samples import SAMPLE_TYPES, UINT8, Samples, Types
from gpu_lab._ops.catalogue import OPERATIONS
from gpu_lab._runtime.pipeline import Pipeline
from gpu_lab._workloads.subjects import CompareSubject, PipelineSubject, Subject
from gpu_lab._workloads.workload import Case

# The kernel's own shape, one warp, a square, the most threads, and part of a warp in few blocks.
LAUNCHES = [(None, None), ((32, 1), None), ((16, 16), None), ((1024, 1), None), ((3, 5), 2)]
# Rows that are aligned and rows that are not have different kernels. A card gets many blocks.
SHAPES = {
    "cuda": (Shape(640, 200, 1), Shape(331, 203, 4)),
    "sim": (Shape(64, 9, 1), Shape(37, 11, 4)),
}
MOST_THREADS = 8  # compiling takes nearly all the time
RESIZED = {"size": (45, 14)}


def launches_in_words() -> list[str]:
    return [
        block_text(threads) + f" in {blocks} blocks" * bool(blocks) for threads, blocks in LAUNCHES
    ]


def try_everything(backend: str, progress: Callable[[int, int], None]) -> list[Verdict]:
    """A verdict for each operation, on "cuda" or "sim"."""
    names, lost = [*OPERATIONS, "compare"], list[str]()
    start = card_chooser() if backend == "cuda" else None
    threads = ThreadPoolExecutor(min(usable_cores(), MOST_THREADS), "gpulab-doctor", start)
    verdicts: list[Verdict] = []
    try:
        for verdict in threads.map(partial(_verdict, backend, lost), names):
            verdicts.append(verdict)
            progress(len(verdicts), len(names))
    finally:
        threads.shutdown(cancel_futures=True)
    return verdicts


def _verdict(backend: str, lost: list[str], name: str) -> Verdict:
    if lost:
        return Verdict(name, UNTESTED, "the GPU had failed")
    subject, types = _subject(name)
    faults = []
    for images in _images(types, *SHAPES[backend]):
        where = f"{images.dtype} {'x'.join(map(str, Shape.of(images.shape)))}"
        try:
            faults += [f"{where}, {fault}" for fault in _faults(subject, images, backend)]
        except Exception as error:
            faults.append(f"{where}: {first_line(error)}")
            if isinstance(error, CardLost):
                lost.append(name)
                break
    if faults:
        more = f"; and {len(faults) - 3} more" * (len(faults) > 3)
        return Verdict(name, NO, "; ".join(faults[:3]) + more)
    return Verdict(name, OK, ", ".join(map(str, types)))


def _subject(name: str) -> tuple[Subject, Types]:
    if name == "compare":
        return CompareSubject(), SAMPLE_TYPES
    operation = OPERATIONS[name]
    step = operation.step(RESIZED if "size" in operation.parameters else {}, examples=True)
    types = step.stage(Shape(8, 8, 1)).plan.types
    return PipelineSubject(Pipeline((step,)), {}), tuple(dict.fromkeys(types))


def _images(types: Types, grey: Shape, with_alpha: Shape) -> Iterator[np.ndarray]:
    """Noise over each type's whole range, in batches of two."""
    random = np.random.default_rng(0)
    for dtype in types:
        for shape in (grey, with_alpha) if dtype == UINT8 else (with_alpha.with_channels(3),):
            size = shape.batch(2)
            if Samples(dtype).is_float or dtype.kind == "b":
                values = random.normal(0.5, 0.5, size)
                yield (values > 0.5 if dtype.kind == "b" else values).astype(dtype)
            else:
                data = random.integers(0, 256, math.prod(size) * dtype.itemsize, np.uint8)
                yield data.view(dtype).reshape(size)


def _faults(subject: Subject, images: np.ndarray, backend: str) -> Iterator[str]:
    case = Case(subject.workload(images), {})
    for (threads, blocks), launch in zip(LAUNCHES, launches_in_words(), strict=True):
        options = Options.of({"backend": backend})._replace(threads=threads, blocks=blocks)
        on_card = backend == "cuda"
        gpu = (
            GpuBackend(WatchedDevice(UntunedDevice()), options) if on_card else backend_for(options)
        )
        if mismatch := case.mismatch(gpu):
            yield f"threads {launch}: {mismatch}"
