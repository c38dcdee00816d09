"""Trying each part of the machine and of the installation."""

import os
import platform
import sys
import tempfile
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from gpu_lab._backends.cuda import advice, nvcc, nvrtc
from gpu_lab._backends.cuda.description import cuda_version, describe_gpu, driver_cuda
from gpu_lab._backends.cuda.probe import Obstacle, cuda_obstacle, stray_nvrtc
from gpu_lab._base.errors import Error, install
from gpu_lab._base.storage import cache_folder
from gpu_lab._bench.machine import cpu_name, gpu_line, installed, output_of
from gpu_lab._model.options import usable_cores
from gpu_lab._ops.sharpen import sharpen
from gpu_lab._simd.target import instruction_set, vector_bytes

OK, NO, UNTESTED = "ok", "no", "untested"
EXTRAS = {"report": ["matplotlib"], "cluster": ["dask", "distributed", "zarr"]}


class Verdict(NamedTuple):
    name: str
    status: str
    detail: str
    remedy: str | None = None


def run_checks() -> list[Verdict]:
    versions = [f"{name} {installed(name)}" for name in ("NumPy", "Numba", "Pillow")]
    python = "Python {}.{}.{}".format(*sys.version_info)
    own = Verdict("gpulab", OK, f"{installed('gpu-lab')}, {python}, {', '.join(versions)}")
    return [own, *_cpu(), *_cuda(cuda_obstacle()), *_compilers(), *_extras(), _cache()]


def surroundings() -> list[Verdict]:
    """What else a bug report needs."""
    names = "llvmlite", "cuda-pathfinder", "tifffile", "imagecodecs", "click"
    versions = ", ".join(f"{name} {version}" for name in names if (version := installed(name)))
    ours = "GPULAB_", "NUMBA_", "CUPY_", "CUDA_VISIBLE_DEVICES", "CUDA_LAUNCH_BLOCKING"
    variables = [f"{k}={v}" for k, v in sorted(os.environ.items()) if k.startswith(ours)]
    system, query = platform.platform(), ("--query-gpu=driver_version", "--format=csv,noheader")
    if driver_cuda() and (driver := output_of("nvidia-smi", *query)):
        system += f", driver {driver.split()[0]}"
    return [
        Verdict("System", OK, system),
        Verdict("Libraries", OK, versions),
        Verdict("Variables", OK, " ".join(variables) or "none that matter"),
    ]


def _trial(name: str, backend: str, describe: Callable[[], str], remedy: str) -> Verdict:
    """Really run a kernel."""
    image = np.random.default_rng(0).integers(0, 256, (19, 70), np.uint8)
    try:
        result = sharpen(image, backend=backend)  # type: ignore[arg-type]
        if not np.array_equal(result, sharpen(image, backend="numpy")):
            return Verdict(name, NO, "a test kernel gave a wrong result", remedy)
        return Verdict(name, OK, describe())
    except Exception as error:
        return Verdict(name, NO, first_line(error), remedy)


def first_line(error: Exception) -> str:
    return str(error).strip().partition("\n")[0] or type(error).__name__


def _cpu() -> Iterator[Verdict]:
    def describe() -> str:
        return f"{cpu_name()}; {instruction_set()} code, {8 * vector_bytes()}-bit vectors"

    yield _trial("CPU", "cpu", describe, "run pip install --upgrade --force-reinstall numba")
    yield Verdict("CPU threads", OK, f"{usable_cores()} that this process may use")


def _cuda(obstacle: Obstacle | None) -> Iterator[Verdict]:
    """The part that is at fault gets the remedy."""
    checks = {"driver": _driver(), "card": _card(obstacle), "cupy": _cupy(), "nvrtc": _nvrtc()}
    if obstacle and not (obstacle.part == "cupy" and checks["cupy"].status == NO):
        name = checks[obstacle.part].name
        detail = obstacle.cause
        if obstacle.part == "card" and checks["card"].status == OK:
            detail = f"{checks['card'].detail}: {detail}"
        checks[obstacle.part] = Verdict(name, NO, detail, _exact_remedy(obstacle))
    yield from checks.values()
    if obstacle:
        yield Verdict("CUDA kernels", NO, f"they cannot run, because {obstacle.cause}")
    else:
        remedy = "reinstall the driver, and check the card with nvidia-smi"
        yield _trial("CUDA kernels", "cuda", lambda: "sharpen matches the NumPy twin", remedy)


def _exact_remedy(obstacle: Obstacle) -> str:
    if obstacle.part == "driver" and not driver_cuda():
        if sys.platform == "darwin":
            return "none on macOS, which has no CUDA; the CPU gives the same results"
        return (
            "with an NVIDIA card, install its driver from nvidia.com/drivers (in a container, "
            "pass --gpus all); without one, the CPU gives the same results"
        )
    if "doctor" in obstacle.remedy:
        return f"check that nvidia-smi works, then {advice.get_cupy(driver_cuda())}"
    return obstacle.remedy


def _driver() -> Verdict:
    if version := driver_cuda():
        return Verdict("NVIDIA driver", OK, f"runs CUDA up to {cuda_version(version)}")
    return Verdict("NVIDIA driver", NO, "none was found")


def _card(obstacle: Obstacle | None) -> Verdict:
    if not obstacle:
        return Verdict("Card", OK, gpu_line(describe_gpu()))
    if not driver_cuda():
        return Verdict("Card", UNTESTED, "only the driver can find one")
    if names := output_of("nvidia-smi", "--query-gpu=name", "--format=csv,noheader"):
        return Verdict("Card", OK, ", ".join(names.splitlines()))
    return Verdict("Card", UNTESTED, "nvidia-smi lists none")


def _cupy() -> Verdict:
    found, remedy = advice.installed_cupys(), advice.get_cupy(driver_cuda())
    if len(found) > 1:
        return Verdict("CuPy", NO, f"several clash: {' '.join(sorted(found))}", remedy)
    if not found:
        return Verdict("CuPy", NO, "not installed; only a GPU needs it", remedy)
    return Verdict("CuPy", OK, "{} {}".format(*found.popitem()))


def _nvrtc() -> Verdict:
    if not cuda_obstacle() and (stray := stray_nvrtc()):
        return Verdict("NVRTC", NO, f"{stray.cause}; the kernels run all the same", stray.remedy)
    try:
        return Verdict("NVRTC", OK, "CUDA's compiler, version {}.{}".format(*nvrtc.version()))
    except Error:
        if not cuda_obstacle():
            return Verdict("NVRTC", OK, "CuPy has its own; --backend sim needs the extra sim")
        if sys.platform == "darwin":
            return Verdict("NVRTC", NO, "NVIDIA makes none for macOS, so there is no simulator")
        needs_cupy = driver_cuda() and not advice.installed_cupys()
        remedy = advice.get_cupy(driver_cuda()) if needs_cupy else advice.get_simulator()
        return Verdict("NVRTC", NO, "not found; a GPU and --backend sim need it", remedy)


def _compilers() -> Iterator[Verdict]:
    """Only whole programs need these."""
    for name, find in (("nvcc", nvcc.find), ("C++ compiler", nvcc.host_compiler)):
        try:
            compiler = find()
            yield Verdict(name, OK, f"{compiler.version}, {compiler.path}")
        except Error as error:
            cause, _, remedy = str(error).rstrip(".").partition("; ")
            yield Verdict(name, NO, f"{cause}; gpulab run needs it", remedy)


def _extras() -> Iterator[Verdict]:
    for extra, names in EXTRAS.items():
        if missing := [name for name in names if not installed(name)]:
            yield Verdict(f"Extra {extra}", NO, f"lacks {', '.join(missing)}", install(extra))
        else:
            yield Verdict(f"Extra {extra}", OK, f"{names[0]} {installed(names[0])}")


def _cache() -> Verdict:
    folder = cache_folder()
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError as error:
        detail = f"{folder}: {error.strerror}, so every run compiles and no sweep is saved"
        return Verdict(
            "Cache", NO, detail, "set GPULAB_CACHE_DIR to a folder that you can write to"
        )
    return Verdict("Cache", OK, str(folder))
