import numpy as np

from gpu_lab._base.arithmetic import ceil_div

RED, GREEN, BLUE = 19595, 38470, 7471  # ITU-R 601 in 65536ths, as Pillow has it


def windows(images: np.ndarray, side: int, divisor: int, lots: np.ndarray) -> np.ndarray:
    """White where a pixel is among the ⌊sum / divisor⌋ brightest of the window around it."""
    (_, height, width, _), radius, grey = images.shape, side // 2, grey_of(images)
    padded = np.pad(grey, ((0, 0), (radius, radius), (radius, radius)), "edge")
    total = np.zeros(grey.shape, np.uint16)
    brighter, equal = np.zeros_like(grey), np.zeros_like(grey)
    for y, x in np.ndindex(side, side):
        neighbour = padded[:, y : y + height, x : x + width]
        total += neighbour
        brighter += neighbour > grey
        equal += neighbour == grey
    rank = brighter + (lots.astype(np.uint32) * equal >> 16)
    white: np.ndarray = rank < total // divisor
    return white[..., None] * np.uint8(255)


def blocks(images: np.ndarray, side: int, divisor: int, lots: np.ndarray) -> np.ndarray:
    """White where a pixel is among the ⌊sum / divisor⌋ brightest of its block."""
    count, height, width, _ = images.shape
    merits = grey_of(images).astype(np.int32) << 8 | lots >> 8
    # Black completes the partial blocks: it adds nothing to a sum, and never turns white.
    merits = np.pad(merits, ((0, 0), (0, -height % side), (0, -width % side)))
    squares = merits.reshape(count, -1, side, ceil_div(width, side), side).swapaxes(2, 3)
    flat = squares.reshape(-1, side * side)
    whites = (flat >> 8).sum(1, keepdims=True) // divisor
    ranks = np.argsort(np.argsort(-flat, kind="stable"))
    white = (ranks < whites).reshape(squares.shape).swapaxes(2, 3).reshape(merits.shape)
    result: np.ndarray = white[:, :height, :width, None] * np.uint8(255)
    return result


def grey_of(images: np.ndarray) -> np.ndarray:
    """K×H×W."""
    if images.shape[3] == 1:
        return images[..., 0]
    grey: np.ndarray = (images @ np.array([RED, GREEN, BLUE], np.int32) + 32768) >> 16
    return grey.astype(np.uint8)
