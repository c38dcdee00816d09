"""What the current card and its driver are."""

import sys
from collections.abc import Callable
from typing import Any

from gpu_lab._backends.cuda.card import cupy, gpu_name
from gpu_lab._backends.cuda.probe import driver_version


def describe_gpu() -> dict[str, Any]:
    device = cupy.cuda.Device()
    properties = cupy.cuda.runtime.getDeviceProperties(device.id)
    return {
        "name": gpu_name(device.id),
        "compute_capability": f"{properties['major']}.{properties['minor']}",
        "multiprocessors": properties["multiProcessorCount"],
        "memory_bytes": properties["totalGlobalMem"],
        "l2_bytes": properties["l2CacheSize"],
        "driver_cuda": cuda_version(cupy.cuda.runtime.driverGetVersion()),
        "cupy": cupy.__version__,
    }


def card_chooser() -> Callable[[], object]:
    """Called in a new thread, which would start on the first card, it selects the current one."""
    choose: Callable[[], object] = cupy.cuda.Device().use
    return choose


def cuda_version(number: int) -> str:
    return f"{number // 1000}.{number % 1000 // 10}"


def driver_cuda() -> int:
    """`driver_version`, but CuPy's word for it once CuPy is loaded."""
    return int(cupy.cuda.runtime.driverGetVersion()) if "cupy" in sys.modules else driver_version()
