"""Turning what the user gave into pairs of planes, and refusing what cannot determine a filter."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from gpu_lab._base.errors import ArgumentError, FitError
from gpu_lab._model.samples import SAMPLE_TYPES, UINT8, Samples
from gpu_lab._ops.restore.filter import lab
from gpu_lab._ops.restore.fitting.edges import ideal_step
from gpu_lab._ops.restore.fitting.spectra import Pair
from gpu_lab._runtime.layout import check_type
from gpu_lab._runtime.pillow import is_pillow, pixels_of

_MIN_USABLE = 4 * 17  # pixels: four for each of a quadrant's parameters
_MIN_EDGE_SIDE = 5


def from_pairs(pairs: Iterable[Sequence[np.ndarray]]) -> list[Pair]:
    """The planes that the filter works on, for each (blurred, sharp) pair of images."""
    planes: list[np.ndarray] = []
    types = set()
    for number, pair in enumerate(_listed(pairs, "pairs", "(blurred, sharp) images"), 1):
        if not isinstance(pair, tuple | list) or len(pair) != 2:
            raise TypeError("pairs must be a list of (blurred, sharp) images: [(blurred, sharp)].")
        blurred, sharp = (_colours(image, "Each image in pairs") for image in pair)
        if blurred.shape[:2] != sharp.shape[:2]:
            raise FitError(
                f"Pair {number} is mismatched: the blurred image is {_size(blurred)} and the sharp "
                f"one {_size(sharp)}; crop both to the same area."
            )
        if min(blurred.shape[:2]) < 3:
            raise FitError(f"Pair {number} is only {_size(sharp)}; use 3x3 pixels or more.")
        types |= {blurred.dtype, sharp.dtype}
        _check_whole(f"Pair {number}", blurred, sharp)
        planes += map(_plane, np.broadcast_arrays(blurred, sharp))
    planes = planes if UINT8 in types else _stretched(planes)
    examples = list(zip(planes[::2], planes[1::2], strict=True))
    for number, (blurred, sharp) in enumerate(examples, 1):
        _check_match(blurred, sharp, f"Pair {number}")
    return examples


def from_edges(image: np.ndarray, edges: Iterable[Sequence[int]]) -> list[Pair]:
    """Each (x, y, width, height) fragment of a blurred image, paired with its ideal step."""
    image = _colours(image, "image")
    planes, names = [], []
    for edge in _listed(edges, "edges", "(x, y, width, height)"):
        box = np.array(edge, dtype=object)
        if box.shape != (4,) or not all(isinstance(n, int | np.integer) for n in box):
            raise TypeError("edges must be a list of (x, y, width, height), in whole pixels.")
        x, y, width, height = map(int, box)
        name = f"The edge at {x},{y},{width}x{height}"
        if min(width, height) < _MIN_EDGE_SIDE:
            raise ArgumentError(f"{name} is too small; use 5x5 pixels or more.")
        if min(x, y) < 0 or x + width > image.shape[1] or y + height > image.shape[0]:
            raise ArgumentError(f"{name} is not inside the {_size(image)} image; move it.")
        fragment = image[y : y + height, x : x + width]
        _check_whole(name, fragment)
        planes.append(_plane(np.asarray(fragment)))
        names.append(name)
    planes = planes if image.dtype == UINT8 else _stretched(planes)
    return [(plane, ideal_step(plane, name)) for plane, name in zip(planes, names, strict=True)]


def check_enough(pairs: Sequence[Pair]) -> None:
    """Refuse examples that leave the filter undetermined."""
    usable = sum((height - 2) * (width - 2) for height, width in (p.shape for p, _ in pairs))
    if usable < _MIN_USABLE:
        raise FitError(
            f"The fragments have too few usable pixels ({usable}, not counting their borders; "
            f"{_MIN_USABLE} are needed); give more or larger ones."
        )
    if any(all(_is_flat(pair[side]) for pair in pairs) for side in (0, 1)):
        raise FitError("The fragments are flat; choose ones with strong edges.")
    weak, strong = np.linalg.eigvalsh(sum(_gradient_moments(blurred) for blurred, _ in pairs))
    if weak < 0.03 * strong:
        raise FitError(
            "The fragments have too few edge directions, as all edges run the same way; "
            "add fragments with edges that cross them."
        )


def _listed(items: Iterable[Any], name: str, what: str) -> list[Any]:
    if not isinstance(items, Iterable):
        raise TypeError(f"{name} must be a list of {what}, not {type(items).__name__}.")
    if not (listed := list(items)):
        raise ArgumentError(f"{name} is empty; give a list of {what}.")
    return listed


def _colours(image: np.ndarray, name: str) -> np.ndarray:
    """H×W×1 or H×W×3, without alpha."""
    image = pixels_of(image) if is_pillow(image) else image
    if not isinstance(image, np.ndarray):
        raise TypeError(f"{name} must be a NumPy or Pillow image, not {type(image).__name__}.")
    check_type(name, image.dtype, SAMPLE_TYPES)
    if image.ndim == 2:
        return image[..., None]
    if image.ndim != 3 or not 1 <= image.shape[2] <= 4:
        raise ArgumentError(f"{name} must be HxW, or HxWxC with C from 1 to 4, not {image.shape}.")
    return image[..., : 1 if image.shape[2] < 3 else 3]


def _check_whole(name: str, *images: np.ndarray) -> None:
    if any(np.ma.is_masked(image) or not np.isfinite(image).all() for image in images):
        raise FitError(f"{name} has missing samples, NaN or infinity; use a part without any.")


def _plane(image: np.ndarray) -> np.ndarray:
    """In 8-bit levels, unrounded."""
    black, white = Samples(image.dtype).range
    levels = (image.astype(np.float64) - black) * (255 / (white - black))
    return lab.lightness(levels) if image.shape[2] == 3 else levels[..., 0]


def _stretched(planes: list[np.ndarray]) -> list[np.ndarray]:
    """Together onto 0..255, since deep images seldom fill their type. No filter minds the scale."""
    low, high = min(plane.min() for plane in planes), max(plane.max() for plane in planes)
    return [(plane - low) * (255 / (high - low or 1)) for plane in planes]


def _size(image: np.ndarray) -> str:
    return f"{image.shape[1]}x{image.shape[0]}"


def _is_flat(plane: np.ndarray) -> bool:
    return bool(plane.std() < 2)


def _gradient_moments(plane: np.ndarray) -> np.ndarray:
    gradient = np.reshape(np.gradient(plane), (2, -1))
    return gradient @ gradient.T


def _check_match(blurred: np.ndarray, sharp: np.ndarray, name: str) -> None:
    if _is_flat(sharp) and blurred.std() < 8:
        alike = True  # a flat fragment among others does no harm
    else:
        alike = _best_correlation(blurred, sharp) > 0.6
    if not alike and (_is_flat(blurred) or _is_flat(sharp)):
        raise FitError(f"{name} is mismatched: one of its images is flat; replace the pair.")
    if not alike or abs(blurred.mean() - sharp.mean()) > 24 + sharp.std() / 4:
        raise FitError(
            f"{name} is mismatched: its images do not show the same thing; "
            "use two that are aligned and equally exposed."
        )
    # Blur can only weaken gradients, and noise does not correlate with them.
    of_blurred, of_sharp = np.array(np.gradient(blurred)), np.array(np.gradient(sharp))
    if not _is_flat(sharp) and np.vdot(of_blurred, of_sharp) > 1.15 * np.vdot(of_sharp, of_sharp):
        raise FitError(f"{name} has the sharper image first; give the blurred one first.")


def _best_correlation(first: np.ndarray, second: np.ndarray) -> float:
    """The correlation at whichever scale it is highest, since blur erases the finest ones."""
    planes, best = np.stack([first, second]), 0.0
    for _ in range(5):
        x, y = planes - planes.mean(axis=(1, 2), keepdims=True)
        best = max(best, np.mean(x * y) / (x.std() * y.std() + 1e-9))
        height, width = x.shape[0] // 2, x.shape[1] // 2
        if height * width < 16:
            break
        planes = planes[:, : 2 * height, : 2 * width].reshape(2, height, 2, width, 2).mean((2, 4))
    return best
