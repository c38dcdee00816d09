"""`gpulab compare A B`."""

import json
import math
from pathlib import Path
from typing import Annotated

import numpy as np
from typer import Argument, Exit, Option

from gpu_lab._backends.choice import resolve
from gpu_lab._cli.flags import single
from gpu_lab._cli.messages import FAILURE, announce_backend
from gpu_lab._io import read, write
from gpu_lab._io.destination import check_new_output
from gpu_lab._model.geometry import Shape
from gpu_lab._model.options import Options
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
    tolerance: Annotated[
        float | None,
        Option(metavar="N", help="Allow this difference, and exit with 1 if a pixel is past it."),
    ] = None,
    diff: Annotated[
        Path | None,
        Option(metavar="FILE", help="Draw A, B and their difference.", readable=False),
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
    images = [read(path, gray=gray, max_pixels=options.max_pixels) for path in (a, b)]
    if images[0].shape != images[1].shape:
        images = [_without_idle_alpha(image) for image in images]
    record = compare_images(*images, tolerance=tolerance or 0, **options._asdict())
    announce_backend(options)
    if diff:
        write(diff, picture_of(*(as_batch(each)[0] for each in images), tolerance or 0))
    figures = record._asdict() | {name: getattr(record, name) for name in _DIFFERENCE}
    if as_json:
        print(json.dumps({name: None if x == math.inf else x for name, x in figures.items()}))
    else:
        print(_TEXT.format(**figures) + (f", {record.where}" if record.where else ""))
    if tolerance is not None and record.wrong_pixels:
        raise Exit(FAILURE)


def _without_idle_alpha(image: np.ndarray) -> np.ndarray:
    """So that an opaque PNG can be compared with its JPEG."""
    is_opaque = Shape.of(image.shape).has_alpha and image[..., -1].min() == 255
    return image[..., :-1] if is_opaque else image


command = single(compare)
