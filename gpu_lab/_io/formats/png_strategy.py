"""Which of zlib's strategies suits a picture, judged from a small part of it.

Run-length matching is as small as the default on photographs, and several times as quick. On
text and drawings, whose shapes repeat, it is several times as large.
"""

import io
import zlib

import numpy as np

from gpu_lab._io.pillow import image_of

_ROWS, _BANDS, _BAND_ROWS = 16, 12, 6
_NOISY = 0.5  # photographs keep more than this share of their bytes without PNG's filters


def strategy_for(pixels: np.ndarray) -> int:
    height = len(pixels)
    count = min(_ROWS, height // 32 + 1)
    rows = pixels[(2 * np.arange(count) + 1) * height // (2 * count)].tobytes()
    if len(zlib.compress(rows, 1)) > _NOISY * len(rows):
        return zlib.Z_RLE
    # Smooth photographs come this far too, so try both.
    tops = np.linspace(0, height, min(_BANDS, height // 128 + 1) + 2, dtype=int)[1:-1]
    sample = np.concatenate([pixels[top : top + _BAND_ROWS] for top in tops])
    quick, thorough = (_length(sample, kind) for kind in (zlib.Z_RLE, zlib.Z_FILTERED))
    is_blank = thorough < sample.size / 50 + 100  # then it says nothing of the rest
    return zlib.Z_FILTERED if is_blank or quick > 1.15 * thorough else zlib.Z_RLE


def _length(pixels: np.ndarray, strategy: int) -> int:
    stream = io.BytesIO()
    image_of(pixels).save(stream, "PNG", compress_type=strategy)
    return stream.tell()
