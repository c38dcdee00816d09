"""What the tests of the resizing operations share. A filter is a matrix for each axis."""

from functools import partial
from itertools import pairwise

import numpy as np
from hypothesis import strategies as st

from gpu_lab._backends.choice import backend_for
from gpu_lab._model.geometry import Region, Shape
from gpu_lab._model.options import Options
from gpu_lab._ops.chain import pipeline_of
from gpu_lab._runtime.memory import apply_stages
from tests.harness import noise

LEVELS = np.arange(256, dtype=np.uint8).reshape(-1, 1, 1, 1)


def batches(width=90, height=40):
    """Black-and-white noise, which overshoots the most, or noise of every level."""

    def batch(count, rows, columns, channels, harsh):
        images = noise(count, rows, columns, channels, seed=rows)
        return images // 128 * 255 if harsh else images

    sizes = st.integers(1, 2), st.integers(1, height), st.integers(1, width)
    return st.builds(batch, *sizes, st.sampled_from([1, 3]), st.booleans())


def lanczos3(t):
    return np.sinc(t) * np.sinc(t / 3) * (np.abs(t) < 3)


def applied(matrix_of, images, size=(None, None)):
    """`matrix_of(input side, result side)` along both axes of a batch, in float64."""
    vertical, horizontal = matrix_of(images.shape[1], size[1]), matrix_of(images.shape[2], size[0])
    planes = np.moveaxis(images.astype(float), 3, 1)
    return np.moveaxis(vertical @ planes @ horizontal.T, 1, 3)


def _bicubic(t):
    a, t = -0.5, np.abs(t)
    near, far = (a + 2) * t**3 - (a + 3) * t**2 + 1, a * (t**3 - 5 * t**2 + 8 * t - 4)
    return np.where(t < 1, near, far * (t < 2))


SHAPES = {"lanczos": lanczos3, "bicubic": _bicubic, "bilinear": lambda t: (1 - abs(t)).clip(0)}


def resize_matrix(source, result, filter="lanczos"):
    scale, outputs, pixels = source / result, np.arange(result)[:, None], np.arange(source)
    if filter == "area":
        right = np.minimum((outputs + 1) * source, (pixels + 1) * result)
        weights = (right - np.maximum(outputs * source, pixels * result)).clip(0)
    else:
        weights = SHAPES[filter]((pixels + 0.5 - (outputs + 0.5) * scale) / max(scale, 1))
    return weights / weights.sum(axis=1, keepdims=True)


def resized(images, size, filter="lanczos"):
    return applied(partial(resize_matrix, filter=filter), images, size)


def translucent(channels, height=19, width=23):
    """Opaque at the top, clear at the left, and faint at the right."""
    images = noise(1, height, width, channels)
    images[:, :, :6, -1] = 0
    images[:, :, -6:, -1] = images[:, :, -6:, -1] % 3 + 1
    images[:, :8, :, -1] = 255
    return images


def assert_premultiplied(result, images, filtered):
    """`filtered` is the operation's definition. Colour counts wherever the result can be seen."""
    alpha = filtered(images[..., -1:])
    assert np.abs(result[..., -1:] - alpha.clip(0, 255)).max() <= 0.6
    weighted = filtered(images[..., :-1] * images[..., -1:].astype(float))
    seen = alpha[..., 0] >= 0.4
    colour = (weighted[seen] / alpha[seen]).clip(0, 255)
    assert np.abs(result[..., :-1][seen] - colour).max() <= 0.6


def stage_of(step, shape):
    return pipeline_of([step]).stages(shape)[0]


def made_in_tiles(step, images, backend, columns=3, rows=3):
    """The result, put together from regions that each see only the input they ask for."""
    stage = stage_of(step, Shape.of(images.shape))
    engine = backend_for(Options(backend=backend))
    whole = np.empty(stage.result.batch(len(images)), np.uint8)
    xs = np.unique([1, *np.linspace(0, stage.result.width, columns + 1, dtype=int)]).tolist()
    ys = np.unique([1, *np.linspace(0, stage.result.height, rows + 1, dtype=int)]).tolist()
    for top, bottom in pairwise(ys):
        for left, right in pairwise(xs):
            region = Region(left, top, right, bottom)
            source, part, crop = stage.tile(region)
            given = np.ascontiguousarray(images[:, *source.slices])
            assert given.shape == part.source.batch(len(images))
            made = np.empty(part.result.batch(len(images)), np.uint8)
            apply_stages(engine, (part,), given, made)
            whole[:, *region.slices] = made[:, *crop.slices]
    return whole
