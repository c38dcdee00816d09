"""Each way that CUDA can fail: `auto` takes the CPU and says why, and `cuda` names the remedy."""

import multiprocessing
import re
import time
import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import gpu_lab as gl
from gpu_lab._backends import choice
from gpu_lab._backends.cuda import probe
from gpu_lab._cli import main
from gpu_lab._large import run as tiled
from gpu_lab._large.local import local_workers
from gpu_lab._model.options import Options
from tests.double import run_python
from tests.double.runtime import (
    ILLEGAL_ADDRESS,
    LAUNCH_TIMEOUT,
    NO_DEVICE,
    NO_DRIVER,
    OUT_OF_MEMORY,
)
from tests.harness import noise

IMAGE = noise(21, 37, 3)
UNSUPPORTED_PTX = 222


def no_driver(double):
    double.is_on = False


def old_driver(double):
    double.driver_version = 11_000
    double.failures["getDeviceCount"] = NO_DRIVER


def no_card(double):
    double.failures["getDeviceCount"] = NO_DEVICE


def full_card(double):
    double.memory = 0


def failing_kernel(double):
    double.failures["launchKernel"] = UNSUPPORTED_PTX


def wrong_answer(double):
    def spoil(launch):
        double.machine.write(int.from_bytes(launch.args[0], "little"), np.uint32([0]))

    double.after_launch = spoil


REASONS = {
    no_driver: "no NVIDIA driver",
    old_driver: "driver is too old for CUDA 1.; update it",
    no_card: "sees no GPU; check nvidia-smi",
    full_card: "out of memory; close other programs",
    failing_kernel: "a test kernel failed .*222",
    wrong_answer: "a test kernel gave a wrong result",
}


@pytest.fixture
def files(tmp_path):
    gl.write(tmp_path / "in.tga", IMAGE)
    gl.sharpen(IMAGE, backend="cpu")  # so that the command has no compiling to tell of
    return [str(tmp_path / "in.tga"), str(tmp_path / "out.tga")]


def only_line(text):
    (line,) = text.splitlines()
    return line


@pytest.mark.parametrize("trouble", REASONS)
def test_a_gpu_that_cannot_be_used(double, trouble, files, capsys):
    trouble(double)
    with pytest.raises(gl.BackendError, match=REASONS[trouble]):
        gl.sharpen(IMAGE, backend="cuda")

    assert main(["sharpen", *files, "--backend", "cuda"]) == 1
    assert re.search(REASONS[trouble], only_line(capsys.readouterr().err))

    assert main(["sharpen", *files, "--threads", "256"]) == 0
    message = only_line(capsys.readouterr().err)
    assert re.search(f"CPU, so --threads had no effect: .*{REASONS[trouble]}", message)
    assert_array_equal(gl.read(files[1]), gl.sharpen(IMAGE, backend="numpy"))


NO_NVRTC = """
import cuda.pathfinder
find = cuda.pathfinder.load_nvidia_dynamic_lib
def find_all_but_nvrtc(name):
    if name == "nvrtc":
        raise cuda.pathfinder.DynamicLibNotFoundError('Failure finding "libnvrtc.so"')
    return find(name)
cuda.pathfinder.load_nvidia_dynamic_lib = find_all_but_nvrtc
"""


@pytest.mark.parametrize(
    ("cuda_major", "trouble", "reason"),
    [
        (12, "double.capability = 5, 2", r"5\.2, is too old for the kernels; they need 6\.1"),
        (13, "double.capability = 6, 1", r"too old for CUDA 13; .*\[cuda12\]"),
        (12, NO_NVRTC, r"NVRTC.* is missing; run pip install"),
    ],
    ids=["card too old", "card too old for CUDA 13", "no NVRTC"],
)
def test_what_cupy_finds_out_once(double, cupy, files, cuda_major, trouble, reason):
    if cupy.cuda.runtime.runtimeGetVersion() < 1000 * cuda_major:
        pytest.skip("CUDA 12 supports this card")
    commands = f"main(['sharpen', *{files}]), main(['sharpen', *{files}, '--backend', 'cuda'])"
    child = run_python(f"from gpu_lab._cli import main\nprint({commands})", before=trouble)
    assert child.stdout == "0 1\n", child.stderr
    fallback, refusal = child.stderr.splitlines()
    assert re.search(f"Running on the CPU.*{reason}", fallback)
    assert re.search(f"CUDA cannot be used.*{reason}", refusal)


def test_a_home_that_cannot_be_written_does_not_cost_the_gpu(double, files):
    code = f"""
    import os
    from gpu_lab._backends.cuda import probe
    probe.driver_version = lambda: 13000
    os.environ["CUPY_CACHE_DIR"] = "{files[0]}/cache"
    print(probe.cuda_obstacle())
    """
    child = run_python("", before=code)
    assert child.stdout == "None\n", child.stderr


def test_threads_that_all_make_the_first_call_leave_warnings_on(double, monkeypatch):
    delays = iter([0.02, 0.06])
    monkeypatch.setattr(probe, "_do_without_unwritable_cache", lambda: time.sleep(next(delays)))
    filters = list(warnings.filters)
    with ThreadPoolExecutor(2) as pool:
        list(pool.map(lambda _: probe._import_cupy(), range(2)))
    assert warnings.filters == filters


@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_a_forked_worker_leaves_its_parents_gpu_alone(double):
    assert choice.resolve("auto") == "cuda"
    with multiprocessing.get_context("fork").Pool(1) as worker:
        assert worker.apply(choice.resolve, ["auto"]) == "cpu"
        with pytest.raises(gl.BackendError, match=r"forked.*spawn"):
            worker.apply(choice.resolve, ["cuda"])


def test_no_room_to_load_a_kernel_counts_as_out_of_memory(double, cupy):
    image = cupy.asarray(IMAGE)
    gl.sharpen(image)
    double.failures["launchKernel"] = OUT_OF_MEMORY
    with pytest.raises(MemoryError):
        gl.sharpen(image, out=cupy.empty_like(image))
    assert double.calls["free"]  # what the pool had spare


def test_a_host_image_too_large_for_the_gpu_goes_through_in_tiles(double):
    double.memory = double.memory_used + 4000
    assert_array_equal(gl.sharpen(IMAGE, backend="cuda"), gl.sharpen(IMAGE, backend="numpy"))
    assert len(double.launches) > 2


def test_running_out_of_memory_loses_nothing(double, cupy, files, capsys):
    image = cupy.asarray(IMAGE)
    expected = gl.sharpen(image).get()
    cupy.get_default_memory_pool().free_all_blocks()
    room, double.memory = double.memory, double.memory_used
    with pytest.raises(MemoryError):
        gl.sharpen(image, out=image)

    gl.write(files[0], IMAGE[:1, :2])
    assert main(["sharpen", files[0], files[0], "--backend", "cuda"]) == 1
    assert "memory" in only_line(capsys.readouterr().err)
    assert_array_equal(gl.read(files[0]), IMAGE[:1, :2])

    double.memory = room
    assert_array_equal(gl.sharpen(image).get(), expected)


@pytest.mark.parametrize("function", ["launchKernel", "malloc", "memcpyAsync"])
def test_a_gpu_that_fails_after_the_probe_is_explained(double, files, capsys, function):
    gl.sharpen(IMAGE[:1], backend="cuda")
    double.failures[function] = ILLEGAL_ADDRESS
    with pytest.raises(gl.BackendError, match=r"The GPU .*(700|IllegalAddress)"):
        gl.sharpen(IMAGE)
    assert main(["sharpen", *files]) == 1
    assert "The GPU" in only_line(capsys.readouterr().err)


def test_a_full_gpu_is_tried_again(double):
    double.full = {0}
    assert choice.resolve("auto") == "cpu"
    double.full = set()
    assert choice.resolve("auto") == "cuda"


@pytest.mark.filterwarnings("ignore:.*Stream.__del__")  # of a stream that could not be made
def test_a_sticky_error_is_one_sentence_on_every_path(double, cupy, tmp_path):
    image = cupy.asarray(IMAGE)
    gl.sharpen(image)
    gl.write(tmp_path / "a.tga", IMAGE)
    double.sticky = LAUNCH_TIMEOUT
    for call in (
        lambda: gl.sharpen(IMAGE),
        lambda: gl.sharpen(image[::-1]),
        lambda: gl.lanczos(image),
        lambda: gl.compare(image, image),
        lambda: gl.chain_folder(tmp_path, tmp_path / "out", "sharpen"),
    ):
        with pytest.raises(gl.BackendError, match=r"^The GPU failed.*start it again"):
            call()


@pytest.mark.parametrize("workers", [1, 7])
def test_tiles_are_read_by_as_many_threads_as_asked(double, workers):
    options = Options("cuda", workers=workers)
    with tiled._pool(None, options, tasks=100)[0] as pool:
        assert pool.count_threads() == workers
    assert [each["nthreads"] for each in local_workers(options)] == [workers]
