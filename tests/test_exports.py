"""The names of `gpu_lab` that load on first use."""

import subprocess
import sys

import pytest

import gpu_lab as gl
from tests.harness import noise

TOOLS = {f"gpu_lab._{name}" for name in ("workloads", "bench", "sweep", "report", "doctor")}
TOOLS |= {"gpu_lab._inspect", "gpu_lab._folders", "gpu_lab._large"}
LIBRARIES = {"numba", "cupy", "dask", "tifffile", "matplotlib"}


def loaded_by(code):
    command = [sys.executable, "-c", f"import sys\n{code}\nprint(*sys.modules)"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    return set(done.stdout.splitlines()[-1].split())


def test_a_plain_command_loads_no_tool(tmp_path):
    gl.write(path := tmp_path / "a.tga", noise(4, 4, 3))
    words = ["sharpen", str(path), str(path), "--backend", "numpy"]
    loaded = loaded_by(f"from gpu_lab._cli import main\nassert main({words}) == 0")
    assert "gpu_lab._cli.file" in loaded and not loaded & (TOOLS | LIBRARIES)


def test_every_name_in_the_stub_can_be_loaded():
    assert {"sharpen", "read", "__version__"} <= set(gl.__all__) <= set(dir(gl))
    assert [name for name in gl.__all__ if not hasattr(gl, name)] == []
    assert not hasattr(gl, "benhc")


def test_a_call_loads_only_its_own_operation():
    loaded = loaded_by("import gpu_lab as gl\ngl.sharpen")
    assert "gpu_lab._ops.sharpen" in loaded and "gpu_lab._ops.gaussian" not in loaded


@pytest.mark.filterwarnings("ignore:.*noisy")
def test_results_have_exported_types(tmp_path):
    image, quick = noise(8, 8, 3), {"runs": 1, "seconds": 0, "backend": "numpy"}
    (tmp_path / "in").mkdir()
    gl.write(tmp_path / "in/a.tga", image)
    assert type(gl.bench("sharpen", image, **quick)) is gl.Bench
    assert type(gl.sweep("sharpen", image, sizes=[8], **quick)) is gl.Sweep
    assert type(gl.doctor()) is gl.Diagnosis
    summary = gl.chain_folder(tmp_path / "in", tmp_path / "out", "sharpen", backend="numpy")
    assert type(summary) is gl.FolderSummary and summary.written == 1
