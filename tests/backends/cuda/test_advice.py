"""Advice on installing never ends in two CuPys, or in an NVRTC of another CUDA."""

import importlib.metadata
from types import SimpleNamespace

import pytest

import gpu_lab as gl
from gpu_lab._backends.cuda import advice, probe


def pretend_installed(monkeypatch, *names):
    fakes = [SimpleNamespace(metadata={"Name": name}, version="1") for name in names]
    monkeypatch.setattr(importlib.metadata, "distributions", lambda: fakes)


@pytest.mark.parametrize(
    ("installed", "driver", "removed", "extra"),
    [
        ([], 13000, "", "cuda13"),
        ([], 12040, "", "cuda12"),
        (["cupy-cuda12x"], 13000, "cupy-cuda12x", "cuda12"),
        (["cupy"], 13000, "cupy", "cuda13"),
        (["nvidia-cuda-nvrtc"], 12040, "nvidia-cuda-nvrtc nvidia-cuda-runtime", "cuda12"),
    ],
)
def test_a_cupy_that_is_missing_or_broken(monkeypatch, installed, driver, removed, extra):
    pretend_installed(monkeypatch, *installed)
    first, _, then = advice.get_cupy(driver).rpartition(", and ")
    assert first.removeprefix("pip uninstall ") == removed
    assert f'".[{extra}]"' in then


def test_the_simulator_beside_cupy_for_cuda_12_keeps_to_12(monkeypatch):
    pretend_installed(monkeypatch, "cupy-cuda12x")
    assert '".[sim,cuda12]"' in advice.get_simulator()


@pytest.fixture
def mismatched(double, cupy, monkeypatch):
    monkeypatch.setattr(cupy.cuda.driver, "get_build_version", lambda: 12090)
    monkeypatch.setattr(cupy.cuda.nvrtc, "getVersion", lambda: (13, 0))
    return double


@pytest.mark.parametrize("trouble", ["an old driver", "a failing kernel"])
def test_nvrtc_13_under_cupy_for_12_is_named_as_the_cause(mismatched, trouble):
    if trouble == "an old driver":
        mismatched.driver_version = 12040
    else:
        mismatched.failures["launchKernel"] = 222
    part, cause, remedy = probe.cuda_obstacle()
    assert (part, cause) == ("nvrtc", "CuPy is for CUDA 12, but it has loaded NVRTC 13")
    assert remedy.startswith("pip uninstall nvidia-cuda-nvrtc nvidia-cuda-runtime, and")
    assert remedy.endswith('==12.*"')


def test_where_the_two_work_together_only_the_doctor_speaks_of_it(mismatched):
    diagnosis = gl.doctor()
    (nvrtc,) = (check for check in diagnosis.checks if check["name"] == "NVRTC")
    assert (diagnosis.backend, nvrtc["status"]) == ("cuda", "no")


def test_the_swap_to_cuda_12_takes_nvrtc_13_away(double, cupy, monkeypatch):
    monkeypatch.setattr(cupy.cuda.driver, "get_build_version", lambda: 13000)
    double.driver_version, double.failures["getDeviceCount"] = 12040, 35
    assert "uninstall cupy-cuda13x nvidia-cuda-nvrtc " in probe.cuda_obstacle().remedy
