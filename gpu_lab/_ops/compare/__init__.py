"""How far apart two images are. It makes no image, so it is no `Operation`."""

import math
from dataclasses import replace
from functools import partial
from typing import Any, Unpack

import numpy as np

from gpu_lab._backends.backend import Arrays, Backend
from gpu_lab._backends.cpu.backend import CpuBackend
from gpu_lab._base.errors import ArgumentError, LimitError, SampleTypeError
from gpu_lab._base.limits import check_size
from gpu_lab._model.geometry import Shape
from gpu_lab._model.meaning import DEFAULTS, MEANING, meaning_of
from gpu_lab._model.options import Keywords, Options
from gpu_lab._model.parameters import Float
from gpu_lab._model.samples import FLOAT32, SAMPLE_TYPES, Samples
from gpu_lab._ops.compare.difference import errors_of
from gpu_lab._ops.compare.generic import GenericTotals
from gpu_lab._ops.compare.record import with_difference
from gpu_lab._ops.compare.totals import WINDOW, Totals
from gpu_lab._runtime.arrays import accept
from gpu_lab._runtime.layout import as_batch, channels_last, check_layout, check_type
from gpu_lab._runtime.masked import is_masked
from gpu_lab._runtime.memory import apply_within_memory

DATA_RANGE = Float(
    1e-45, 1e45, help="From black to white. Default: the type's range; 1 for floats."
)

Work = Totals | GenericTotals


def compare(
    a: Any,
    b: Any,
    data_range: float | None = None,
    *,
    tolerance: float = 0,
    **keywords: Unpack[Keywords],
) -> Any:
    """A `Comparison` of two images: `mad`, `rmse`, `psnr`, `ssim` and `global_ssim`.

    `a` and `b` are NumPy, CuPy or Pillow images of one size and type: uint8, uint16, int16 or
    float32. Every channel counts, alpha too. Two batches give a list with a record for each pair.
    Where the 11×11 window of `ssim` does not fit, the whole image is its one window.

    It also has `max_error`, the number of `wrong_pixels`, which differ by more than `tolerance`,
    and `where` they lie.

    data_range: from black to white, for `psnr` and the SSIMs. Default: the type's; 1 for floats.
    nodata: samples that have this value in either image are left out, as masked ones are

    The other keywords are those of the operations, without `out` and `border`.
    """
    if keywords.get("out") is not None:
        raise TypeError("compare returns a record, not an image; leave out the argument out.")
    meaning: dict[str, Any] = DEFAULTS | meaning_of(keywords)
    if meaning["border"] != "nearest" or meaning["fill"]:
        raise ArgumentError("compare takes no border or fill; leave them out.")
    options = Options.of({name: value for name, value in keywords.items() if name not in MEANING})
    tolerance = Float(0, math.inf).check("tolerance", tolerance)
    masks = [image.mask for image in (a, b) if is_masked(image) and np.ma.is_masked(image)]
    backend, (a, b) = accept({"a": a, "b": b}, options)
    samples, axis = _samples_of(a, b, meaning["nodata"]), meaning["channel_axis"]
    a, b, *masks = (each.transpose(channels_last(each.shape, axis)) for each in (a, b, *masks))
    shape = _shape_of(a, b, axis is not None or meaning["alpha"] is not None)
    check_size("The image", shape.width, shape.height, options.max_pixels)
    if data_range is not None:
        data_range = DATA_RANGE.check("data_range", data_range)
    if masks:  # there may be no value to spare, so they become NaN among floats
        missing = np.any([as_batch(m) for m in (*masks, *map(samples.missing, (a, b)))], axis=0)
        missing = missing.reshape(a.shape)
        a, b = np.where(missing, np.float32(math.nan), a.astype(FLOAT32)), b.astype(FLOAT32)
        samples = Samples(FLOAT32, math.nan, levels_of=samples.dtype)
    work = work_for(shape, samples, data_range)
    batches = [as_batch(image.astype(samples.dtype, copy=False)) for image in (a, b)]
    records = []
    for row, *pair in zip(_totals(work, backend, *batches), *batches, strict=True):
        if isinstance(work, Totals) and isinstance(backend, CpuBackend):
            errors = work.errors(backend.cpu, *pair)
        else:
            ignored = None if samples.nodata is None else left_out(samples, *pair)
            errors = errors_of(pair[0], pair[1], ignored)
        records.append(with_difference(work.quality(row), errors, tolerance))
    return records if a.ndim == 4 else records[0]


def left_out(samples: Samples, a: Any, b: Any) -> Any:
    """Which samples no-data keeps out of the figures."""
    return samples.missing(a) | samples.missing(b) | np.isnan(a) | np.isnan(b)


def work_for(shape: Shape, samples: Samples, data_range: float | None = None) -> Work:
    data_range = data_range or samples.range[1] - samples.range[0]
    if (samples, data_range) == (Samples(), 255) and shape.channels <= 4:
        return Totals(shape)
    return GenericTotals(shape, samples, data_range)


def _totals(work: Work, backend: Backend, a: Any, b: Any) -> np.ndarray:
    work, totals = replace(work, source=Shape.of(a.shape)), work.new_totals(len(a))
    apply_within_memory(backend, partial(_run, work), partial(_in_halves, work), [a, b], [totals])
    return totals


def _run(work: Work, backend: Backend, inputs: Arrays, outputs: Arrays) -> None:
    backend.tune_for("compare")
    backend.run(work, inputs, outputs)


def _in_halves(work: Work, backend: Backend, inputs: Arrays, outputs: Arrays) -> None:
    """The halves overlap by one row less than a window, so each window lies in just one of them."""
    a, b = inputs
    if a.shape[1] <= WINDOW:
        raise LimitError("The GPU has too little free memory for these images; use --backend cpu.")
    start = (a.shape[1] - WINDOW + 1) // 2
    stop = start + WINDOW - 1
    upper, lower, overlap = (
        _totals(work, backend, a[:, rows], b[:, rows])
        for rows in (slice(stop), slice(start, None), slice(start, stop))
    )
    with np.errstate(invalid="ignore"):
        outputs[0][...] = upper + lower - overlap


def _samples_of(a: Any, b: Any, nodata: float | None) -> Samples:
    check_type("a", a.dtype, SAMPLE_TYPES)
    check_type("b", b.dtype, SAMPLE_TYPES)
    if a.dtype.name != b.dtype.name:
        raise SampleTypeError(
            f"a is {a.dtype.name} and b is {b.dtype.name}; scale and convert one to the other's."
        )
    samples = Samples(np.dtype(a.dtype.name))
    return samples if nodata is None else samples._replace(nodata=samples.value("nodata", nodata))


def _shape_of(a: Any, b: Any, any_channels: bool) -> Shape:
    first, second = (
        check_layout(a.shape, "a", any_channels),
        check_layout(b.shape, "b", any_channels),
    )
    if first[:2] != second[:2]:
        sizes = " and ".join(f"{shape.width}x{shape.height}" for shape in (first, second))
        raise ArgumentError(f"The images a and b differ in size, {sizes}; resize or crop one.")
    if first.has_alpha != second.has_alpha and not any_channels:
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
    return first
