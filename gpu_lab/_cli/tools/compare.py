"""`gpulab compare A B`."""

import json
import math
from pathlib import Path
from typing import Annotated

import numpy as np

from gpu_lab._backends.choice import resolve
from gpu_lab._cli.declare import Argument, Exit, Option
from gpu_lab._cli.flags import single
from gpu_lab._cli.messages import FAILURE, announce_backend
from gpu_lab._io import write
from gpu_lab._io.destination import check_new_output
from gpu_lab._io.options import ReadOptions, wants_as_stored
from gpu_lab._model.geometry import Shape
from gpu_lab._model.meaning import MEANING
from gpu_lab._model.options import Options
from gpu_lab._model.samples import Samples
from gpu_lab._ops.compare import DATA_RANGE
from gpu_lab._ops.compare import compare as compare_images
from gpu_lab._ops.compare.difference import picture_of
from gpu_lab._transfer.measured import read_samples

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
    a: Annotated[Path, Argument(metavar="A", help="An image.")],
    b: Annotated[Path, Argument(metavar="B", help="Another of its size.")],
    options: Options,
    gray: Annotated[bool, Option("--gray", help="Make colour grey first.")] = False,
    as_stored: Annotated[
        bool, Option("--as-stored", help="Every band and page, and figures in the files' levels.")
    ] = False,
    data_range: Annotated[float | None, Option(metavar="NUMBER", help=DATA_RANGE.help)] = None,
    nodata: Annotated[float | None, Option(metavar="NUMBER", help=MEANING["nodata"].help)] = None,
    tolerance: Annotated[
        float | None,
        Option(metavar="N", help="Allow this difference, and exit with 1 if a pixel is past it."),
    ] = None,
    diff: Annotated[
        Path | None,
        Option(metavar="FILE", help="Draw A, B and their difference."),
    ] = None,
    as_json: Annotated[
        bool, Option("--json", help="Print JSON, in which an infinite PSNR is null.")
    ] = False,
) -> None:
    """How far apart two images are: MAD, RMSE, PSNR, SSIM and which pixels differ.

    For instance: gpulab compare original.png copy.jpg
    """
    resolve(options.backend)  # fail before reading, if the backend cannot work
    if diff:
        check_new_output(diff, [a, b])
    reading = ReadOptions(gray, options.max_pixels, as_stored=wants_as_stored(as_stored or None))
    in_own_levels = reading.as_stored or data_range is not None
    images, white = _read_pair((a, b), reading, nodata, in_own_levels)
    level = 1 if in_own_levels or white == 255 else white / 255  # the unit of differences
    allowed = (tolerance or 0) * level
    given = {"channel_axis": -1 if reading.as_stored else None, **options._asdict()}
    data_range = white if data_range is None else data_range
    record = compare_images(images[0], images[1], data_range, tolerance=allowed, **given)
    announce_backend(options)
    if diff:
        missing = np.logical_or(*map(np.ma.getmaskarray, images))
        first, second = (np.ma.filled(image, np.ma.min(image)) for image in images)
        write(diff, picture_of(first, second, allowed, missing))
    figures = record._asdict() | {name: getattr(record, name) for name in _DIFFERENCE}
    if level != 1:
        figures |= {name: figures[name] / level for name in ("mad", "rmse", "max_error")}
    if as_json:
        endless = [n for n, x in figures.items() if isinstance(x, float) and not math.isfinite(x)]
        print(json.dumps(figures | dict.fromkeys(endless)))
    else:
        print(_TEXT.format(**figures) + (f", {record.where}" if record.where else ""))
    if tolerance is not None and record.wrong_pixels:
        raise Exit(FAILURE)


def _read_pair(
    paths: tuple[Path, Path], reading: ReadOptions, nodata: float | None, in_own_levels: bool
) -> tuple[list[np.ndarray], float]:
    """The images, and their range. Files of different depths meet in 8 bits, if they may."""
    a, b = (read_samples(path, reading, nodata) for path in paths)
    if (a.pixels.dtype, a.data_range) != (b.pixels.dtype, b.data_range) and not in_own_levels:
        a, b = (read_samples(path, reading, nodata, deep=False) for path in paths)
    if a.pixels.shape != b.pixels.shape and not reading.as_stored:
        return [_without_idle_alpha(each.pixels) for each in (a, b)], a.data_range
    return [a.pixels, b.pixels], a.data_range


def _without_idle_alpha(image: np.ndarray) -> np.ndarray:
    """So that an opaque PNG can be compared with its JPEG."""
    opaque = Samples(image.dtype).range[1]
    is_opaque = Shape.of(image.shape).has_alpha and image[..., -1].min() == opaque
    return image[..., :-1] if is_opaque else image


command = single(compare)
