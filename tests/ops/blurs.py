"""Float64 definitions and strategies that the blurs' tests share."""

import numpy as np
from hypothesis import strategies as st
from scipy import ndimage

from tests.harness import noise

# Widths that straddle vectors, words and the GPU's tiles; the rows of the last two are aligned.
SHAPES = [
    (1, 1, 1, 1),
    (1, 3, 1, 3),
    (2, 19, 67, 1),
    (1, 10, 343, 3),
    (1, 9, 1040, 1),
    (1, 9, 352, 3),
]
BLOCKS = [(1, None), (37, 1), ((3, 5), 2), (1024, None)]  # threads, and most blocks

pictures = st.builds(
    lambda height, width, channels, seed, extreme: (
        noise(1, height, width, channels, seed=seed)
        // (128 if extreme else 1)
        * (255 if extreme else 1)
    ),
    *(st.integers(1, 40), st.integers(1, 150), st.sampled_from([1, 3])),
    *(st.integers(0, 2**32), st.booleans()),
)


def pair(value):
    return value if isinstance(value, tuple) else (value, value)


def filtered(images, horizontal, vertical):
    """A batch under these weights, scaled to sum to 1."""
    columns = ndimage.correlate1d(images.astype(float), vertical, 1, mode="nearest")
    return ndimage.correlate1d(columns, horizontal, 2, mode="nearest") / (
        horizontal.sum() * vertical.sum()
    )


def window_mean(images, radius):
    return filtered(images, *(np.ones(2 * r + 1) for r in pair(radius)))


def see_through(channels):
    """Noise whose alpha is opaque, hidden, faint and anything, in turn from left to right."""
    images = noise(1, 21, 96, channels)
    alpha = images[..., -1]
    alpha[..., :24], alpha[..., 24:48], alpha[..., 48:72] = 255, 0, alpha[..., 48:72] % 3
    return images


def premultiplied(images, blur):
    """The definition for colour with alpha; colour is 0 where nothing shows."""
    alpha = images[..., -1:].astype(float)
    coverage = blur(alpha)
    colour = blur(images[..., :-1] * alpha) / np.where(coverage > 0, coverage, 1)
    return np.concatenate([colour, coverage], axis=-1)


def flat_levels(height=3, width=5):
    return np.broadcast_to(
        np.arange(256, dtype=np.uint8).reshape(-1, 1, 1, 1), (256, height, width, 1)
    )
