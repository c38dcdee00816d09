"""Whether CUDA works here, and if not, why and what to do."""

import ctypes
import importlib.util
import os
import sys
import tempfile
import threading
import warnings
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np

from gpu_lab._backends.cuda.card import CudaDevice, cupy
from gpu_lab._backends.cuda.launcher import CudaKernel, Gpu
from gpu_lab._base.errors import install

OLDEST_CARD = 61  # compute capability; dp4a came with it
OLDEST_CARD_FOR_CUDA_13 = 75
_INSUFFICIENT_DRIVER, _NO_DEVICE = 35, 100


class Obstacle(NamedTuple):
    """Why CUDA does not work. `part` is "driver", "card", "cupy" or "nvrtc"."""

    part: str
    cause: str
    remedy: str

    def __str__(self) -> str:
        return f"{self.cause}; {self.remedy}"


_NO_DRIVER = Obstacle(
    "driver", "no NVIDIA driver was found", "a GPU needs an NVIDIA card and its driver"
)
_FORKED = Obstacle(
    "card",
    "this process was forked from one that uses the GPU",
    "start workers with multiprocessing's method spawn",
)

_importing = threading.Lock()
_prober: int | None = None  # the process in which CUDA was started


@cache
def cuda_obstacle() -> Obstacle | None:
    """None once a kernel has really run."""
    if _prober not in (None, os.getpid()):
        return _FORKED
    # Importing CuPy takes a while, and is of no use without a driver.
    if "cupy" not in sys.modules and not driver_version():
        return _NO_DRIVER
    remedy = install(extra_for(driver_version()))
    if "cupy" not in sys.modules and importlib.util.find_spec("cupy") is None:
        return Obstacle("cupy", "CuPy is not installed", remedy)
    try:
        _import_cupy()
    except Exception as error:
        return Obstacle("cupy", f"CuPy cannot be imported ({_first_line(error)})", remedy)
    try:
        return _probe()
    except Exception as error:
        return _explain(error)


def _import_cupy() -> None:
    # Threads that overlap in `catch_warnings` can leave every warning switched off for good.
    with _importing, warnings.catch_warnings(action="ignore"):
        _do_without_unwritable_cache()
        importlib.import_module("cupy")


def _do_without_unwritable_cache() -> None:
    """CuPy can neither be imported nor compile if it cannot write to its cache folder."""
    try:
        folder = Path(os.environ.get("CUPY_CACHE_DIR") or Path.home() / ".cupy" / "kernel_cache")
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except (OSError, RuntimeError):  # the latter with no home
        os.environ["CUPY_CACHE_IN_MEMORY"] = "1"
        os.environ["CUPY_CACHE_DIR"] = os.sep  # now unused, but it must exist


def _forget_after_fork() -> None:
    global _importing
    _importing = threading.Lock()
    cuda_obstacle.cache_clear()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_forget_after_fork)


@cache
def driver_version() -> int:
    """The newest CUDA that the driver runs, as 12040 for 12.4; 0 with no driver."""
    version = ctypes.c_int()
    try:
        driver = ctypes.CDLL("nvcuda.dll" if sys.platform == "win32" else "libcuda.so.1")
        driver.cuDriverGetVersion(ctypes.byref(version))
    except (OSError, AttributeError):
        return 0
    return version.value


def extra_for(driver: int) -> str:
    return "cuda12" if 0 < driver < 13000 else "cuda13"


def _probe() -> Obstacle | None:
    global _prober
    cupy.cuda.runtime.getDeviceCount()
    _prober = os.getpid()
    capability = int(cupy.cuda.Device().compute_capability)
    card = f"the card's compute capability, {capability / 10}, is too old for"
    if capability < OLDEST_CARD:
        return Obstacle("card", f"{card} the kernels", f"they need {OLDEST_CARD / 10} or later")
    if capability < OLDEST_CARD_FOR_CUDA_13 and cupy.cuda.runtime.runtimeGetVersion() >= 13000:
        return Obstacle(
            "card", f"{card} CUDA 13", f"uninstall cupy-cuda13x and {install('cuda12')}"
        )
    device, total = CudaDevice(), np.zeros(1, np.uint32)
    result = device.empty((1,), np.uint32)
    gpu = Gpu(device, (1, 1), None)
    gpu.launch_blocks(CudaKernel("probe", "probe"), 1, sum=result, bytes=0x01020304)
    device.download(result, total)
    if total[0] != 1 + 2 + 3 + 4:
        return Obstacle("card", "a test kernel gave a wrong result", "check the card and driver")
    return None


def _explain(error: Exception) -> Obstacle:
    status, text = getattr(error, "status", None), _first_line(error)
    built_for = 12 if cupy.cuda.driver.get_build_version() < 13000 else 13
    if status == _INSUFFICIENT_DRIVER:
        if not cupy.cuda.runtime.driverGetVersion():
            return _NO_DRIVER
        other = f", or uninstall cupy-cuda13x and {install('cuda12')}" if built_for == 13 else ""
        return Obstacle(
            "driver", f"the driver is too old for CUDA {built_for}", f"update it{other}"
        )
    if status == _NO_DEVICE:
        return Obstacle(
            "card", "the driver sees no GPU", "check nvidia-smi and CUDA_VISIBLE_DEVICES"
        )
    if isinstance(error, MemoryError):
        return Obstacle("card", "the GPU is out of memory", "close other programs that use it")
    if isinstance(error, RuntimeError | OSError | ImportError) and "nvrtc" in str(error).lower():
        return Obstacle("nvrtc", "NVRTC, CUDA's compiler, is missing", install(f"cuda{built_for}"))
    return Obstacle("card", f"a test kernel failed ({text})", "run gpulab doctor")


def _first_line(error: Exception) -> str:
    lines = (line.strip() for line in str(error).splitlines())
    return next((line for line in lines if line.strip("=")), type(error).__name__)
