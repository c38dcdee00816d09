"""Launches fill the card, and how they are cut up never shows in a result."""

import math

import pytest

from gpu_lab._backends.cuda.simulated import SimulatedDevice
from gpu_lab._model.geometry import Shape
from tests.harness import noise_of
from tests.ptxsim.running import needs_nvrtc
from tests.ptxsim.variants import DEFAULTS, launches, verify

CARDS = [(512, 512, 40), (1920, 1080, 128)]  # a frame, and the multiprocessors that it must fill
BOOKKEEPING = {"clear_totals", "start_searches", "add_strips"}  # a few numbers, and no pixels
FIXED = {"box", "dct", "restore", "thumbnail", "unsharp"}  # what a thread does cannot shrink
# The operations whose threads do less on a larger card, and a frame on which they can do the most.
FLEXIBLE = {
    "autocontrast": (200, 101),
    "bilinear": (100, 101),
    "compare": (200, 101),
    "lanczos --factor 2": (100, 101),
    "median": (80, 45),
    "nearest --size 203x201": (100, 101),
    "resize --size 203x201 --filter bilinear": (100, 101),
    "roberts": (208, 85),
    "sharpen": (208, 85),
    "sobel": (208, 85),
    "sobel_direction": (208, 45),
}


def too_few(step, frame, multiprocessors, **how):
    return {
        launch.name: launch.grid[0]
        for launch in launches(step, frame, multiprocessors=multiprocessors, **how)
        if launch.grid[0] < multiprocessors and launch.name not in BOOKKEEPING
    }


@pytest.mark.parametrize(("width", "height", "multiprocessors"), CARDS)
@pytest.mark.parametrize("name", DEFAULTS)
def test_every_multiprocessor_has_a_block(name, width, height, multiprocessors):
    for channels in 1, 3, 4:
        assert not too_few(name, Shape(width, height, channels), multiprocessors)


@pytest.mark.parametrize(("width", "height", "multiprocessors"), CARDS)
@pytest.mark.parametrize("name", [n for n in DEFAULTS if n not in ("binarize", "dct")])
def test_so_it_has_for_other_samples(name, width, height, multiprocessors):
    assert not too_few(name, Shape(width, height, 1), multiprocessors, dtype="float32")


@pytest.mark.parametrize(("width", "height", "multiprocessors"), CARDS)
@pytest.mark.parametrize("threads", [None, (32, 8), (256, 1)])
@pytest.mark.parametrize("name", ["bilinear", "lanczos", "nearest", "resize"])
def test_so_it_has_when_enlarging_to_that_size(name, threads, width, height, multiprocessors):
    flag = f"--size {width}x{height}" if name in ("nearest", "resize") else "--factor 4"
    step = f"{name} {flag}"
    assert not too_few(step, Shape(width // 4, height // 4, 1), multiprocessors, threads=threads)


@pytest.mark.parametrize(("width", "height", "multiprocessors"), CARDS)
@pytest.mark.parametrize("name", [name for name in DEFAULTS if name not in FIXED])
def test_so_it_has_with_256_threads_a_block(name, width, height, multiprocessors):
    assert not too_few(name, Shape(width, height, 1), multiprocessors, threads=(32, 8))


@pytest.mark.parametrize("name", DEFAULTS)
def test_a_card_that_is_full_anyway_changes_nothing(name):
    def shapes(multiprocessors):
        found = launches(name, Shape(1920, 1080, 1), multiprocessors=multiprocessors)
        return [(launch.grid, launch.block) for launch in found]

    assert shapes(40) == shapes(1)


def test_a_chosen_block_is_kept():
    frame = Shape(1920, 1080, 1)
    assert launches("thumbnail", frame, multiprocessors=128)[-1].block == (32, 2, 1)
    assert launches("thumbnail", frame, multiprocessors=128, threads=(32, 4))[-1].block == (
        32,
        4,
        1,
    )


@needs_nvrtc
@pytest.mark.parametrize(("more", "channels"), [(0, 1), (1, 3)])
@pytest.mark.parametrize(
    ("step", "dtype"),
    [*((step, "uint8") for step in FLEXIBLE), ("bilinear", "uint16"), ("autocontrast", "uint16")],
)
def test_any_card_gives_the_twins_bytes(step, dtype, more, channels):
    width, height = FLEXIBLE[step]
    frame = Shape((width + more) // channels | more, height, channels)
    cards = {}  # one for each number of threads
    for count in 1, 2, 4, 7, 9, 12, 24, 128:
        found = launches(step, frame, dtype, multiprocessors=count)
        cards.setdefault(sum(math.prod(launch.grid + launch.block) for launch in found), count)
    assert len(cards) >= 3
    for count in cards.values():
        verify(step, noise_of(dtype, *frame.batch(1)), SimulatedDevice(multiprocessors=count))
