"""On one thread, against the specialists: Intel's IPP, and cykooz-resizer for shrinking."""

import sys
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from PIL import Image

import gpu_lab as gl
from benchmarks.race import definitions
from benchmarks.race.calls import show
from benchmarks.race.cases import HEADLINE, Case
from benchmarks.race.clock import Call
from benchmarks.race.ipp import ipp

WITH_IPP = "sharpen", "gaussian", "box", "sobel", "lanczos", "bilinear"
CASES = [case._replace(target=4, rival="IPP") for case in HEADLINE if case.name in WITH_IPP]
CASES += [Case("resize", {"size": (1280, 720)}, 1.5, (3840, 2160), 3, "cykooz-resizer")]
MARGIN = 16  # resizers differ in what they assume beyond the edge
PEERS_ERROR = 2  # levels

Peer = tuple[Call, Callable[[], np.ndarray]]  # the call to time, and how to get what it made


def intel(name: str, image: np.ndarray, out: np.ndarray, given: dict[str, Any]) -> Peer:
    return ipp(name, image, out, given), lambda: out


def cykooz(name: str, image: np.ndarray, out: np.ndarray, given: dict[str, Any]) -> Peer:
    import cykooz_resizer as peer

    source = peer.ImageData(*image.shape[1::-1], peer.PixelType.U8x3, image.tobytes())
    target = peer.ImageData(*given["size"], peer.PixelType.U8x3)
    lanczos = peer.ResizeAlg.convolution(peer.FilterType.lanczos3)
    options = peer.ResizeOptions(lanczos, thread_pool=peer.ResizerThreadPool(1))
    call = partial(peer.Resizer().resize, source, target, options)
    return call, lambda: np.frombuffer(target.get_buffer(), np.uint8).reshape(out.shape)


def peers_error(case: Case, image: np.ndarray, result: np.ndarray) -> float:
    """Both peers resize with centres aligned, as Pillow does, so that is what they are held to.

    A thousandth of the samples may stray: resizers clamp overshoot between passes, in either order.
    """
    if result.shape == image.shape:
        expected = getattr(definitions, case.name)(np.atleast_3d(image), **case.given)
        return np.abs(np.atleast_3d(result) - expected.clip(0, 255)).max()
    kind = Image.Resampling.BILINEAR if case.name == "bilinear" else Image.Resampling.LANCZOS
    expected = np.asarray(Image.fromarray(image).resize(result.shape[1::-1], kind), float)
    return np.quantile(np.abs(result - expected)[MARGIN:-MARGIN, MARGIN:-MARGIN], 0.999)


def race(case: Case) -> None:
    image = case.image()
    operation = partial(getattr(gl, case.name), image, **case.given)
    out = operation(backend="cpu", workers=1)
    prepare = intel if case.rival == "IPP" else cykooz
    try:
        theirs, result = prepare(case.name, image, np.zeros_like(out), case.given)
    except ImportError:
        print(f"{case!s:43}skipped: {case.rival} is not installed; not every system can have it")
        return
    theirs()
    if (error := peers_error(case, image, result())) > PEERS_ERROR:
        sys.exit(f"{case}: {case.rival} is off by {error:.1f} levels, so the race is not fair.")
    if not np.array_equal(out, operation(backend="numpy")):
        sys.exit(f"{case}: our result is wrong.")
    ours = partial(operation, out=out, backend="cpu", workers=1)
    show(str(case), ours, f"{case.rival}, error {error:.1f}", theirs, case.target)


def main() -> None:
    print(f"\n{'ms, on one thread':43}   gpulab     rival  ratio")
    for case in CASES:
        race(case)
