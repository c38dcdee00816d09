"""How far apart two images are. It makes no image, so it is no `Operation`."""

import math
from typing import Any, Unpack

import numpy as np

from gpu_lab._backends.backend import Arrays, Backend
from gpu_lab._base.errors import ArgumentError, LimitError
from gpu_lab._base.limits import check_size
from gpu_lab._model.geometry import Shape
from gpu_lab._model.options import Keywords, Options
from gpu_lab._model.parameters import Float
from gpu_lab._ops.compare.record import with_difference
from gpu_lab._ops.compare.totals import WINDOW
from gpu_lab._ops.compare.totals import Totals as Totals
from gpu_lab._runtime.arrays import accept
from gpu_lab._runtime.layout import as_batch, check_image
from gpu_lab._runtime.memory import apply_within_memory


def compare(a: Any, b: Any, *, tolerance: float = 0, **keywords: Unpack[Keywords]) -> Any:
    """A `Comparison` of two images: `mad`, `rmse`, `psnr`, `ssim` and `global_ssim`.

    `a` and `b` are uint8 NumPy or CuPy arrays of one size. Every channel counts, alpha too. Two
    batches give a list with a record for each pair. Where the 11×11 window of `ssim` does not fit,
    the whole image is its one window.

    It also has `max_error`, the number of `wrong_pixels`, which differ by more than `tolerance`,
    and `where` they lie.

    The keywords are those of the operations, without `out`; none changes the figures.
    """
    if keywords.get("out") is not None:
        raise TypeError("compare returns a record, not an image; leave out the argument out.")
    options = Options.of(keywords)
    tolerance = Float(0, math.inf).check("tolerance", tolerance)
    backend, (a, b) = accept({"a": a, "b": b}, options)
    work = _work_for(a, b, options.max_pixels)
    records = [work.quality(row) for row in _totals(backend, as_batch(a), as_batch(b))]
    pairs = zip(records, as_batch(a), as_batch(b), strict=True)
    records = [with_difference(*each, tolerance) for each in pairs]
    return records if a.ndim == 4 else records[0]


def run_totals(backend: Backend, inputs: Arrays, outputs: Arrays) -> None:
    backend.tune_for("compare")
    backend.run(Totals(Shape.of(inputs[0].shape)), inputs, outputs)


def _totals(backend: Backend, a: Any, b: Any) -> np.ndarray:
    totals = np.empty(Totals(Shape.of(a.shape)).batch(len(a)), np.int64)
    apply_within_memory(backend, run_totals, _in_halves, [a, b], [totals])
    return totals


def _in_halves(backend: Backend, inputs: Arrays, outputs: Arrays) -> None:
    """The halves overlap by one row less than a window, so each window lies in just one of them."""
    a, b = inputs
    if a.shape[1] <= WINDOW:
        raise LimitError("The GPU has too little free memory for these images; use --backend cpu.")
    start = (a.shape[1] - WINDOW + 1) // 2
    stop = start + WINDOW - 1
    upper, lower, overlap = (
        _totals(backend, a[:, rows], b[:, rows])
        for rows in (slice(stop), slice(start, None), slice(start, stop))
    )
    outputs[0][...] = upper + lower - overlap


def _work_for(a: Any, b: Any, max_pixels: int) -> Totals:
    first, second = check_image(a, "a"), check_image(b, "b")
    if first[:2] != second[:2]:
        sizes = " and ".join(f"{shape.width}x{shape.height}" for shape in (first, second))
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
