"""`gpulab compare A B`."""

import json
import math
from pathlib import Path
from typing import Annotated

import numpy as np
from typer import Argument, Exit, Option

from gpu_lab._backends.choice import resolve
from gpu_lab._cli.flags import single
from gpu_lab._cli.messages import announce_backend
from gpu_lab._cli.samples import read_samples
from gpu_lab._io.options import ReadOptions, wants_as_stored
from gpu_lab._model.geometry import Shape
from gpu_lab._model.meaning import MEANING
from gpu_lab._model.options import Options
from gpu_lab._model.samples import Samples
from gpu_lab._ops.compare import DATA_RANGE
from gpu_lab._ops.compare import compare as compare_images
from gpu_lab._ops.compare.difference import picture_of
from gpu_lab._runtime.layout import as_batch

_DIFFERENCE = ("wrong_pixels", "max_error", "where")
_TEXT = """\
MAD          {mad:.4f}
RMSE         {rmse:.4f}
PSNR         {psnr:.3f} dB
SSIM         {ssim:.4f}
Global SSIM  {global_ssim:.4f}
Max error    {max_error:g}
Wrong pixels {wrong_pixels:,}"""


def compare(
    a: Annotated[Path, Argument(metavar="A", help="An image.", readable=False)],
    b: Annotated[Path, Argument(metavar="B", help="Another of its size.", readable=False)],
    options: Options,
    gray: Annotated[bool, Option("--gray", help="Make colour grey first.")] = False,
    as_stored: Annotated[
        bool, Option("--as-stored", help="Every band and page, and figures in the files' levels.")
    ] = False,
    data_range: Annotated[float | None, Option(metavar="NUMBER", help=DATA_RANGE.help)] = None,
    nodata: Annotated[float | None, Option(metavar="NUMBER", help=MEANING["nodata"].help)] = None,
    as_json: Annotated[
        bool, Option("--json", help="Print JSON, in which an infinite PSNR is null.")
    ] = False,
) -> None:
    """How far apart two images are: MAD, RMSE, PSNR, SSIM and which pixels differ.

    For instance: gpulab compare original.png copy.jpg
    """
    resolve(options.backend)  # fail before reading, if the backend cannot work
    reading = ReadOptions(gray, options.max_pixels, as_stored=wants_as_stored(as_stored or None))
    in_own_levels = reading.as_stored or data_range is not None
    first, second = (read_samples(path, reading, nodata) for path in (a, b))
    if first.data_range != second.data_range and not in_own_levels:
        first, second = (read_samples(path, reading, nodata, deep=False) for path in (a, b))
    images = [first.pixels, second.pixels]
    if images[0].shape != images[1].shape and not reading.as_stored:
        images = [_without_idle_alpha(image) for image in images]
    data_range = first.data_range if data_range is None else data_range
    given = {"channel_axis": -1 if reading.as_stored else None, **options._asdict()}
    figures = compare_images(*images, data_range, **given)._asdict()
    level = 1 if in_own_levels else data_range / 255  # the unit of differences
    figures |= {name: figures[name] / level for name in ("mad", "rmse")}
    announce_backend(options)
    if diff:
        write(diff, picture_of(*(as_batch(each)[0] for each in images), tolerance or 0))
    figures = record._asdict() | {name: getattr(record, name) for name in _DIFFERENCE}
    if as_json:
        print(json.dumps({name: x if math.isfinite(x) else None for name, x in figures.items()}))
    else:
        print(_TEXT.format(**figures) + (f", {record.where}" if record.where else ""))
    if tolerance is not None and record.wrong_pixels:
        raise Exit(FAILURE)


def _without_idle_alpha(image: np.ndarray) -> np.ndarray:
    """So that an opaque PNG can be compared with its JPEG."""
    opaque = Samples(image.dtype).range[1]
    is_opaque = Shape.of(image.shape).has_alpha and image[..., -1].min() == opaque
    return image[..., :-1] if is_opaque else image


command = single(compare)
