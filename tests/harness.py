"""Pictures, and the checks that make an operation's test a line or two."""

import ctypes
import mmap
import sys
from functools import cache
from pathlib import Path
from unittest import mock

import numpy as np
from PIL import Image

from gpu_lab._backends.cpu import pool
from gpu_lab._backends.cuda.probe import cuda_obstacle
from gpu_lab._model.geometry import Shape
from gpu_lab._ops.catalogue import OPERATIONS

SAMPLES = Path(__file__).parent.parent / "samples"
# NVIDIA ships no NVRTC for macOS.
GPU_BACKENDS = ["sim"] * (sys.platform != "darwin") + ["cuda"] * (cuda_obstacle() is None)
KERNEL_BACKENDS = ["cpu", *GPU_BACKENDS]
BACKENDS = ["numpy", *KERNEL_BACKENDS]


@cache
def photograph(name="camera"):
    image = np.array(Image.open(SAMPLES / f"{name}.png"))
    image.flags.writeable = False
    return image


def noise(*shape, seed=0):
    return np.random.default_rng(seed).integers(0, 256, shape, np.uint8)


def noise_of(dtype, *shape, seed=0):
    """Over the whole of an integer type's range. Floats overshoot 0..1 on both sides."""
    rng, dtype = np.random.default_rng(seed), np.dtype(dtype)
    if dtype.kind not in "ui":
        return rng.uniform(-0.5, 1.5, shape).astype(dtype)
    return rng.integers(np.iinfo(dtype).min, np.iinfo(dtype).max, shape, dtype, endpoint=True)


def hard_pictures(height=45, width=67, channels=1):
    """A batch of a photograph, black-and-white noise and step edges."""
    photo = photograph("astronaut")[80 : 80 + height, 150 : 150 + width, :channels]
    y, x, c = np.indices((height, width, channels))
    steps = ((x > width // 2 + c) ^ (y > height // 3)) * 255
    return np.stack([photo, noise(height, width, channels) // 128 * 255, steps]).astype(np.uint8)


class Example:
    """An operation's public function with example parameters, and a small size if it takes one."""

    def __init__(self, name):
        operation = OPERATIONS[name]
        small = {"size": (45, 14)} if "size" in operation.parameters else {}
        self.step = operation.step(small, examples=True)
        self.parameters = dict(zip(operation.parameters, self.step.values, strict=True))

    def __call__(self, image, **keywords):
        return self.step.operation.function(image, **self.parameters | keywords)

    @property
    def plan(self):
        return self.step.stage(Shape(8, 8, 1)).plan

    @property
    def tolerance(self):
        return self.plan.tolerance


def rounded(values):
    """Halves upward, then clamped."""
    return np.floor(np.asarray(values) + 0.5).clip(0, 255).astype(np.uint8)


def assert_exact(result, definition):
    np.testing.assert_array_equal(result, rounded(definition), strict=True)


def assert_close(result, definition):
    assert result.shape == definition.shape
    assert np.abs(result - np.clip(definition, 0, 255)).max() <= 0.6


def fenced(array, at_end):
    """A copy that lies against a page which it is fatal to touch."""
    if sys.platform == "win32":
        return array.copy()
    page = mmap.PAGESIZE
    room = -(-array.nbytes // page) * page
    memory = np.frombuffer(mmap.mmap(-1, room + 2 * page), np.uint8)
    for offset in (0, page + room):
        assert not ctypes.CDLL(None).mprotect(ctypes.c_void_p(memory.ctypes.data + offset), page, 0)
    start = page + (room - array.nbytes if at_end else 0)
    copy = memory[start : start + array.nbytes].view(array.dtype).reshape(array.shape)
    copy[...] = array
    return copy


def fenced_scratch(at_end):
    """Within this, a CPU kernel gets just the scratch that it declares, fenced and dirty."""

    def scratch_memory(size):
        memory = fenced(np.full(size, 0xA5, np.uint8), at_end)
        return memory, memory.ctypes.data

    return mock.patch.object(pool, "scratch_memory", scratch_memory)


def _spoiled(array):
    return (~np.ascontiguousarray(array).view(np.uint8)).view(array.dtype)


def differs(result, expected, within=0):
    """Where by more than so many levels (for floats, of 255). One NaN is like another."""
    same = (result == expected) | (np.isnan(result) & np.isnan(expected))
    if not within:
        return ~same
    level = 1 / 255 if result.dtype.kind == "f" else 1
    with np.errstate(invalid="ignore"):
        return ~(same | (np.abs(result.astype(float) - expected) <= within * level))


def everywhere(operation, image, *args, backends=BACKENDS, within=0, **keywords):
    """The twin's result, after checking that every backend gives the same bytes.

    The CPU kernels run on fenced arrays and scratch, so a stray access ends the test run.
    """
    assert set(backends) - {"numpy"}, "the twin would be compared with itself"
    expected = operation(image, *args, backend="numpy", **keywords)
    for backend in backends:
        if backend == "cpu":
            ends = False, True, False  # the second call is recorded, and the third replays it
            outs = [fenced(_spoiled(expected), at_end) for at_end in ends]
            for at_end, out in zip(ends, outs, strict=True):
                with fenced_scratch(at_end):
                    operation(fenced(image, at_end), *args, backend=backend, out=out, **keywords)
        else:
            outs = [operation(image, *args, backend=backend, **keywords)] * (backend != "numpy")
        for out in outs:
            assert (out.shape, out.dtype) == (expected.shape, expected.dtype), backend
            wrong = np.argwhere(differs(out, expected, within))
            assert not len(wrong), f"{backend} differs in {len(wrong)} places, first at {wrong[0]}"
    return expected
