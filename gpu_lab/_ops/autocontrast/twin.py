import numpy as np


def stretch(image: np.ndarray, low: int, high: int) -> np.ndarray:
    """(I − low)·255/(high − low), rounded. A flat image is unchanged."""
    levels = np.arange(256)
    if high > low:
        levels = np.floor((levels - low) * 255 / (high - low) + 0.5)
    return np.asarray(levels.clip(0, 255).astype(np.uint8)[image])
