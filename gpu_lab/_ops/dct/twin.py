import numpy as np

from gpu_lab._ops.dct.butterflies import GAINS, forward, inverse

# ITU-T T.81, table K.1. Rows are vertical frequency.
LUMINANCE = np.array(
    [
        [16, 11, 10, 16, 24, 40, 51, 61],
        [12, 12, 14, 19, 26, 58, 60, 55],
        [14, 13, 16, 24, 40, 57, 69, 56],
        [14, 17, 22, 29, 51, 87, 80, 62],
        [18, 22, 37, 56, 68, 109, 103, 77],
        [24, 35, 55, 64, 81, 104, 113, 92],
        [49, 64, 78, 87, 103, 121, 120, 101],
        [72, 92, 95, 98, 112, 100, 103, 99],
    ]
)
# Frequencies 0 and 4 are sums of whole pixels, so they are exact and often exact halves. This
# factor pushes those away from zero, and is too small to carry any other such sum over a half.
TIE_BREAK = 1 + 2.0**-21


def dct(images: np.ndarray, factors: np.ndarray) -> np.ndarray:
    """Each 8×8 block is transformed, rounded to whole steps, and transformed back."""
    count, height, width, channels = images.shape
    padded = np.pad(images, ((0, 0), (0, -height % 8), (0, -width % 8), (0, 0)), "edge")
    blocks = padded.reshape(count, -1, 8, padded.shape[2] // 8, 8, channels)
    pixels = blocks.transpose(4, 2, 0, 1, 3, 5).astype(np.float32, "C") - 128  # x, y, the rest
    to_steps, from_steps = factors.swapaxes(0, 1).reshape(2, 8, 8, 1, 1, 1, 1)

    columns = np.stack(forward(pixels))
    for u, column in enumerate(columns):
        steps = np.rint(np.stack(forward(column)) * to_steps[u])
        columns[u] = inverse(steps * from_steps[u])
    columns[0] += 128.5  # frequency 0 reaches every pixel of its row
    levels = np.stack(inverse(columns)).clip(0, 255).astype(np.uint8)

    return levels.transpose(2, 3, 1, 4, 0, 5).reshape(padded.shape)[:, :height, :width]


def quantisation_table(quality: int) -> np.ndarray:
    percent = 5000 // quality if quality < 50 else 200 - 2 * quality
    table: np.ndarray = ((LUMINANCE * percent + 50) // 100).clip(1, 255)
    return table


def quantiser_factors(quality: int) -> np.ndarray:
    """[u][0][v] turns what `forward` gives into steps, and [u][1][v] those into its inverse's
    input. u is the horizontal frequency."""
    steps, gains = quantisation_table(quality).T, np.outer(GAINS, GAINS)
    return np.stack([TIE_BREAK / (8 * gains * steps), steps * gains / 8], 1).astype("f4", "C")
