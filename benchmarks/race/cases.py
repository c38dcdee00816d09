"""What is raced, and the ratio that each case must reach."""

from collections.abc import Iterator
from functools import partial
from itertools import product
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

import gpu_lab as gl

PHOTOGRAPH = Path(__file__).parents[2] / "samples" / "astronaut.png"
MEAN_TARGET = 8
LEVEL = {"uint8": 1, "uint16": 257, "float32": 1 / 255}  # an 8-bit level in each type
SHARPEN = np.float32([[-1, -1, -1], [-1, 9, -1], [-1, -1, -1]])


class Case(NamedTuple):
    name: str
    given: dict[str, Any]
    target: float = 1  # the rival's time over ours
    size: tuple[int, int] = (1920, 1080)
    channels: int = 1
    rival: str = "OpenCV"
    dtype: str = "uint8"

    def __str__(self) -> str:
        shown = [np.shape(v) if k == "kernel" else v for k, v in self.given.items()]
        values = ["x".join(map(str, v)) if isinstance(v, tuple) else str(v) for v in shown]
        if "kernel" in self.given and not (self.given["kernel"] % 1).any():
            values.append("whole")
        kind = "grey" if self.channels == 1 else "RGB"
        kind += "" if self.dtype == "uint8" else f" {self.dtype}"
        return " ".join([self.name, *values]) + f", {kind} {self.size[0]}x{self.size[1]}"

    def at(self, size: tuple[int, int], channels: int = 1) -> "Case":
        """For another size. An enlargement starts from a fraction of it."""
        factor = self.given.get("factor", 1)
        source = -(-size[0] // factor), -(-size[1] // factor)
        return self._replace(size=source, channels=channels, target=1)

    def image(self) -> np.ndarray:
        """A photograph, mirrored to fill the size, and dulled so that autocontrast has work."""
        photo = gl.read(PHOTOGRAPH, gray=self.channels == 1)
        width, height = self.size
        padding = [(0, height), (0, width), (0, 0)][: photo.ndim]
        levels = np.pad(photo, padding, "symmetric")[:height, :width] * 0.9 + 10
        return (levels * LEVEL[self.dtype]).astype(self.dtype)


def general_kernel(side: int) -> np.ndarray:
    weights = np.random.default_rng(0).normal(size=(side, side)) / side
    return (weights + (1 - weights.sum()) / side**2).astype(np.float32)


HEADLINE = [
    Case("sharpen", {}, 6),
    Case("sobel", {}, 6),
    Case("roberts", {}, 6),
    Case("lanczos", {"factor": 4}, 3, (480, 270)),
    Case("gaussian", {"sigma": 3}, 4),
    Case("box", {"radius": 7}, 2),
    Case("unsharp", {"radius": 2}, 2),
    Case("dct", {}, 2),
    Case("bilinear", {"factor": 4}, 1.5, (480, 270)),
    Case("nearest", {"size": (1280, 720)}),
    Case("autocontrast", {}),
]

DEEP = [
    Case("gaussian", {"sigma": 3}, 2.5, dtype="uint16"),
    Case("sharpen", {}, 8, dtype="uint16"),
    Case("box", {"radius": 7}, 2, dtype="uint16"),
    Case("gaussian", {"sigma": 3}, 1.3, dtype="float32"),
    Case("sharpen", {}, 1.3, dtype="float32"),
    Case("box", {"radius": 7}, 1.5, dtype="float32"),
]


def deep() -> Iterator[Case]:
    """The generic kernels, and the filters of `resize` in every type."""
    yield from DEEP
    yield from (case.at((1921, 1080), 3) for case in DEEP)
    for dtype in ("uint16", "float32"):
        yield from (Case("gaussian", {"sigma": sigma}, dtype=dtype) for sigma in (1, 10))
        yield from (Case("box", {"radius": radius}, dtype=dtype) for radius in (1, 50))
        yield Case("unsharp", {"radius": 2}, dtype=dtype)
        yield Case("convolve", {"kernel": general_kernel(5)}, dtype=dtype)
        yield from (Case(name, {}, dtype=dtype) for name in ("sobel", "roberts"))
        yield Case("autocontrast", {}, dtype=dtype)
        for name in ("bilinear", "lanczos"):
            yield Case(name, {"factor": 4}, dtype=dtype).at((1920, 1080))
    for dtype, channels in product(LEVEL, (1, 3)):
        resize = partial(Case, "resize", channels=channels, dtype=dtype)
        yield from (resize({"size": size, "filter": "area"}) for size in ((960, 540), (1280, 720)))
        # OpenCV's cubic is another one, with a = −0.75, and so it sets no target.
        for filter, target in ("bilinear", 1), ("bicubic", 0):
            yield resize({"size": (1920, 1080), "filter": filter}, target, (960, 540))


def others() -> Iterator[Case]:
    """Nothing may be tuned to the headline cases alone."""
    general = Case("convolve", {"kernel": general_kernel(5)})
    yield general
    for case in (*HEADLINE, general):
        yield from (case.at((1920, 1080), 3), case.at((1921, 1080)), case.at((3840, 2160)))
    yield from (Case("convolve", {"kernel": general_kernel(side)}) for side in (3, 9))
    yield Case("convolve", {"kernel": np.float32([[0, -1, 0], [-1, 5, -1], [0, -1, 0]])})
    # OpenCV takes these through an FFT in float32, which is not exact.
    yield from (Case("convolve", {"kernel": general_kernel(side)}) for side in (15, 21, 31, 63))
    yield from (Case("gaussian", {"sigma": sigma}, 2.5) for sigma in (0.6, 2))
    yield from (Case("gaussian", {"sigma": sigma}) for sigma in (1, 5, 10, 20))
    yield from (Case("box", {"radius": radius}) for radius in (1, 2, 3, 15, 50, 100))
    for radius, target in (1, 1.2), (2, 3), (7, 1.5):
        yield Case("median", {"radius": radius}, target)
    yield from (Case("unsharp", {"radius": radius}) for radius in (1, 5, 20))
    for name in ("bilinear", "lanczos"):
        yield from (Case(name, {"factor": factor}).at((1920, 1080)) for factor in (2, 3, 8))
    yield from (Case("nearest", {"size": size}) for size in ((333, 200), (1000, 563), (2560, 1440)))
    yield Case("resize", {"size": (1280, 720)}, 4, (3840, 2160), 3, rival="Pillow")
