import numpy as np

from gpu_lab._model.samples import Samples

Range = tuple[float, float]  # the samples that become black and white


def counted(image: np.ndarray, samples: Samples) -> np.ndarray:
    """The samples that have a say."""
    if samples.nodata is not None:
        image = image[~samples.missing(image)]
    return image[np.isfinite(image)] if samples.is_float else image.ravel()


def ranks(count: int, cutoff: float) -> tuple[int, int]:
    """Where the range's ends are among so many sorted samples."""
    cut = int(count * cutoff / 100)
    return cut, count - 1 - cut


def range_of(values: np.ndarray, cutoff: float) -> Range:
    """With no values, the type's largest and smallest: that widens no other range."""
    if not values.size:
        limits = (np.finfo if values.dtype.kind == "f" else np.iinfo)(values.dtype)
        return float(limits.max), float(limits.min)
    if not cutoff:
        return values.min().item(), values.max().item()
    low, high = np.sort(values)[list(ranks(values.size, cutoff))].tolist()
    return low, high


def stretch(image: np.ndarray, samples: Samples, low: float, high: float) -> np.ndarray:
    """(I − low)/(high − low) of the way from black to white, clamped. If flat, it is unchanged."""
    if high <= low:
        return image
    if not samples.is_float:
        black, white = samples.range
        levels = (image.astype(np.float64) - low) * (white - black) / (high - low)
        return samples.rounded(levels + black)
    factor, start, span = float_terms(low, high)
    with np.errstate(all="ignore"):
        part = (image * factor - start) / span
    return np.where(np.isnan(image), image, np.where(part > 0, np.minimum(part, 1), 0))


def float_terms(low: float, high: float) -> tuple[float, float, float]:
    """For (I·factor − start)/span in float32. A range too wide for that is halved."""
    with np.errstate(over="ignore"):
        factor = 0.5 if np.isinf(np.float32(high - low)) else 1.0
    return factor, low * factor, float(np.float32(high * factor) - np.float32(low * factor))
