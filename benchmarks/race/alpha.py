"""What alpha costs: RGBA beside our own RGB, and a translucent blur beside OpenCV's."""

from functools import partial

import cv2
import numpy as np

import gpu_lab as gl
from benchmarks.race.cases import HEADLINE, LEVEL, Case, general_kernel
from benchmarks.race.clock import Call, medians
from benchmarks.race.verdicts import at_least

FULL_HD = 1920, 1080
OVER_RGB, OVER_OPENCV = 0.5, 1.5

BLUR = Case("gaussian", {"sigma": 3}, channels=3)
CASES = [
    *(case.at(FULL_HD, 3) for case in HEADLINE),
    Case("box", {"radius": 2}, channels=3),
    Case("median", {"radius": 1}, channels=3),
    Case("convolve", {"kernel": general_kernel(5)}, channels=3),
    Case("binarize", {}, channels=3),
    Case("resize", {"size": (1280, 720)}, channels=3),
    *(BLUR._replace(dtype=dtype) for dtype in ("uint16", "float32")),
]


def with_alphas(case: Case) -> dict[str, np.ndarray]:
    """Opaque; a disc cut out of a clear ground; and noise, which leaves no window opaque."""
    rgb = case.image()
    y, x = np.indices(rgb.shape[:2]) - np.reshape(rgb.shape[:2], (2, 1, 1)) / 2
    alphas = {
        "opaque": np.full(x.shape, 255),
        "cut out": (0.45 * len(rgb) - np.hypot(x, y)).clip(0, 1) * 255,
        "translucent": np.random.default_rng(0).integers(0, 256, x.shape),
    }
    return {
        kind: np.dstack([rgb, (alpha * LEVEL[case.dtype]).astype(rgb.dtype)])
        for kind, alpha in alphas.items()
    }


def call_of(case: Case, image: np.ndarray) -> Call:
    operation = partial(getattr(gl, case.name), image, **case.given)
    out = operation(backend="cpu")
    if (out != operation(backend="numpy")).any():
        raise SystemExit(f"{case}, with alpha: our result is wrong.")
    return partial(operation, out=out, backend="cpu")


def main() -> None:
    print(f"\n{'ms, and the time of RGB over that of RGBA':44}   RGB")
    for case in CASES:
        images = with_alphas(case)
        calls = {kind: call_of(case, i) for kind, i in ({"RGB": case.image()} | images).items()}
        times = medians(calls)
        print(f"{case!s:44}{times['RGB']:6.2f}", end="")
        for kind in images:
            ratio = times["RGB"] / times[kind]
            verdict = at_least(f"{case} with {kind} alpha", ratio, OVER_RGB)
            print(f" | {kind} {times[kind]:6.2f} {ratio:4.2f}x {verdict:13}", end="")
        print()

    image = with_alphas(BLUR)["translucent"]
    theirs = partial(
        cv2.GaussianBlur, image, (19, 19), 3, dst=image.copy(), borderType=cv2.BORDER_REPLICATE
    )
    times = medians({"ours": call_of(BLUR, image), "OpenCV": theirs})
    ratio = times["OpenCV"] / times["ours"]
    verdict = at_least("gaussian on translucent RGBA", ratio, OVER_OPENCV)
    print(f"gaussian 3 on translucent RGBA, OpenCV over ours: {ratio:.2f}x", verdict)
