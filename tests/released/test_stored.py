"""Files that a release wrote open whole."""

import json

import gpu_lab as gl
from gpu_lab._backends.cuda import saved
from tests.released import STORED


def test_a_version_1_filter_opens_whole():
    path = STORED / "filter_version_1.json"
    quadrants, filter = json.loads(path.read_bytes())["quadrants"], gl.RestoreFilter.load(path)
    assert filter.a.tolist() == [quadrant["a"] for quadrant in quadrants]
    assert filter.b.tolist() == [quadrant["b"] for quadrant in quadrants]


def test_a_version_1_sweep_opens_whole_though_the_kernels_have_changed(tmp_path, monkeypatch):
    monkeypatch.setenv("GPULAB_CACHE_DIR", str(tmp_path))
    (tmp_path / "sweeps").mkdir()
    path = tmp_path / "sweeps/test-double.sharpen.0123456789abcdef.json"
    path.write_bytes((STORED / "sweep_version_1.json").read_bytes())
    assert saved.load("Test double", "sharpen") == (64, 4)
