"""A scripted clock, and the double on it, for the tests of all that times."""

import math
from types import SimpleNamespace

import pytest

from gpu_lab._backends.cpu.backend import CpuBackend
from gpu_lab._backends.cuda import saved
from gpu_lab._backends.cuda.probe import cuda_obstacle
from gpu_lab._backends.twin import TwinBackend
from gpu_lab._base import clock
from tests.double import Fill, Launch


@pytest.fixture(autouse=True)
def sweeps_folder(tmp_path, monkeypatch):
    """Saved sweeps alone move, so that compiled kernels stay cached."""
    monkeypatch.setattr(saved, "cache_folder", lambda: tmp_path / "cache")
    return tmp_path / "cache" / "sweeps"


@pytest.fixture
def script(monkeypatch):
    """A clock that moves only as the twin and the CPU path are said to take, in milliseconds."""
    script = SimpleNamespace(
        now=0.0, twin=lambda pixels: 60.0, cpu=lambda pixels, workers: 12.0 / workers
    )

    def charging(backend, cost):
        run = backend.run

        def run_and_charge(self, work, inputs, outputs):
            run(self, work, inputs, outputs)
            script.now += cost(self, math.prod(inputs[0].shape[:3]))

        monkeypatch.setattr(backend, "run", run_and_charge)

    charging(TwinBackend, lambda backend, pixels: script.twin(pixels))
    charging(CpuBackend, lambda backend, pixels: script.cpu(pixels, backend.cpu.workers))
    monkeypatch.setattr(clock, "now", lambda: script.now)
    return script


@pytest.fixture
def gpu(double, script, monkeypatch):
    """The double on the same clock. `script.kernel(launch)` is how long a launch takes."""
    copies = {
        ("pageable", "device"): 1.0,
        ("device", "pageable"): 1.5,
        ("pinned", "device"): 0.5,
        ("device", "pinned"): 0.75,
        ("device", "device"): 0.125,
    }

    def duration(work):
        if isinstance(work, Launch):
            return script.kernel(work)
        return 0.0625 if isinstance(work, Fill) else copies[work.source, work.target]

    script.kernel = lambda launch: 0.25
    double.duration = duration
    monkeypatch.setattr(
        "gpu_lab._backends.cuda.timing.SMALLEST_FLUSH", 1
    )  # the double fills slowly
    monkeypatch.setattr(clock, "now", lambda: script.now + double.now)
    return double


@pytest.fixture
def no_gpu():
    if not cuda_obstacle():
        pytest.skip("this machine has a GPU")
