"""How far apart two images are. It makes no image, so it is no `Operation`."""

from contextlib import suppress
from typing import Any, Unpack

import numpy as np

from gpu_lab._backends.cuda.device import DeviceArray
from gpu_lab._base.errors import ArgumentError, LimitError
from gpu_lab._base.limits import check_size
from gpu_lab._model.geometry import Shape
from gpu_lab._model.options import Keywords, Options
from gpu_lab._ops.compare.totals import WINDOW, Comparison
from gpu_lab._ops.compare.totals import Totals as Totals
from gpu_lab._runtime.call import as_batch, check_image, engine_for_gpu_arrays, is_on_gpu
from gpu_lab._runtime.engines import GpuEngine, engine_for


def compare(a: Any, b: Any, **keywords: Unpack[Keywords]) -> Any:
    """A `Comparison` of two images: `mad`, `rmse`, `psnr`, `ssim` and `global_ssim`.

    `a` and `b` are uint8 NumPy or CuPy arrays of one size. Every channel counts, alpha too. Two
    batches give a list with a record for each pair. Where the 11×11 window of `ssim` does not fit,
    the whole image is its one window.

    The keywords are those of the operations, without `out`; none changes the figures.
    """
    if keywords.get("out") is not None:
        raise TypeError("compare returns a record, not an image; leave out the argument out.")
    options = Options.of(keywords)
    for name, image in (("a", a), ("b", b)):
        if not isinstance(image, np.ndarray) and not is_on_gpu(image):
            remedy = f"; use {name}.compute()" if hasattr(image, "__dask_graph__") else ""
            kind = "a Dask array" if remedy else type(image).__name__
            raise TypeError(f"{name} must be a NumPy or CuPy array of uint8, not {kind}{remedy}.")
    if is_on_gpu(a) != is_on_gpu(b):
        raise TypeError("Only one of a and b is on the GPU; move both to one place.")
    return (_compare_on_gpu if is_on_gpu(a) else _compare_on_host)(a, b, options)


def _compare_on_host(a: np.ndarray, b: np.ndarray, options: Options) -> Any:
    work, engine = _work_for(a, b, options.max_pixels), engine_for(options)
    batches = [as_batch(np.ascontiguousarray(image)) for image in (a, b)]
    if isinstance(engine, GpuEngine):
        totals = _uploaded_in_pieces(engine, *batches)
    else:
        totals = np.empty(work.batch(len(batches[0])), np.int64)
        engine.run(work, batches, [totals])
    return _records(work, totals, a.ndim == 4)


def _compare_on_gpu(a: Any, b: Any, options: Options) -> Any:
    engine = engine_for_gpu_arrays(options)
    from gpu_lab._backends.cuda.card import as_cupy, cupy, lend

    a, b = as_cupy(a), as_cupy(b)
    work = _work_for(a, b, options.max_pixels)
    if a.device != b.device:
        raise ArgumentError("a and b must be on the same GPU.")
    with a.device:
        batches = [lend(as_batch(cupy.ascontiguousarray(image))) for image in (a, b)]
        return _records(work, _reduced_on_gpu(engine, *batches), a.ndim == 4)


def _uploaded_in_pieces(engine: GpuEngine, a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """The totals, from halves of halves if the card has no room for both images."""
    with suppress(MemoryError):
        return _reduced_on_gpu(engine, engine.device.upload(a), engine.device.upload(b))

    def totals_of(*part: slice) -> np.ndarray:
        return _uploaded_in_pieces(engine, a[part], b[part])

    if len(a) > 1:
        return np.concatenate([totals_of(slice(i, i + 1)) for i in range(len(a))])
    if a.shape[1] <= WINDOW:
        raise LimitError("The GPU has too little free memory for these images; use --backend cpu.")
    # The halves overlap by one row less than a window, so each window lies in just one of them.
    start = (a.shape[1] - WINDOW + 1) // 2
    stop = start + WINDOW - 1
    upper, lower, overlap = (
        totals_of(slice(1), rows) for rows in (slice(stop), slice(start, None), slice(start, stop))
    )
    totals: np.ndarray = upper + lower - overlap
    return totals


def _reduced_on_gpu(engine: GpuEngine, a: DeviceArray, b: DeviceArray) -> np.ndarray:
    work = Totals(Shape.of(a.shape))
    totals = np.empty(work.batch(a.shape[0]), np.int64)
    on_device = engine.device.empty(totals.shape, totals.dtype)
    engine.tune_for("compare")
    engine.run(work, [a, b], [on_device])
    engine.device.download(on_device, totals)
    return totals


def _records(work: Totals, totals: np.ndarray, is_batch: bool) -> Comparison | list[Comparison]:
    records = [work.quality(row) for row in totals]
    return records if is_batch else records[0]


def _work_for(a: Any, b: Any, max_pixels: int) -> Totals:
    first, second = check_image(a, "a"), check_image(b, "b")
    if first[:2] != second[:2]:
        sizes = " and ".join(f"{frame.width}x{frame.height}" for frame in (first, second))
        raise ArgumentError(f"The images a and b differ in size, {sizes}; resize or crop one.")
    if first.has_alpha != second.has_alpha:
        raise ArgumentError("Only one of the images a and b has alpha; give it to both or neither.")
    if first != second:
        raise ArgumentError(
            f"The images a and b have {first.channels} and {second.channels} channels; "
            "give them the same, for instance by reading both as grey (--gray)."
        )
    if a.shape[:-3] != b.shape[:-3]:
        raise ArgumentError(
            f"a and b must be two images or two batches of one length, not {a.shape} and {b.shape}."
        )
    check_size("The image", first.width, first.height, max_pixels)
    return Totals(first)
