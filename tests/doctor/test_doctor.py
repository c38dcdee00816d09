import importlib.metadata
import json
from types import SimpleNamespace

import pytest

import gpu_lab as gl
from gpu_lab._backends.cuda.probe import Obstacle
from gpu_lab._cli import main
from gpu_lab._doctor import checks as doctor


def checks():
    return {check["name"]: SimpleNamespace(**check) for check in gl.doctor().checks}


def test_with_no_gpu_it_succeeds_and_names_the_remedy(no_gpu, capsys):
    assert main(["doctor", "--json"]) == 0
    document = json.loads(capsys.readouterr().out)
    found = {check["name"]: check for check in document["checks"]}
    assert document["backend"] == "cpu"
    assert (found["CPU"]["status"], found["CUDA kernels"]["status"]) == ("ok", "no")
    assert any(found[name]["remedy"] for name in ("NVIDIA driver", "Card", "CuPy", "NVRTC"))
    assert main(["doctor"]) == 0
    assert "Operations run on the CPU." in capsys.readouterr().out


def test_a_working_gpu_is_described_and_runs_a_kernel(double):
    double.driver_version = 13020
    found = checks()
    assert found["NVIDIA driver"].detail.endswith("13.2")
    assert found["Card"].detail.startswith("Test double, 1 GiB")
    assert found["CUDA kernels"].status == "ok"
    assert double.launches[-1].name == "sharpen"


@pytest.mark.parametrize(
    ("status", "part", "remedy"),
    [(35, "NVIDIA driver", "update it"), (100, "Card", "CUDA_VISIBLE_DEVICES")],
)
def test_the_part_at_fault_gets_the_remedy(double, monkeypatch, status, part, remedy):
    monkeypatch.setattr(doctor, "output_of", lambda *command: "")
    double.failures["getDeviceCount"] = status
    found = checks()
    assert found[part].status == "no" and remedy in found[part].remedy
    assert found["CuPy"].status == "ok"


def test_a_card_without_cupy_is_named_with_the_extra_for_its_driver(monkeypatch):
    monkeypatch.setattr(doctor, "driver_cuda", lambda: 12040)
    monkeypatch.setattr(doctor, "output_of", lambda *command: "Some card")
    monkeypatch.setattr(doctor, "cuda_obstacle", lambda: Obstacle("nvrtc", "no NVRTC", "get it"))
    monkeypatch.setattr(importlib.metadata, "distributions", list)
    found = checks()
    assert (found["Card"].status, found["Card"].detail) == ("ok", "Some card")
    assert '".[cuda12]"' in found["CuPy"].remedy
    assert (found["NVRTC"].status, found["NVRTC"].remedy) == ("no", "get it")


def test_two_cupys_clash(monkeypatch):
    names = ["cupy-cuda12x", "cupy", "cupynumeric"]
    fakes = [SimpleNamespace(metadata={"Name": name}, version="1") for name in names]
    monkeypatch.setattr(importlib.metadata, "distributions", lambda: fakes)
    monkeypatch.setattr(doctor, "cuda_obstacle", lambda: Obstacle("cupy", "it fails", "get it"))
    assert checks()["CuPy"].remedy.startswith("pip uninstall cupy cupy-cuda12x, and")


def test_a_missing_extra_and_an_unusable_cache(monkeypatch, tmp_path):
    (tmp_path / "file").touch()
    monkeypatch.setattr(doctor, "cache_folder", lambda: tmp_path / "file" / "cache")
    monkeypatch.setattr(doctor, "installed", lambda name: None if name == "matplotlib" else "1")
    found = checks()
    assert '".[report]"' in found["Extra report"].remedy
    assert "GPULAB_CACHE_DIR" in found["Cache"].remedy
