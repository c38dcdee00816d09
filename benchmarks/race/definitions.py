"""Each operation in float64, unrounded, for an H×W×C image."""

import io
import math

import numpy as np
from PIL import Image
from scipy import fft, ndimage, signal


def convolve(image: np.ndarray, kernel: np.ndarray) -> np.ndarray:
    weights = np.asarray(kernel, float)[..., None]
    if weights.size > 15 * 15:  # the plain sum would take many seconds
        padded = np.pad(image.astype(float), [(side // 2,) * 2 for side in weights.shape], "edge")
        return signal.correlate(padded, weights, "valid", "fft")
    return ndimage.correlate(image.astype(float), weights, mode="nearest")


def sharpen(image: np.ndarray) -> np.ndarray:
    return 10.0 * image - convolve(image, np.ones((3, 3)))


def sobel(image: np.ndarray) -> np.ndarray:
    horizontal = np.outer([1, 2, 1], [-1, 0, 1])
    return np.hypot(convolve(image, horizontal), convolve(image, horizontal.T))


def roberts(image: np.ndarray) -> np.ndarray:
    p = np.pad(image.astype(float), ((0, 1), (0, 1), (0, 0)), "edge")
    return np.hypot(p[:-1, :-1] - p[1:, 1:], p[:-1, 1:] - p[1:, :-1])


def gaussian(image: np.ndarray, sigma: float) -> np.ndarray:
    window = {"radius": math.ceil(3 * sigma), "axes": (0, 1)}
    return ndimage.gaussian_filter(image.astype(float), sigma, mode="nearest", **window)


def box(image: np.ndarray, radius: int) -> np.ndarray:
    return ndimage.uniform_filter(image.astype(float), 2 * radius + 1, mode="nearest", axes=(0, 1))


def median(image: np.ndarray, radius: int) -> np.ndarray:
    return ndimage.median_filter(image, 2 * radius + 1, mode="nearest", axes=(0, 1)).astype(float)


def unsharp(image: np.ndarray, radius: int) -> np.ndarray:
    return image + 0.5 * (image - box(image, radius))


def dct(image: np.ndarray) -> np.ndarray:
    Image.new("L", (8, 8)).save(file := io.BytesIO(), "JPEG", quality=50)
    table = np.reshape(Image.open(file).quantization[0], (8, 1, 8, 1))
    height, width, channels = image.shape
    padded = np.pad(image - 128.0, ((0, -height % 8), (0, -width % 8), (0, 0)), "edge")
    blocks = padded.reshape(len(padded) // 8, 8, -1, 8, channels)
    steps = fft.dctn(blocks, axes=(1, 3), norm="ortho") / table
    whole = np.sign(steps) * np.floor(np.abs(steps) + 0.5 + 1e-9)  # float64 blurs exact halves
    restored = fft.idctn(whole * table, axes=(1, 3), norm="ortho") + 128
    return restored.reshape(padded.shape)[:height, :width]


def autocontrast(image: np.ndarray) -> np.ndarray:
    low, high = float(image.min()), float(image.max())
    white = 1 if image.dtype.kind == "f" else np.iinfo(image.dtype).max
    return (image.astype(float) - low) * white / (high - low)


def nearest(image: np.ndarray, size: tuple[int, int]) -> np.ndarray:
    rows, columns = (np.arange(size[1 - i]) * image.shape[i] // size[1 - i] for i in (0, 1))
    return image[rows][:, columns].astype(float)


def _resampled(image: np.ndarray, matrices: list[np.ndarray]) -> np.ndarray:
    vertical, horizontal = (m / m.sum(axis=1, keepdims=True) for m in matrices)
    return np.moveaxis(
        vertical @ np.moveaxis(image.astype(float), 2, 0).copy() @ horizontal.T, 0, 2
    )


def _lanczos3(t: np.ndarray) -> np.ndarray:
    return np.sinc(t) * np.sinc(t / 3) * (np.abs(t) < 3)


def bilinear(image: np.ndarray, factor: int) -> np.ndarray:
    def matrix(side: int) -> np.ndarray:
        places = np.arange((side - 1) * factor + 1)[:, None] / factor
        return np.maximum(1 - np.abs(places - np.arange(side)), 0)

    return _resampled(image, [matrix(side) for side in image.shape[:2]])


def lanczos(image: np.ndarray, factor: int) -> np.ndarray:
    def matrix(side: int) -> np.ndarray:
        return _lanczos3(np.arange(side * factor)[:, None] / factor - np.arange(-3, side + 3))

    padded = np.pad(image, ((3, 3), (3, 3), (0, 0)), "edge")
    return _resampled(padded, [matrix(side) for side in image.shape[:2]])


def _cubic(t: np.ndarray) -> np.ndarray:
    t = np.abs(t)
    near, far = 1.5 * t**3 - 2.5 * t**2 + 1, -0.5 * t**3 + 2.5 * t**2 - 4 * t + 2
    return np.select([t < 1, t < 2], [near, far])


def resize(image: np.ndarray, size: tuple[int, int], filter: str = "lanczos") -> np.ndarray:
    shapes = {"lanczos": _lanczos3, "bicubic": _cubic, "bilinear": lambda t: (1 - abs(t)).clip(0)}

    def matrix(source: int, result: int) -> np.ndarray:
        scale = source / result
        distances = np.arange(source) + 0.5 - (np.arange(result)[:, None] + 0.5) * scale
        if filter == "area":
            return ((scale + 1) / 2 - np.abs(distances)).clip(0, min(scale, 1))
        return shapes[filter](distances / max(scale, 1))

    return _resampled(image, [matrix(image.shape[i], size[1 - i]) for i in (0, 1)])
