"""Calling NVIDIA's compiler, and keeping what it makes."""

import subprocess
import sys

import pytest

from gpu_lab._backends.cuda import nvrtc
from gpu_lab._base.errors import ArgumentError, BackendError
from tests.ptxsim.running import needs_nvrtc

pytestmark = needs_nvrtc

SOURCE = 'extern "C" __global__ void k(float* x) { x[0] = x[1] * x[2] + x[3]; }'


@pytest.fixture
def cache(tmp_path, monkeypatch):
    monkeypatch.setenv("GPULAB_CACHE_DIR", str(tmp_path / "cache"))
    nvrtc._cached.cache_clear()
    return tmp_path / "cache"


def test_options_are_cupys_and_the_callers():
    assert "fma.rn.ftz.f32" in nvrtc.compile_ptx(SOURCE, ())
    assert "fma" not in nvrtc.compile_ptx(SOURCE, ("--fmad=false",))
    assert ".target sm_86" in nvrtc.compile_ptx(SOURCE, (), "sm_86")


def test_bad_source_shows_the_compilers_log():
    with pytest.raises(BackendError, match='"nonsense" is undefined'):
        nvrtc.compile_ptx("__global__ void k() { nonsense(); }", ())


def test_an_unknown_architecture_lists_the_known_ones():
    with pytest.raises(ArgumentError, match=r"sm_75.*not 'sm_1'"):
        nvrtc.resources(SOURCE, (), "sm_1")


def test_resources_are_read_for_each_kernel():
    source = """
        extern "C" __global__ void tiled(int* x) {
            __shared__ int s[100]; s[*x] = 1; __syncthreads(); *x = s[3];
        }
        extern "C" __global__ void greedy(volatile int* x) {
            int a[64];
            for (int i = 0; i < 64; ++i) a[i] = x[i];
            for (int i = 0; i < 64; ++i) x[i] = a[63 - i];
        }"""
    roomy, tight = (
        nvrtc.resources(source, options, "sm_86") for options in ((), ("-maxrregcount=32",))
    )
    assert (roomy["tiled"].shared_bytes, roomy["greedy"].shared_bytes) == (400, 0)
    assert roomy["greedy"].registers > 64 > 32 >= tight["greedy"].registers
    assert tight["greedy"].spill_bytes > 0 == roomy["greedy"].spill_bytes


def test_a_second_process_would_not_compile_again(cache, monkeypatch):
    ptx = nvrtc.compile_ptx(SOURCE, ())
    nvrtc._cached.cache_clear()
    monkeypatch.setattr(nvrtc, "_compile", None)
    assert nvrtc.compile_ptx(SOURCE, ()) == ptx


@pytest.mark.parametrize("content", [b"", b"[1]", b"{}", b"\xff\xfe"])
def test_a_damaged_cache_is_made_again(cache, content):
    ptx = nvrtc.compile_ptx(SOURCE, ())
    (stored,) = cache.rglob("*.json")
    stored.write_bytes(content)
    nvrtc._cached.cache_clear()
    assert nvrtc.compile_ptx(SOURCE, ()) == ptx


def test_a_cache_that_cannot_be_written_is_done_without(cache):
    cache.write_text("a file where the folder should be")
    assert ".entry k" in nvrtc.compile_ptx(SOURCE, ())


def test_missing_nvrtc_names_the_install_command():
    code = """
import sys
sys.modules["cuda.pathfinder"] = None
from gpu_lab._backends.cuda import nvrtc
nvrtc.version()"""
    error = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stderr
    assert "BackendError" in error
    assert 'pip install ".[sim]"' in error
