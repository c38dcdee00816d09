"""TGA's run-length packets. Each one's place depends on the last, so this loop is compiled."""

import numba
import numpy as np

from gpu_lab._files.picture import Source

_LONGEST_RUN = 128


def expand_packets(source: Source, offset: int, count: int, size: int) -> np.ndarray:
    """The bytes of `count` pixels of `size` bytes each. Packets may cross rows."""
    source.require(offset + -(-count // _LONGEST_RUN) * (1 + size))
    packets = source.take(offset, min(source.length - offset, count * (1 + size)))
    pixels = np.empty(count * size, np.uint8)
    if not _expand(packets, pixels, size):
        raise source.cut_off()
    return pixels


@numba.njit(nogil=True)
def _expand(packets: np.ndarray, pixels: np.ndarray, size: int) -> bool:
    """Fill `pixels`; False if the packets end first."""
    read = written = 0
    while written < len(pixels):
        if read >= len(packets):
            return False
        repeats = packets[read] >= 128
        length = min(((packets[read] & 127) + 1) * size, len(pixels) - written)
        stored = size if repeats else length
        body = packets[read + 1 : read + 1 + stored]
        if len(body) < stored:
            return False
        run = pixels[written : written + length]
        for i in range(stored):
            run[i] = body[i]
        for i in range(length - stored):
            run[i + stored] = run[i]
        read += 1 + stored
        written += length
    return True
