import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from gpu_lab._model.samples import Samples


def median(images: np.ndarray, samples: Samples, radius: int) -> np.ndarray:
    """The middle of each sorted window, in which NaN comes last."""
    side, reach = 2 * radius + 1, (radius, radius)
    padded = np.pad(images, ((0, 0), reach, reach, (0, 0)), "edge")
    windows = sliding_window_view(padded, (side, side), axis=(1, 2))
    result = np.empty_like(images)
    for y in range(images.shape[1]):  # a row at a time, since sorting copies the windows
        centres = images[:, y, ..., None]
        values = windows[:, y].reshape(*centres.shape[:-1], side**2)
        values = np.where(samples.missing(values), centres, values)
        result[:, y] = np.sort(values, kind="stable")[..., side**2 // 2]
    # One zero and one NaN, so that the order among equals cannot show in the bytes.
    return np.where(np.isnan(result), np.nan, result + 0) if samples.is_float else result
