"""`gpulab compare A B`."""

import json
import math
from pathlib import Path
from typing import Annotated

import numpy as np
from typer import Argument, Option

from gpu_lab._backends.choice import resolve
from gpu_lab._cli.flags import single
from gpu_lab._cli.messages import announce_backend
from gpu_lab._io import read
from gpu_lab._model.geometry import Shape
from gpu_lab._model.options import Options
from gpu_lab._ops.compare import compare as compare_images

_TEXT = """\
MAD          {mad:.4f}
RMSE         {rmse:.4f}
PSNR         {psnr:.3f} dB
SSIM         {ssim:.4f}
Global SSIM  {global_ssim:.4f}"""


def compare(
    a: Annotated[Path, Argument(metavar="A", help="An image.", readable=False)],
    b: Annotated[Path, Argument(metavar="B", help="Another of its size.", readable=False)],
    options: Options,
    gray: Annotated[bool, Option("--gray", help="Make colour grey first.")] = False,
    as_json: Annotated[
        bool, Option("--json", help="Print JSON, in which an infinite PSNR is null.")
    ] = False,
) -> None:
    """How far apart two images are: MAD, RMSE, PSNR, SSIM and global SSIM.

    For instance: gpulab compare original.png copy.jpg
    """
    resolve(options.backend)  # fail before reading, if the backend cannot work
    images = [read(path, gray=gray, max_pixels=options.max_pixels) for path in (a, b)]
    if images[0].shape != images[1].shape:
        images = [_without_idle_alpha(image) for image in images]
    figures = compare_images(*images, **options._asdict())._asdict()
    announce_backend(options)
    if as_json:
        print(json.dumps({name: None if math.isinf(x) else x for name, x in figures.items()}))
    else:
        print(_TEXT.format(**figures))


def _without_idle_alpha(image: np.ndarray) -> np.ndarray:
    """So that an opaque PNG can be compared with its JPEG."""
    is_opaque = Shape.of(image.shape).has_alpha and image[..., -1].min() == 255
    return image[..., :-1] if is_opaque else image


command = single(compare)
