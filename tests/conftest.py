import gc
import os
import signal
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

pytest_plugins = ["tests.double.fixtures"]

# Keep the user's own cache, with its saved sweeps, out of the tests.
os.environ.setdefault("GPULAB_CACHE_DIR", str(Path(__file__).parent.parent / ".test_cache"))
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # the workers already fill the cores
gc.set_threshold(50_000)  # Numba's compiler makes objects by the million
# A background job inherits "ignore", and the tests of Ctrl-C would then never end.
signal.signal(signal.SIGINT, signal.default_int_handler)

settings.register_profile(
    "gpulab",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=30,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("gpulab")
pytest.register_assert_rewrite("tests.harness")


def pytest_addoption(parser):
    parser.addoption("--require-gpu", action="store_true", help="fail if no GPU works")
    parser.addoption("--no-pool", action="store_true", help="give each GPU array its own memory")


def pytest_sessionstart(session):
    from gpu_lab._backends.cuda.probe import cuda_obstacle

    if session.config.getoption("--require-gpu") and cuda_obstacle():
        pytest.exit(f"These tests need a GPU: {cuda_obstacle()}.", returncode=1)
    if session.config.getoption("--no-pool"):
        import cupy

        cupy.cuda.set_allocator(None)


@pytest.fixture(scope="session", autouse=True)
def _wheels_nvcc():
    """A toolkit on the machine must not hide what the extra lacks."""
    from gpu_lab._backends.cuda import nvcc

    if path := nvcc.from_wheel():
        os.environ["GPULAB_NVCC"] = path


def pytest_generate_tests(metafunc):
    """A test that takes `backend` runs on each, and on cuda whenever a GPU works."""
    from tests.harness import BACKENDS

    marks = metafunc.definition.iter_markers("parametrize")
    if "backend" in metafunc.fixturenames and not any("backend" in m.args[0] for m in marks):
        metafunc.parametrize("backend", BACKENDS)
