import math
from types import SimpleNamespace

import pytest

from gpu_lab._backends.cpu.backend import CpuBackend
from gpu_lab._backends.cuda import saved
from gpu_lab._backends.twin import TwinBackend
from gpu_lab._bench import measure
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

    def charging(engine, cost):
        run = engine.run

        def run_and_charge(self, work, inputs, outputs):
            run(self, work, inputs, outputs)
            script.now += cost(self, math.prod(inputs[0].shape[:3]))

        monkeypatch.setattr(engine, "run", run_and_charge)

    charging(TwinBackend, lambda engine, pixels: script.twin(pixels))
    charging(CpuBackend, lambda engine, pixels: script.cpu(pixels, engine.cpu.workers))
    monkeypatch.setattr(measure, "now", lambda: script.now)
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
    monkeypatch.setattr("gpu_lab._bench.gpu.SMALLEST_FLUSH", 1)  # the double fills slowly
    monkeypatch.setattr(measure, "now", lambda: script.now + double.now)
    return double


@pytest.fixture
def no_gpu():
    from gpu_lab._backends.cuda.probe import cuda_obstacle

    if not cuda_obstacle():
        pytest.skip("this machine has a GPU")
