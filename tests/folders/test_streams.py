"""The GPU's path, on the double: there, work happens only when something waits for it."""

from contextlib import closing

import numpy as np
import pytest

import gpu_lab as gl
from gpu_lab._backends.choice import backend_for
from gpu_lab._backends.cuda.streams import CudaStreams
from gpu_lab._io import targets
from gpu_lab._model.options import Options
from gpu_lab._ops.chain import pipeline_of
from gpu_lab._runtime.call import prepare
from tests.double import Copy, Launch
from tests.double.runtime import ILLEGAL_ADDRESS, OUT_OF_MEMORY
from tests.folders.checks import sharpened, wrong_results
from tests.io.builders import noise

NAMES = [f"{number:02}.tga" for number in range(12)]
PIXELS = 6 * 16


def run(source, target, *steps, **keywords):
    return gl.chain_folder(source, target, *steps or ["sharpen"], backend="cuda", **keywords)


def image_copies(double):
    return [work for work in double.log if isinstance(work, Copy) and work.nbytes == PIXELS]


def overlap(first, second):
    return first.start < second.end and second.start < first.end


def test_results_are_right(cupy, source, target, fill):
    images = fill(*NAMES) | fill("05-colour.png", shape=(7, 16, 3))
    (source / "03-empty.tga").touch()
    with pytest.warns(gl.GpuLabWarning, match="empty"):
        assert run(source, target).written == 13
    assert not wrong_results(target, images)


def test_many_images_of_many_sizes_stay_apart(cupy, source, target, fill):
    """On a card too, with images large enough that copies and kernels really overlap."""
    scale = 1 if cupy.cuda.runtime.getDeviceProperties(0)["name"] == b"Test double" else 100
    images = {}
    for number in range(24):
        images |= fill(f"{number}.tga", shape=(scale * (3 + number % 5), scale * 16))
    assert run(source, target).written == 24
    assert not wrong_results(target, images)


def test_a_missing_wait_gives_wrong_results(double, source, target, fill, monkeypatch):
    images = fill(*NAMES, shape=(5, 16))
    monkeypatch.setattr(CudaStreams, "_land", lambda self: self.flights.popleft().item)
    run(source, target)
    assert wrong_results(target, images)


@pytest.mark.parametrize("is_kept", [True, False])
def test_a_pinned_source_must_outlive_its_copy(double, is_kept):
    images, results = noise(4, 6, 16), []
    work = prepare(pipeline_of(["sharpen"]), (6, 16), images.dtype, PIXELS)

    def start(image):
        source = streams.pin(image).reshape(1, 6, 16, 1)
        results.append(streams.queue(work.whole, source, source.shape).reshape(6, 16))
        if not is_kept:
            streams.flights[-1].sources.clear()

    with closing(backend_for(Options("cuda")).streams()) as streams:
        list(streams.map(start, images, room=lambda: 3))
    assert np.array_equal(results, [sharpened(image) for image in images]) == is_kept


def test_pinned_copies_overlap_kernels(double, source, target, fill):
    fill(*NAMES)
    double.duration = lambda work: 1.0 if isinstance(work, Copy | Launch) else 0.0
    double.launch_overhead = 1.0
    run(source, target)
    copies, kernels = image_copies(double), double.launches[-12:]
    uploads, downloads = copies[::2], copies[1::2]
    assert {(copy.source, copy.target) for copy in uploads} == {("pinned", "device")}
    assert {(copy.source, copy.target) for copy in downloads} == {("device", "pinned")}
    streams = {work.stream for work in copies + kernels}
    assert len(streams) == 3 and streams <= double.streams.non_blocking
    assert all(any(overlap(copy, kernel) for kernel in kernels) for copy in uploads[1:])
    assert all(any(overlap(copy, kernel) for kernel in kernels) for copy in downloads[:-1])


def test_a_chain_copies_each_image_once_each_way(double, source, target, fill):
    fill(*NAMES[:4])
    run(source, target, "sharpen", "sharpen", "sharpen")
    assert len(image_copies(double)) == 2 * 4


def test_buffers_are_reused_and_given_back(double, cupy, source, target, fill):
    fill(*[f"{number}.tga" for number in range(60)])
    run(source, target, workers=1)
    assert double.calls["hostAlloc"] <= 12 and double.calls["malloc"] <= 8
    assert cupy.get_default_memory_pool().total_bytes() <= 512  # the probe's
    assert not cupy.get_default_pinned_memory_pool().n_free_blocks()


def test_an_image_too_large_for_the_gpu_is_made_in_tiles(double, source, target, fill):
    images = fill(*NAMES[:5]) | fill("02-large.tga", shape=(128, 128))
    double.memory = double.memory_used + 20_000
    assert run(source, target).written == 6
    assert not wrong_results(target, images)


def test_no_pinned_memory_costs_only_the_overlap(double, cupy, source, target, fill):
    images = fill(*NAMES[:5], shape=(9, 16))
    cupy.get_default_pinned_memory_pool().free_all_blocks()
    double.failures["hostAlloc"] = OUT_OF_MEMORY
    assert run(source, target).written == 5
    assert not wrong_results(target, images)


def test_a_failure_in_the_background_is_explained(double, source, target, fill):
    fill(*NAMES[:2])
    gl.sharpen(noise(6, 16), backend="cuda")
    double.failures["streamSynchronize"] = ILLEGAL_ADDRESS
    with pytest.raises(gl.BackendError, match=r"The GPU failed.*IllegalAddress"):
        run(source, target)


def test_nothing_is_left_in_flight_when_a_run_stops(double, source, target, fill, monkeypatch):
    def interrupt(*_):
        raise KeyboardInterrupt

    fill(*NAMES)
    monkeypatch.setattr(targets, "encode_file", interrupt)
    with pytest.raises(KeyboardInterrupt):
        run(source, target, workers=1)
    assert 3 <= len(double.launches) < 12 and all(work.end is not None for work in double.log)
