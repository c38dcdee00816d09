"""The double keeps the promises that other tests lean on."""

import numpy as np
import pytest

from tests.double import Copy, Launch


def pinned(cupy, size):
    return np.frombuffer(cupy.cuda.alloc_pinned_memory(size), np.uint8, size)


def test_without_the_fixture_there_is_no_driver(double, cupy):
    double.is_on = False
    assert cupy.cuda.runtime.driverGetVersion() == 0
    with pytest.raises(cupy.cuda.runtime.CUDARuntimeError, match="InsufficientDriver"):
        cupy.zeros(1)


def test_a_copy_to_pinned_memory_arrives_only_after_a_wait(double, cupy):
    host, stream = pinned(cupy, 4), cupy.cuda.Stream(non_blocking=True)
    host[:] = 0
    with stream:
        cupy.asarray(np.uint8([1, 2, 3, 4])).get(out=host, blocking=False)
    cupy.cuda.Stream.null.synchronize()
    assert host.tolist() == [0, 0, 0, 0]
    stream.synchronize()
    assert host.tolist() == [1, 2, 3, 4]


def test_a_pinned_source_is_read_late_and_a_pageable_one_at_once(double, cupy):
    for source, expected in ((pinned(cupy, 1), 2), (np.empty(1, np.uint8), 1)):
        array = cupy.empty(1, np.uint8)
        source[:] = 1
        array.set(source)
        source[:] = 2
        assert array.get().tolist() == [expected]


@pytest.mark.parametrize("waits", [False, True])
def test_streams_are_ordered_only_by_events(double, cupy, waits):
    array = cupy.zeros(1, np.uint8)
    cupy.cuda.Device().synchronize()
    writer, reader = (cupy.cuda.Stream(non_blocking=True) for _ in range(2))
    array.set(np.uint8([7]), writer)
    if waits:
        reader.wait_event(writer.record())
    assert array.get(reader).tolist() == [7 if waits else 0]


def test_events_show_the_scripted_durations_and_streams_overlap(double, cupy):
    array = cupy.zeros(8, np.uint8)
    cupy.cuda.Device().synchronize()
    double.duration = lambda work: {Launch: 2.0, Copy: 0.5}[type(work)]
    one, other = (cupy.cuda.Stream(non_blocking=True) for _ in range(2))
    began, start, end = double.now, cupy.cuda.Event(), cupy.cuda.Event()
    with one:
        start.record()
        array.set(np.ones(8, np.uint8))
        array += array
        end.record()
    with other:
        cupy.empty(8, np.uint8).set(np.ones(8, np.uint8))
    with pytest.raises(cupy.cuda.runtime.CUDARuntimeError, match="NotReady"):
        cupy.cuda.get_elapsed_time(start, end)
    cupy.cuda.Device().synchronize()
    assert cupy.cuda.get_elapsed_time(start, end) == 2.5
    assert double.now - began == pytest.approx(2.5)


def test_memory_runs_out(double, cupy):
    double.memory = double.memory_used + 4096
    kept = cupy.empty(4096, np.uint8)
    with pytest.raises(MemoryError):
        cupy.empty_like(kept)


def test_a_launch_that_a_gpu_refuses_raises_cupys_error(double, cupy):
    kernel = cupy.RawKernel('extern "C" __global__ void idle() {}', "idle")
    with pytest.raises(cupy.cuda.driver.CUDADriverError, match="INVALID_VALUE"):
        kernel((1,), (1025,), ())
