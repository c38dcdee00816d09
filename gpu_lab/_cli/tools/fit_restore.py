"""`gpulab fit-restore FILTER.json`: fit a deblurring filter and save it."""

import json
import math
import re
from pathlib import Path
from typing import Annotated

import numpy as np

from gpu_lab._base.errors import ArgumentError
from gpu_lab._base.limits import MAX_PIXELS
from gpu_lab._cli.declare import Argument, Option
from gpu_lab._cli.flags import single
from gpu_lab._io.options import ReadOptions
from gpu_lab._io.reading import is_image
from gpu_lab._model.options import OPTIONS
from gpu_lab._ops.restore.fitting.blur import gaussian_blur_of, noise_of
from gpu_lab._ops.restore.fitting.fit import DEFAULT_NOISE, fit_with_examples, mean_squared_error
from gpu_lab._ops.restore.fitting.spectra import modelled_errors
from gpu_lab._transfer.measured import read_samples


def _whole_pairs(words: list[str]) -> list[str]:
    """Click would take a flag for the second image of a pair."""
    for at, word in enumerate(words):
        wanted = 2 if word == "--pair" else word.startswith("--pair=")
        if sum(not name.startswith("--") for name in words[at + 1 : at + 1 + wanted]) < wanted:
            raise ArgumentError("--pair takes two images; write --pair BLURRED SHARP.")
    return words


def fit_restore(
    target: Annotated[Path, Argument(metavar="FILTER.json")],
    pair: Annotated[
        list[tuple[str, str]] | None,
        Option(
            metavar="BLURRED SHARP", help="A chart or a fragment, and its original. Repeatable."
        ),
    ] = None,
    image: Annotated[
        str | None, Option(metavar="BLURRED", help="A blurred image that has no sharp original.")
    ] = None,
    edge: Annotated[
        list[str] | None,
        Option(metavar="X,Y,WxH", help="A part of --image with one straight edge. Repeatable."),
    ] = None,
    sigma: Annotated[
        float | None, Option(metavar="S", help="In place of examples: the σ of a Gaussian blur.")
    ] = None,
    noise: Annotated[
        float | None,
        Option(
            metavar="N",
            help=f"With --sigma: the noise's σ in 8-bit levels. Default: {DEFAULT_NOISE}.",
        ),
    ] = None,
    method: Annotated[
        str, Option(metavar="summed|ls|lad", help="summed restores best; lad withstands outliers.")
    ] = "summed",
    max_pixels: Annotated[int, Option(metavar="N", help=OPTIONS["max_pixels"].help)] = MAX_PIXELS,
    as_json: Annotated[bool, Option("--json", help="Print JSON.")] = False,
) -> None:
    """Fit a filter for gpulab restore from example pairs, sharp edges or a known blur.

    It prints the PSNR before and after restoring.

    For instance: gpulab fit-restore filter.json --sigma 2
    """
    if (image is None) != (not edge):
        raise ArgumentError("--image and --edge go together; give both.")
    if (sigma is None) == (not pair and not edge):
        raise ArgumentError("Give either examples (--pair, or --image with --edge) or --sigma.")
    edges = [_box(text) for text in edge] if edge else None
    if target.is_file() and is_image(target):
        raise ArgumentError(f"The filter would overwrite the image {target}; name a .json file.")

    reading = ReadOptions(max_pixels=max_pixels)
    images = [read_samples(name, reading).pixels for names in pair or () for name in names]
    pairs = list(zip(images[::2], images[1::2], strict=True))
    blurred = None if image is None else read_samples(image, reading).pixels
    filter, examples = fit_with_examples(pairs or None, method, blurred, edges, sigma, noise)
    if pairs:
        errors = mean_squared_error(examples), mean_squared_error(examples, filter)
        basis = "on the examples"
    elif sigma is None:  # the fragments are mostly border, so their own PSNR would say little
        errors = modelled_errors(gaussian_blur_of(examples), noise_of(examples), filter)
        basis = "expected on a typical photograph, as blurred as these edges"
    else:
        noise = DEFAULT_NOISE if noise is None else noise
        errors = modelled_errors(sigma**2 * np.eye(2), noise, filter)
        basis = "expected on a typical photograph"
    filter.save(target)

    before, after = (10 * math.log10(255**2 / error) if error else math.inf for error in errors)
    if as_json:
        finite = [None if math.isinf(psnr) else psnr for psnr in (before, after)]
        outcome = {"psnr_before": finite[0], "psnr_after": finite[1], "psnr_basis": basis}
        print(json.dumps({"filter": str(target), "method": method, **outcome}))
    else:
        print(f"PSNR {basis}: {before:.2f} dB before, {after:.2f} dB after")


def _box(text: str) -> tuple[int, ...]:
    found = re.fullmatch(r"(\d{1,9}),(\d{1,9}),(\d{1,9})[xX×](\d{1,9})", text.replace(" ", ""))
    if found is None:
        raise ArgumentError(f"--edge must be X,Y,WxH, such as 40,120,16x16, not {text!r}.")
    return tuple(map(int, found.groups()))


command = single(fit_restore)
command.prepare = _whole_pairs
