"""What must come out the same in tiles: every operation, and chains that mix their needs."""

import numpy as np

from gpu_lab._ops.catalogue import OPERATIONS
from gpu_lab._ops.chain import pipeline_of
from gpu_lab._runtime.call import call
from tests.harness import noise

CHAINS = [
    "gaussian --sigma 1.5 | autocontrast | sobel",
    "box --radius 9x1 | dct | sharpen | dct --quality 20",
    "sharpen | resize --size 31x83 | autocontrast | binarize --block 5",
    "autocontrast | bilinear --factor 3 | box | nearest --size 50x23 | autocontrast",
    "lanczos --factor 2 | binarize --window 5 --seed 7 | resize --size 19x11 --filter bilinear",
    "resize --size 90x20 --filter nearest | unsharp | roberts",
    "box --radius 80",
]
# An operation that takes a size gets small ones in place of its example.
SIZED = [name for name in sorted(OPERATIONS) if "size" in OPERATIONS[name].parameters]
PIPELINES = [
    *sorted(OPERATIONS.keys() - SIZED),
    *(f"{name} --size {size}" for name in SIZED for size in ("97x31", "33x70")),
    *CHAINS,
]


def pipeline(text):
    return pipeline_of(text.split(" | "), examples=text in OPERATIONS)


def picture(channels=1, height=43, width=61, seed=0):
    """Noise on a slope, so that each part has a darkest and a brightest level of its own."""
    y, x = np.indices((height, width))
    slope = (30 + 120 * (x + y) // (height + width))[..., None]
    image = (slope + noise(height, width, channels, seed=seed) // 4).astype(np.uint8)
    if channels in (2, 4):  # opaque, partly clear and clear areas
        image[..., -1] = np.where(x < width // 3, 255, noise(height, width, seed=1) * (y > 9))
    return image if channels > 1 else image[..., 0]


def untiled(text, image, backend="numpy"):
    return call(pipeline(text), image, {"backend": backend})


def assert_as_untiled(result, text, image):
    expected = untiled(text, image)
    assert (result.shape, result.dtype) == (expected.shape, np.uint8)
    assert np.abs(result.astype(int) - expected).max() <= (text == "restore")
