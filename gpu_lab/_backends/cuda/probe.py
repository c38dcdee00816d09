"""Whether CUDA works here, and if not, why and what to do."""

import ctypes
import importlib.util
import os
import sys
import tempfile
import threading
import warnings
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np

from gpu_lab._backends.cuda import advice
from gpu_lab._backends.cuda.card import OUT_OF_MEMORY, CudaDevice, cupy
from gpu_lab._backends.cuda.launcher import CudaKernel, Gpu
from gpu_lab._base.errors import BackendError
from gpu_lab._base.undisturbed import undisturbed

OLDEST_CARD = 61  # compute capability; dp4a came with it
OLDEST_CARD_FOR_CUDA_13 = 75
_NOT_INITIALISED, _INSUFFICIENT_DRIVER, _NO_DEVICE = 3, 35, 100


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
_FULL = Obstacle("card", "the GPU is out of memory", "close other programs that use it")

_importing = threading.Lock()
_prober: int | None = None  # the process in which CUDA was started
_verdicts: dict[int, Obstacle | None] = {}  # by card


def refuse_for(obstacle: Obstacle | None) -> None:
    if obstacle:
        raise BackendError(f"CUDA cannot be used: {obstacle}.")


def cuda_obstacle(card: int | None = None) -> Obstacle | None:
    """None once a kernel has really run on that card, or else on CuPy's current one."""
    if obstacle := setup_obstacle():
        return obstacle
    card = cupy.cuda.runtime.getDevice() if card is None else card
    if card not in _verdicts:
        try:
            with undisturbed(), cupy.cuda.Device(card):
                verdict = _probe()
        except Exception as error:
            verdict = _explain(error)
        if verdict is _FULL:  # that may pass
            return verdict
        _verdicts[card] = verdict
    return _verdicts[card]


@cache
def setup_obstacle() -> Obstacle | None:
    """What stands in the way of every card. None once CuPy has found one."""
    global _prober
    if _prober not in (None, os.getpid()):
        return _FORKED
    # Importing CuPy takes a while, and is of no use without a driver.
    if "cupy" not in sys.modules and not driver_version():
        return _NO_DRIVER
    if "cupy" not in sys.modules and importlib.util.find_spec("cupy") is None:
        return Obstacle("cupy", "CuPy is not installed", advice.get_cupy(driver_version()))
    with undisturbed():
        try:
            _import_cupy()
        except Exception as error:
            cause = f"CuPy cannot be imported ({_first_line(error)})"
            return Obstacle("cupy", cause, advice.get_cupy(driver_version()))
        try:
            cupy.cuda.runtime.getDeviceCount()
        except Exception as error:
            return _explain(error)
        _prober = os.getpid()
    return None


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


def forget() -> None:
    setup_obstacle.cache_clear()
    _verdicts.clear()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=forget)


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


def built_for() -> int:
    """The major version of the CUDA that CuPy was built for."""
    return int(cupy.cuda.driver.get_build_version()) // 1000


def stray_nvrtc() -> Obstacle | None:
    """CuPy loads the newest NVRTC that it finds, whichever CUDA it was built for."""
    with suppress(Exception):  # a missing one is explained by the kernel that needs it
        if (found := cupy.cuda.nvrtc.getVersion()[0]) != built_for():
            cause = f"CuPy is for CUDA {built_for()}, but it has loaded NVRTC {found}"
            return Obstacle("nvrtc", cause, advice.get_nvrtc(built_for(), instead_of=found))
    return None


def _probe() -> Obstacle | None:
    capability = int(cupy.cuda.Device().compute_capability)
    card = f"the card's compute capability, {capability / 10}, is too old for"
    if capability < OLDEST_CARD:
        return Obstacle("card", f"{card} the kernels", f"they need {OLDEST_CARD / 10} or later")
    if capability < OLDEST_CARD_FOR_CUDA_13 and built_for() >= 13:
        return Obstacle("card", f"{card} CUDA 13", advice.swap_to_cuda_12())
    # A newer card and driver run what NVRTC 13 makes, so there it does not cost the GPU.
    is_old = capability < OLDEST_CARD_FOR_CUDA_13 or cupy.cuda.runtime.driverGetVersion() < 13000
    if is_old and (obstacle := stray_nvrtc()):
        return obstacle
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
    if status == _INSUFFICIENT_DRIVER:
        if not cupy.cuda.runtime.driverGetVersion():
            return _NO_DRIVER
        other = f", or {advice.swap_to_cuda_12()}" if built_for() == 13 else ""
        cause = f"the driver is too old for CUDA {built_for()}"
        return Obstacle("driver", cause, f"update it{other}")
    if status == _NOT_INITIALISED:  # as after a fork from a program that used CUDA itself
        remedy = f"in a forked process, {_FORKED.remedy}; otherwise check nvidia-smi"
        return Obstacle("card", "CUDA could not be started", remedy)
    if status == _NO_DEVICE:
        return Obstacle(
            "card", "the driver sees no GPU", "check nvidia-smi and CUDA_VISIBLE_DEVICES"
        )
    if isinstance(error, MemoryError) or status == OUT_OF_MEMORY:
        return _FULL
    if obstacle := stray_nvrtc():
        return obstacle
    if isinstance(error, RuntimeError | OSError | ImportError) and "nvrtc" in str(error).lower():
        remedy = advice.get_nvrtc(built_for())
        return Obstacle("nvrtc", "NVRTC, CUDA's compiler, is missing", remedy)
    return Obstacle("card", f"a test kernel failed ({text})", "run gpulab doctor")


def _first_line(error: Exception) -> str:
    lines = (line.strip() for line in str(error).splitlines())
    return next((line for line in lines if line.strip("=")), type(error).__name__)
