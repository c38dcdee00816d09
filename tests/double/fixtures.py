"""The fixtures `double` and `cupy`. Importing this installs the double, where it can be."""

import gc
import sys
import warnings
from contextlib import contextmanager

import pytest

from gpu_lab._backends.cuda import card, probe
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
    if not _OBSTACLE or probe.cuda_obstacle():
        request.getfixturevalue("double")
    return sys.modules["cupy"]


def _forget_the_gpu():
    """Clear what gpulab has cached of the GPU's presence and of its memory."""
    probe._prober = None
    probe.forget()
    for cached in probe.driver_version, *vars(card).values():
        if cached is not card.cupy and hasattr(cached, "cache_clear"):
            cached.cache_clear()
