"""Building: the cache, the compilers, what is refused, and the lab program."""

import os
import subprocess
from pathlib import Path

import numpy as np
import pytest
from PIL import Image
from scipy import ndimage

import gpu_lab as gl
from gpu_lab._backends.cuda import nvcc
from gpu_lab._program import card

LAB = Path(__file__).parents[2] / "samples/lab/lab.cu"


@pytest.fixture
def write(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def write(name, text):
        Path(name).parent.mkdir(exist_ok=True)
        Path(name).write_text(text)
        return name

    return write


def test_a_build_is_kept_until_a_header_changes_or_is_hidden(run, write, monkeypatch):
    source = write("my lab/main é.c", '#include "n.h"\nint main(void) { return N + M; }')
    header = write("Bo's, too/n.h", "#define N 3")
    words = [source, "-I", "Bo's, too", "-DM=0"]
    assert run(*words).status == 3
    with monkeypatch.context() as patch:
        patch.setattr(nvcc, "run", lambda arguments: pytest.fail("it was built again"))
        assert run(*words).status == 3
    before = Path(header).stat()
    os.utime(write(header, "#define N 4"), ns=(before.st_atime_ns, before.st_mtime_ns))
    assert run(*words).status == 4
    write("my lab/n.h", "#define N 5")
    assert run(*words).status == 5
    assert run(*words[:-1], "-DM=1").status == 6


def test_nvccs_own_spelling_of_flags_is_taken(run, write):
    files = write("a.cpp", "int main() { return __cplusplus % 100; }"), write("b.c", "int new;")
    result = run(*files, "-std=c++20", "-arch=sm_75", "-O2", "-lm")
    assert result.status == 202002 % 100


def test_a_cache_that_cannot_be_written_is_done_without(run, write, monkeypatch):
    monkeypatch.setenv("GPULAB_CACHE_DIR", f"{write('file', '')}/cache")
    assert run(write("a.c", "int main(void) { return 3; }")).status == 3


def test_the_compilers_error_is_a_finding_at_its_line(run, write):
    write("a.h", "__global__ void k(int* p) {\n  *p = nothing;\n}")
    result = run(write("a.cu", '#include "a.h"\nint main() {}'))
    (finding,) = result.findings
    assert (finding["kind"], finding["file"], finding["line"]) == ("compile", "a.h", 2)
    assert (result.status, result.ending) == (1, "not-built") and "*p = nothing;" in result.err


def test_a_forgotten_file_is_named_by_what_it_defines(run, write):
    result = run(write("a.cpp", "int blur(int);\nint main() { return blur(1); }"))
    assert result.status == 1 and "No file defines blur(int)" in result.err


def test_all_that_is_lacking_is_named_before_the_program_starts(run, write):
    names = ["cudaGraphLaunch", "cublasSgemm_v2", "cuInit"]
    declared, called = (" ".join(f"{start}{n}();" for n in names) for start in ("void ", ""))
    text = f'int puts(const char*); {declared} int main() {{ puts("started"); {called} }}'
    result = run(write("a.c", text), "-lcublas", "-lcuda")
    assert (result.status, result.out, result.ending) == (1, "", "refused")
    assert all(each in result.err for each in [*names, "cuBLAS", "driver API"])


def test_a_librarys_header_is_refused_by_name(run, write):
    assert "cuFFT (cufft_none.h)" in run(write("a.cpp", "#include <cufft_none.h>")).err


def test_tensor_cores_are_refused(run, write):
    mma = "mma.sync.aligned.m8n8k16.row.col.s32.s8.s8.s32 {%0,%0},{%0},{%0},{%0,%0};"
    text = f'__global__ void k(int* p) {{ asm("{mma}" : "+r"(*p)); }} int main() {{}}'
    assert "does not have tensor cores" in run(write("a.cu", text)).err


def test_with_a_card_the_program_gets_nvidias_runtime_and_its_architecture(run, write, monkeypatch):
    text = """#include <cstdio>
    __global__ void k() {}
    int main() { printf("%d %s", __CUDA_ARCH_LIST__, cudaGetErrorName(cudaError_t(900))); }"""
    monkeypatch.setattr(card, "architecture", lambda: None)
    assert "finds no GPU" in run(write("a.cu", text), "--backend", "cuda").err
    monkeypatch.setattr(card, "architecture", lambda: "sm_86")
    result = run("a.cu", "--backend", "auto")
    assert (result.status, result.backend, result.err) == (0, "cuda", "")
    assert result.out == "860 cudaErrorStreamCaptureUnsupported"


def test_the_driver_is_asked_for_the_card(write, monkeypatch):
    text = """int cuInit(int flags) { return flags; }
    int cuDeviceGet(int* device, int n) { *device = 5; return n; }
    int cuDeviceGetAttribute(int* value, int what, int device) {
        *value = what == 75 ? 12 : what == 76 ? 1 : -1; return device != 5; }"""
    subprocess.run(["gcc", "-shared", "-fPIC", write("d.c", text), "-o", "d.so"], check=True)
    library = card.ctypes.CDLL("./d.so")
    monkeypatch.setattr(card.ctypes, "CDLL", lambda name: library)
    assert card.architecture() == "sm_121"


def test_the_machines_nvcc_comes_before_the_extras(write, monkeypatch, tmp_path):
    monkeypatch.delenv("GPULAB_NVCC")
    Path(write("bin/nvcc", "#!/bin/sh\necho V12.4.131")).chmod(0o755)
    monkeypatch.setenv("PATH", str(tmp_path / "bin"))
    assert nvcc.find() == nvcc.Compiler(str(tmp_path / "bin/nvcc"), "12.4.131")


def test_doctor_and_the_command_say_which_compiler_is_missing(run, write, monkeypatch):
    def checks():
        return {each["name"]: (each["status"], each["remedy"]) for each in gl.doctor().checks}

    assert checks()["nvcc"] == checks()["C++ compiler"] == ("ok", None)
    monkeypatch.delenv("GPULAB_NVCC")
    monkeypatch.setattr(nvcc.shutil, "which", lambda name: None)
    found = checks()
    assert '".[nvcc]"' in found["nvcc"][1] and "apt install g++" in found["C++ compiler"][1]
    assert '".[nvcc]"' in run(write("a.cu", "")).err
    monkeypatch.setattr(nvcc.sys, "platform", "win32")
    assert "Linux only" in run("a.cu").err


@pytest.mark.xdist_group("lab")
@pytest.mark.parametrize(("channels", "packing"), [(1, None), (3, "tga_rle"), (4, None)])
def test_the_lab_program_sharpens_and_invents_no_time(run, tmp_path, channels, packing):
    image = np.random.default_rng(0).integers(90, 120, (9, 70, channels), np.uint8)
    image[2:4, 5:] = 100
    Image.fromarray(image.squeeze()).save(tmp_path / "in.tga", compression=packing)
    result = run("-O2", LAB, "--", tmp_path / "in.tga", tmp_path / "out.tga", 32)
    assert (result.status, result.findings) == (0, [])
    assert result.out.count("not measured") == 2 and "simulated" in result.out
    weights = np.array([[-1, -1, -1], [-1, 9, -1], [-1, -1, -1]])[..., None]
    expected = ndimage.correlate(image.astype(int), weights, mode="nearest").clip(0, 255)
    expected[..., 3:] = image[..., 3:]
    assert np.array_equal(Image.open(tmp_path / "out.tga"), expected.squeeze())
