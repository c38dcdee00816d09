"""What each fit gains in dB, and restoring grey 1080p beside OpenCV's 21×21 convolution.

Run: python benchmarks/restore.py. It exits with 1 if a target is missed.
"""

import statistics
import sys
import time
import timeit
from collections.abc import Callable
from functools import partial
from pathlib import Path

import cv2
import numpy as np

import gpu_lab as gl

SAMPLES = Path(__file__).parent.parent / "samples"
SIGMA = 2.4
# Four outlines in `camera`: (x, y, width, height).
EDGES = [(170, 198, 12, 12), (318, 227, 12, 12), (48, 168, 12, 12), (121, 118, 12, 12)]
TARGET_RATIO = 3


def blurred(sharp: np.ndarray) -> np.ndarray:
    soft = cv2.GaussianBlur(sharp.astype(float), (0, 0), SIGMA, borderType=cv2.BORDER_REPLICATE)
    return np.floor(soft + 0.5).astype(np.uint8)


def gain(filter: gl.RestoreFilter, sharp: np.ndarray) -> float:
    soft = blurred(sharp)
    return cv2.PSNR(gl.restore(soft, filter, backend="cpu"), sharp) - cv2.PSNR(soft, sharp)


def judged(value: float, target: float | None) -> str:
    if target is None:
        return f"{value:.2f}"
    return f"{value:.2f} ({'at least' if value >= target else 'MISSED'} {target})"


def gains(camera: np.ndarray, astronaut: np.ndarray) -> list[str]:
    soft = blurred(camera)
    fits = {  # arguments, and the targets on the two pictures
        "summed": ({"pairs": [(soft, camera)]}, (3.2, 3.8)),
        "ls": ({"pairs": [(soft, camera)], "method": "ls"}, (2, None)),
        "lad": ({"pairs": [(soft, camera)], "method": "lad"}, (None, None)),
        "four edges": ({"image": soft, "edges": EDGES}, (1.5, None)),
        "sigma": ({"sigma": SIGMA}, (None, None)),
    }
    lines = [f"{'fit':<12}{'seconds':<9}{'dB on camera':<24}dB on astronaut"]
    for name, (arguments, targets) in fits.items():
        start = time.perf_counter()
        filter = gl.fit_restore(**arguments)
        seconds = time.perf_counter() - start
        seen, unseen = map(judged, (gain(filter, camera), gain(filter, astronaut)), targets)
        lines.append(f"{name:<12}{seconds:<9.2f}{seen:<24}{unseen}")
    return lines


def milliseconds(call: Callable[[], object]) -> float:
    call()
    return 1000 * statistics.median(timeit.repeat(call, number=1, repeat=40))


def speeds(camera: np.ndarray, astronaut: np.ndarray) -> list[str]:
    pairs = [(blurred(camera), camera)]
    summed, ls = gl.fit_restore(pairs), gl.fit_restore(pairs, "ls")
    kernel = np.random.default_rng(0).normal(0, 0.05, (21, 21)).astype(np.float32)
    grey = blurred(np.tile(camera, (3, 4))[:1080, :1920])
    colour = blurred(np.tile(astronaut, (3, 4, 1))[:1080, :1920])
    spark = np.full_like(grey, 128)  # its tails would decay into denormals, if they could
    spark[::200, ::200] = 255
    cases = {
        "grey, summed": (grey, summed, TARGET_RATIO),
        "grey, ls": (grey, ls, None),
        "nearly flat": (spark, summed, TARGET_RATIO),
        "RGB, summed": (colour, summed, None),
    }
    lines = [f"{'1920x1080':<14}{'ms':<7}{'filter2D':<10}times as fast"]
    for name, (image, filter, target) in cases.items():
        ours = milliseconds(partial(gl.restore, image, filter, backend="cpu"))
        peer = milliseconds(
            partial(cv2.filter2D, image, -1, kernel, borderType=cv2.BORDER_REPLICATE)
        )
        lines.append(f"{name:<14}{ours:<7.2f}{peer:<10.2f}{judged(peer / ours, target)}")
    return lines


def main() -> int:
    camera, astronaut = (SAMPLES / f"{name}.png" for name in ("camera", "astronaut"))
    lines = [
        *gains(gl.read(camera), gl.read(astronaut, gray=True)),
        "",
        *speeds(gl.read(camera), gl.read(astronaut)),
    ]
    print("\n".join(lines))
    return any("MISSED" in line for line in lines)


if __name__ == "__main__":
    sys.exit(main())
