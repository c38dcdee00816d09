"""Each operation as the other libraries do it, with all that can be prepared done beforehand.

A function here takes the operation's name, the image, an array for the result and the parameters.
It returns the call to time, or None where the library has no such operation.
"""

import io
import math
from typing import Any

import cv2
import numpy as np
import pyvips
from PIL import Image, ImageFilter, ImageOps

from benchmarks.race.cases import SHARPEN
from benchmarks.race.clock import Call

ROBERTS = np.float32([[1, 0], [0, -1]]), np.float32([[0, 1], [-1, 0]])
EDGE = {"borderType": cv2.BORDER_REPLICATE}
# Only its area widens when it shrinks, so there is no Lanczos here, and the others only enlarge.
OPENCV_FILTERS = {"area": cv2.INTER_AREA, "bilinear": cv2.INTER_LINEAR, "bicubic": cv2.INTER_CUBIC}
VIPS_FILTERS = {"lanczos": "lanczos3", "bilinear": "linear", "bicubic": "cubic"}
PILLOW_FILTERS = {name: Image.Resampling[name.upper()] for name in VIPS_FILTERS}

pyvips.cache_set_max(0)  # or it would hand back the last result


def opencv(name: str, image: np.ndarray, out: np.ndarray, given: dict[str, Any]) -> Call | None:
    window = (2 * given.get("radius", math.ceil(3 * given.get("sigma", 0))) + 1,) * 2
    size, spare = (out.shape[1], out.shape[0]), np.empty_like(out)
    x, y, length = (np.empty(image.shape, np.float32) for _ in range(3))

    white = 1 if out.dtype == np.float32 else np.iinfo(out.dtype).max

    def magnitude(*derivatives: np.ndarray) -> np.ndarray:
        if out.dtype == np.float32:
            return cv2.magnitude(*derivatives, out)
        if out.dtype == np.uint16:  # Python has no convertTo
            return cv2.add(cv2.magnitude(*derivatives, length), 0, out, dtype=cv2.CV_16U)
        return cv2.convertScaleAbs(cv2.magnitude(*derivatives, length), out)

    def resize(interpolation: int) -> Call:
        return lambda: cv2.resize(image, size, out, interpolation=interpolation)

    def jpeg() -> np.ndarray:
        data = cv2.imencode(".jpg", image, (cv2.IMWRITE_JPEG_QUALITY, 50))[1]
        return cv2.imdecode(data, cv2.IMREAD_UNCHANGED)

    return {
        "sharpen": lambda: cv2.filter2D(image, -1, SHARPEN, out, **EDGE),
        "convolve": lambda: cv2.filter2D(image, -1, given["kernel"], out, **EDGE),
        "sobel": lambda: magnitude(
            cv2.Sobel(image, cv2.CV_32F, 1, 0, x, **EDGE),
            cv2.Sobel(image, cv2.CV_32F, 0, 1, y, **EDGE),
        ),
        "roberts": lambda: magnitude(
            cv2.filter2D(image, cv2.CV_32F, ROBERTS[0], x, (0, 0), **EDGE),
            cv2.filter2D(image, cv2.CV_32F, ROBERTS[1], y, (0, 0), **EDGE),
        ),
        "gaussian": lambda: cv2.GaussianBlur(image, window, given["sigma"], out, **EDGE),
        "median": lambda: cv2.medianBlur(image, window[0], out),
        "box": lambda: cv2.blur(image, window, out, **EDGE),
        "unsharp": lambda: cv2.addWeighted(
            image, 1.5, cv2.blur(image, window, spare, **EDGE), -0.5, 0, out
        ),
        "dct": jpeg,
        "lanczos": resize(cv2.INTER_LANCZOS4),
        "bilinear": resize(cv2.INTER_LINEAR),
        "nearest": resize(cv2.INTER_NEAREST),
        "autocontrast": lambda: cv2.normalize(image, out, 0, white, cv2.NORM_MINMAX),
        "resize": resize(OPENCV_FILTERS[given["filter"]]) if "filter" in given else None,
    }.get(name)


def libvips(name: str, image: np.ndarray, out: np.ndarray, given: dict[str, Any]) -> Call | None:
    source = pyvips.Image.new_from_array(image)
    target = pyvips.Image.new_from_memory(out, out.shape[1], out.shape[0], source.bands, "uchar")
    side = 2 * given.get("radius", 0) + 1
    ones = pyvips.Image.new_from_list([[1] * side], side)
    mask = pyvips.Image.new_from_list(given.get("kernel", SHARPEN).tolist())
    filter = given.get("filter", "lanczos")

    def resize(kernel: str) -> Call:
        down = out.shape[0] / source.height
        return lambda: source.resize(out.shape[1] / source.width, vscale=down, kernel=kernel)

    def mean() -> pyvips.Image:
        return source.convsep(ones, precision="integer")

    pipeline = {
        "sharpen": lambda: source.conv(mask, precision="integer"),
        "convolve": (lambda: source.conv(mask).cast("uchar")) if mask.width <= 15 else None,
        "gaussian": lambda: source.gaussblur(given["sigma"], min_ampl=math.exp(-4.5)),
        "box": mean,
        "unsharp": lambda: (source * 1.5 - mean() * 0.5).cast("uchar"),
        "dct": lambda: pyvips.Image.jpegload_buffer(source.jpegsave_buffer(Q=50)),
        "lanczos": resize("lanczos3"),
        "resize": resize(VIPS_FILTERS[filter]) if filter in VIPS_FILTERS else None,
        "bilinear": resize("linear"),
        "nearest": resize("nearest"),
        "autocontrast": lambda: source.scaleimage(),
    }.get(name)

    def call() -> np.ndarray:
        pipeline().write(target)
        return out

    return pipeline and call


def pillow(name: str, image: np.ndarray, out: np.ndarray, given: dict[str, Any]) -> Call | None:
    source, size = Image.fromarray(image), (out.shape[1], out.shape[0])
    weights = given.get("kernel", SHARPEN)[::-1]  # Pillow takes the bottom row first
    resampling = PILLOW_FILTERS.get(given.get("filter", "lanczos"), Image.Resampling.BOX)

    def convolve() -> Image.Image:
        return source.filter(ImageFilter.Kernel(weights.shape, weights.ravel().tolist(), 1))

    def jpeg() -> Image.Image:
        source.save(file := io.BytesIO(), "JPEG", quality=50)
        decoded = Image.open(file)
        decoded.load()
        return decoded

    return {
        "sharpen": convolve,
        "convolve": convolve if weights.shape in ((3, 3), (5, 5)) else None,
        "gaussian": lambda: source.filter(ImageFilter.GaussianBlur(given["sigma"])),
        "box": lambda: source.filter(ImageFilter.BoxBlur(given["radius"])),
        "unsharp": lambda: Image.blend(
            source.filter(ImageFilter.BoxBlur(given["radius"])), source, 1.5
        ),
        "dct": jpeg,
        "lanczos": lambda: source.resize(size, Image.Resampling.LANCZOS),
        "resize": lambda: source.resize(size, resampling),
        "bilinear": lambda: source.resize(size, Image.Resampling.BILINEAR),
        "nearest": lambda: source.resize(size, Image.Resampling.NEAREST),
        "autocontrast": lambda: ImageOps.autocontrast(source),
    }.get(name)


PEERS = {"OpenCV": opencv, "libvips": libvips, "Pillow": pillow}
