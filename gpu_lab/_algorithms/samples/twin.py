import numpy as np

from gpu_lab._model.samples import Samples


def to_samples(values: np.ndarray, samples: Samples) -> np.ndarray:
    """Integers are rounded and clamped. Processors differ in a NaN's bits, so all become one."""
    result = samples.rounded(np.where(np.isnan(values), np.nan if samples.is_float else 0, values))
    return np.ascontiguousarray(result)


def neighbours(images: np.ndarray, samples: Samples, x: int, y: int) -> np.ndarray:
    """The sample at this distance from each: beyond the image the edge, if missing the centre."""
    _, height, width, _ = images.shape
    rows = images.take(np.arange(height) + y, axis=1, mode="clip")
    moved = rows.take(np.arange(width) + x, axis=2, mode="clip")
    return moved if samples.nodata is None else np.where(samples.missing(moved), images, moved)
