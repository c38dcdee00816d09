"""The description of this machine that goes with every figure."""

import importlib.metadata
import platform
import re
import subprocess
import sys
from contextlib import suppress
from pathlib import Path
from typing import Any

from gpu_lab._backends.cuda.description import describe_gpu
from gpu_lab._backends.cuda.probe import cuda_obstacle
from gpu_lab._model.options import usable_cores
from gpu_lab._simd.target import instruction_set, processor


def describe_machine() -> dict[str, Any]:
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


def cpu_line(machine: dict[str, Any]) -> str:
    threads = machine["cpu_threads"]
    return f"{machine['cpu']}, {threads} thread{'s' * (threads > 1)}, {machine['cpu_instructions']}"


def gpu_line(gpu: dict[str, Any]) -> str:
    return (
        f"{gpu['name']}, {gpu['memory_bytes'] / 2**30:.3g} GiB, "
        f"{gpu['multiprocessors']} multiprocessors, capability {gpu['compute_capability']}"
    )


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
