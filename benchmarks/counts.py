"""PTX instructions per output pixel: gpulab's kernels beside cupyx.scipy.ndimage's.

Both run on the simulator, through CuPy and the tests' double of the driver, so this needs CuPy and
a machine with no NVIDIA driver. These are counts, not times. Run: python benchmarks/counts.py
"""

import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

import gpu_lab as gl

ROOT = Path(__file__).parent.parent
TARGET_RATIOS = {"uint8": 5, "uint16": 3, "int16": 3, "float32": 3}
MEDIAN_TARGET = 3  # in every type
MEDIAN_RADII = 1, 2, 3, 4, 7  # by a sorting network up to 3, and then by sorted tiles
MEDIAN_PART = np.s_[144:216, 216:288]  # of the image, since cupyx takes so many instructions
LEVELS_APART = 2  # cupyx truncates to a whole number after each pass
SHARPEN = [[-1, -1, -1], [-1, 9, -1], [-1, -1, -1]]
EMBOSS = "-2,-1,0;-1,1,1;0,1,2"


def peers() -> dict[str, Callable[[Any], Any]]:
    """The same filters in cupyx. Rounding and clamping are left out, in its favour."""
    import cupy
    from cupyx.scipy import ndimage

    def correlate(image: Any, weights: Any) -> Any:
        weights = cupy.asarray(np.float32(weights))
        return ndimage.correlate(image, weights, np.float32, mode="nearest")

    def unsharp(image: Any) -> Any:
        mean = ndimage.uniform_filter(image, 5, np.float32, mode="nearest")
        return image + np.float32(0.5) * (image - mean)

    def bilinear(image: Any) -> Any:
        factors = [(2 * side - 1) / side for side in image.shape]
        return ndimage.zoom(image, factors, order=1, mode="nearest")

    def median(radius: int) -> Callable[[Any], Any]:
        return lambda image: ndimage.median_filter(image, 2 * radius + 1, mode="nearest")

    return {
        "sharpen": lambda image: correlate(image, SHARPEN),
        f"convolve --kernel={EMBOSS}": lambda image: correlate(
            image, [row.split(",") for row in EMBOSS.split(";")]
        ),
        "gaussian": lambda image: ndimage.gaussian_filter(image, 3, mode="nearest", truncate=3),
        "box": lambda image: ndimage.uniform_filter(image, 5, mode="nearest"),
        "box --radius=7": lambda image: ndimage.uniform_filter(image, 15, mode="nearest"),
        "unsharp": unsharp,
        "roberts": lambda image: cupy.hypot(
            correlate(image, [[0, 0, 0], [0, 1, 0], [0, 0, -1]]),
            correlate(image, [[0, 0, 0], [0, 0, 1], [0, -1, 0]]),
        ),
        "sobel": lambda image: cupy.hypot(
            *(ndimage.sobel(image, axis, np.float32, mode="nearest") for axis in (0, 1))
        ),
        "bilinear": bilinear,
        **{f"median --radius={radius}": median(radius) for radius in MEDIAN_RADII},
    }


def counted(double: Any, function: Callable[..., Any], *args: Any) -> tuple[np.ndarray, float]:
    """A call's result, and its instructions per output pixel."""
    double.log.clear()
    result = function(*args).get()
    return result, sum(launch.counts.instructions for launch in double.launches) / result.size


def main() -> int:
    sys.path.insert(0, str(ROOT))
    from tests.double.hooks import install, why_not

    if reason := why_not():
        print(f"Nothing was counted: {reason}.", file=sys.stderr)
        return 1
    double = install()
    double.is_on = True
    import cupy

    photo = gl.read(ROOT / "samples" / "camera.png")[:256]
    gl.sharpen(cupy.asarray(photo)).get()  # the first call also runs a test kernel
    print(f"Grey {photo.shape[1]}x{photo.shape[0]}, sm_75, CuPy {cupy.__version__}")
    missed = []
    for dtype, target in TARGET_RATIOS.items():
        print(f"\n{f'{dtype}, target {target}x':20}{'gpulab':>8}{'cupyx':>9}{'ratio':>8}")
        limits = np.finfo(dtype) if dtype == "float32" else np.iinfo(dtype)
        for step, peer in peers().items():
            name = step.split(" --kernel")[0]
            is_median = name.startswith("median")
            image = cupy.asarray((photo[MEDIAN_PART] if is_median else photo).astype(dtype))
            ours, our_count = counted(double, gl.chain, image, step)
            theirs, their_count = counted(double, peer, image)
            if (
                np.abs(theirs.astype(float).clip(limits.min, limits.max) - ours).max()
                > LEVELS_APART
            ):
                print(f"{name}: the results differ, so the counts say nothing.", file=sys.stderr)
                return 1
            print(f"{name:20}{our_count:8.1f}{their_count:9.1f}{their_count / our_count:7.1f}x")
            if their_count < (MEDIAN_TARGET if is_median else target) * our_count:
                missed.append(f"{name} in {dtype}")
    verdict = f"missed by {', '.join(missed)}" if missed else "met"
    print(f"\nTargets: {verdict}.")
    return bool(missed)


if __name__ == "__main__":
    sys.exit(main())
