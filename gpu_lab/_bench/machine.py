"""The description of this machine that goes with every figure."""

import importlib.metadata
import platform
import re
import subprocess
import sys
from contextlib import suppress
from pathlib import Path
from typing import Any

from gpu_lab._backends.cuda.probe import cuda_obstacle
from gpu_lab._model.options import usable_cores


def describe_machine() -> dict[str, Any]:
    from gpu_lab._simd.target import instruction_set

    obstacle = cuda_obstacle()
    return {
        "system": f"{platform.system()} {platform.machine()}",
        "cpu": cpu_name(),
        "cpu_threads": usable_cores(),
        "cpu_instructions": instruction_set(),
        "gpu": None if obstacle else describe_gpu(),
        "no_gpu_because": str(obstacle) if obstacle else None,
        "versions": {
            "gpulab": installed("gpu-lab"),
            "python": platform.python_version(),
            "numpy": installed("numpy"),
            "numba": installed("numba"),
        },
    }


def describe_gpu() -> dict[str, Any]:
    from gpu_lab._backends.cuda.card import cupy, gpu_name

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


def cpu_line(machine: dict[str, Any]) -> str:
    threads = machine["cpu_threads"]
    return f"{machine['cpu']}, {threads} thread{'s' * (threads > 1)}, {machine['cpu_instructions']}"


def gpu_line(gpu: dict[str, Any]) -> str:
    return (
        f"{gpu['name']}, {gpu['memory_bytes'] / 2**30:.3g} GiB, "
        f"{gpu['multiprocessors']} multiprocessors, capability {gpu['compute_capability']}"
    )


def cuda_version(number: int) -> str:
    return f"{number // 1000}.{number % 1000 // 10}"


def installed(distribution: str) -> str | None:
    """Its version, found without importing it."""
    with suppress(importlib.metadata.PackageNotFoundError):
        return importlib.metadata.version(distribution)
    return None


def output_of(*command: str) -> str:
    """What a program prints; nothing if it is missing, fails or hangs."""
    with suppress(OSError, subprocess.SubprocessError):
        done = subprocess.run(command, capture_output=True, timeout=10, check=True)
        return done.stdout.decode(errors="replace").strip()
    return ""


def cpu_name() -> str:
    from gpu_lab._simd.target import processor

    name = ""
    with suppress(OSError):
        if sys.platform == "darwin":
            name = output_of("sysctl", "-n", "machdep.cpu.brand_string")
        elif sys.platform == "win32":
            import winreg

            place = r"HARDWARE\DESCRIPTION\System\CentralProcessor\0"
            with winreg.OpenKey(winreg.HKEY_LOCAL_MACHINE, place) as key:
                name = winreg.QueryValueEx(key, "ProcessorNameString")[0]
        elif match := re.search(r"^model name\s*:(.*)", Path("/proc/cpuinfo").read_text(), re.M):
            name = match[1]
    return " ".join(name.split()) or processor()[0]  # Linux on ARM gives no name, but LLVM does
