"""The CPU launcher's checks, and the cache of machine code."""

import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from gpu_lab._backends.cpu import cache
from gpu_lab._backends.cpu.launcher import Cpu, CpuKernel
from tests.harness import fenced_scratch, noise

IMAGE = noise(2, 3, 5, 1)
GOOD = {"image": IMAGE, "table": np.int16([7]), "gain": 2.0, "spare": 128, "touched": 127}


@pytest.fixture(autouse=True)
def own_cache(tmp_path, monkeypatch):
    """The cache watches gpulab's sources, and would miss a change to the test's kernel."""
    monkeypatch.setenv("GPULAB_CACHE_DIR", str(tmp_path))


def launch(**changes):
    arguments = {k: v for k, v in (GOOD | changes).items() if v is not None}
    out = np.zeros(IMAGE.shape, np.float32)
    Cpu(1).launch(CpuKernel(__package__, "scale"), 3, out=out, **arguments)
    return out


def test_arguments_arrive_by_name_and_sizes_come_from_the_image():
    with fenced_scratch(at_end=True):
        np.testing.assert_array_equal(launch(), IMAGE * 2.0 + 7)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"gain": 2}, "gain of the kernel scale"),
        ({"touched": 1.0}, "touched of the kernel scale"),
        ({"table": np.int32([7])}, "table of the kernel scale"),
        ({"table": 7}, "table of the kernel scale"),
        ({"table": np.int16([7, 8, 9])[::2]}, "table of the kernel scale is not contiguous"),
        ({"gain": None}, "not given gain"),
        ({"gian": 2.0}, "no parameter named gian"),
    ],
)
def test_a_wrong_name_or_type_is_refused(changes, message):
    with pytest.raises(TypeError, match=message):
        launch(**changes)


@pytest.mark.skipif(sys.platform == "win32", reason="the fence needs mprotect")
def test_the_fence_stops_a_kernel_that_overruns_its_scratch():
    code = f"from {__name__} import *\nwith fenced_scratch(True): launch(touched=128)"
    child = subprocess.run([sys.executable, "-c", code], cwd=Path(__file__).parents[3])
    assert -child.returncode in (signal.SIGSEGV, signal.SIGBUS)


def test_code_is_out_of_date_once_any_module_behind_it_changes(tmp_path, monkeypatch):
    path, digest = tmp_path / "code.bin", cache._digest
    cache.write(path, b"code\n", "gpu_lab._ops.sharpen.cpu")
    assert cache.read(path) == b"code\n"
    # Two imports away, and not imported at all.
    for changed, expected in ("gpu_lab._simd.memory", None), ("gpu_lab._io", b"code\n"):
        monkeypatch.setattr(cache, "_digest", lambda m, c=changed: "new" if m == c else digest(m))
        assert cache.read(path) == expected
