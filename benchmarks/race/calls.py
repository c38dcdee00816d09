"""Calls as people make them: on a small image, in a chain, and as a whole process."""

import math
import os
import random
import subprocess
import sys
import tempfile
from collections.abc import Callable
from functools import partial
from pathlib import Path

import cv2
import numpy as np

import gpu_lab as gl
from benchmarks.race.cases import SHARPEN, Case
from benchmarks.race.clock import Call, medians
from benchmarks.race.verdicts import at_least

SCRIPT = f"""import sys, cv2, numpy
image = cv2.imread(sys.argv[1], cv2.IMREAD_UNCHANGED)
kernel = numpy.float32({SHARPEN.tolist()})
cv2.imwrite(sys.argv[2], cv2.filter2D(image, -1, kernel, borderType=cv2.BORDER_REPLICATE))"""


def show(what: str, ours: Call, rival: str, theirs: Call, target: float) -> None:
    times = medians({"ours": ours, "theirs": theirs})
    ratio = times["theirs"] / times["ours"]
    figures = f"{times['ours']:9.4f} {times['theirs']:9.4f} {ratio:5.2f}x"
    print(f"{what:43}{figures} {rival:24}", at_least(what, ratio, target))


def small() -> None:
    image = Case("", {}, size=(64, 64)).image()
    theirs = partial(cv2.filter2D, image, -1, SHARPEN, borderType=cv2.BORDER_REPLICATE)
    show("sharpen, grey 64x64, no out", partial(gl.sharpen, image), "OpenCV", theirs, 1)


def new_sigma() -> None:
    """As a data loader blurs, with the range that torchvision's GaussianBlur has by default."""
    image, sigmas = Case("", {}, size=(224, 224), channels=3).image(), random.Random(0)

    def ours(sigma: float) -> np.ndarray:
        return gl.gaussian(image, sigma, backend="cpu")

    def theirs(sigma: float) -> np.ndarray:
        window = (2 * math.ceil(3 * sigma) + 1,) * 2
        return cv2.GaussianBlur(image, window, sigma, borderType=cv2.BORDER_REPLICATE)

    def twenty(blur: Callable[[float], np.ndarray]) -> Call:
        return lambda: [blur(0.1 + 1.9 * (i + sigmas.random()) / 20).size for i in range(20)]

    if cv2.absdiff(ours(1.3), theirs(1.3)).max() > 2:
        sys.exit("The blur's result differs from OpenCV's.")
    show("20 gaussians, RGB 224x224, each a new sigma", twenty(ours), "OpenCV", twenty(theirs), 1.2)


def chain() -> None:
    image = Case("", {}, size=(3840, 2160), channels=3).image()
    out, spare = np.empty_like(image), np.empty_like(image)
    sharpen = partial(gl.sharpen, backend="cpu")

    def calls() -> np.ndarray:
        return sharpen(sharpen(sharpen(image, out=out), out=spare), out=out)

    ours = partial(gl.chain, image, [gl.sharpen] * 3, backend="cpu", out=np.empty_like(image))
    if not np.array_equal(ours(), calls()):
        sys.exit("The chain's result is wrong.")
    show("three sharpens in a chain, RGB 3840x2160", ours, "three calls with out", calls, 1)


def command() -> None:
    """On BMP, which both read and write without compression."""
    # An installed package has its bytecode; without this, ours alone would be compiled each time.
    environment = {k: v for k, v in os.environ.items() if k != "PYTHONDONTWRITEBYTECODE"}
    with tempfile.TemporaryDirectory() as folder:
        given, ours, theirs = (Path(folder, f"{name}.bmp") for name in "abc")
        gl.write(given, Case("", {}).image())
        run = partial(subprocess.run, check=True, env=environment)
        words = "sharpen", given, ours, "--backend=cpu"
        show(
            "gpulab sharpen, the whole process",
            partial(run, [sys.executable, "-m", "gpu_lab", *words]),
            "a script with OpenCV",
            partial(run, [sys.executable, "-c", SCRIPT, given, theirs]),
            0.65,
        )
        if not np.array_equal(gl.read(ours), gl.read(theirs)):
            sys.exit("The command's result differs from the script's.")


def main() -> None:
    print(f"\n{'ms':43}   gpulab     rival  ratio")
    small()
    new_sigma()
    chain()
    command()
