import numpy as np

import gpu_lab


def sharpened(image):
    """From the definition: ten times the pixel, less the sum of its 3×3 window."""
    padding = [(1, 1), (1, 1), (0, 0)][: image.ndim]
    padded = np.pad(image.astype(int), padding, mode="edge")
    windows = np.lib.stride_tricks.sliding_window_view(padded, (3, 3), axis=(0, 1))
    return (10 * image.astype(int) - windows.sum(axis=(-2, -1))).clip(0, 255).astype(np.uint8)


def names_in(folder):
    return sorted(p.relative_to(folder).as_posix() for p in folder.rglob("*") if p.is_file())


def wrong_results(folder, images):
    """The names whose file does not hold the sharpened image."""
    return [
        name
        for name, image in images.items()
        if not np.array_equal(gpu_lab.read(folder / name), sharpened(image))
    ]
