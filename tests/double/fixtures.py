"""The fixtures `double` and `cupy`. Importing this installs the double, where it can be."""

import gc
import sys
import warnings
from contextlib import contextmanager

import pytest

from gpu_lab._backends import choice
from tests.double.hooks import install, why_not

_OBSTACLE = why_not()
if not _OBSTACLE:
    install()


@contextmanager
def switched_on():
    """The double as new, for fixtures of a wider scope than one test."""
    if _OBSTACLE:
        pytest.skip(_OBSTACLE)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        import cupy

    gpu = install()
    _forget_the_gpu()
    gpu.reset()
    gpu.is_on = True
    pool = cupy.get_default_memory_pool()
    if pool.used_bytes():
        gc.collect()  # an earlier test's arrays would otherwise be freed at some point of this one
    pool.free_all_blocks()
    gpu.calls.clear()
    try:
        yield gpu
    finally:
        gpu.reset()
        _forget_the_gpu()


@pytest.fixture
def double():
    with switched_on() as gpu:
        yield gpu


@pytest.fixture
def cupy(request):
    if not _OBSTACLE or choice.cuda_obstacle():
        request.getfixturevalue("double")
    return sys.modules["cupy"]


def _forget_the_gpu():
    """Clear what gpulab has cached of the GPU's presence and of its memory."""
    choice._prober = None
    for name in ("choice", "cuda"):
        module = sys.modules.get(f"gpu_lab._backends.{name}")
        for value in vars(module).values() if module else ():
            if hasattr(value, "cache_clear"):
                value.cache_clear()
