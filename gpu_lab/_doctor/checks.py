"""What works on this machine, and the remedy for what does not."""

import importlib.metadata
import json
import re
import sys
import tempfile
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np

from gpu_lab._backends.choice import resolve
from gpu_lab._backends.cuda import nvrtc
from gpu_lab._backends.cuda.probe import Obstacle, cuda_obstacle, driver_version, extra_for
from gpu_lab._base.errors import Error, install
from gpu_lab._base.storage import cache_folder
from gpu_lab._bench.machine import (
    cpu_name,
    cuda_version,
    describe_gpu,
    gpu_line,
    installed,
    output_of,
)
from gpu_lab._bench.tables import paragraph
from gpu_lab._model.options import usable_cores
from gpu_lab._ops.sharpen import sharpen

OK, NO, UNTESTED = "ok", "no", "untested"
EXTRAS = {"report": ["matplotlib"], "cluster": ["dask", "distributed", "tifffile", "zarr"]}


class Check(NamedTuple):
    name: str
    status: str
    detail: str
    remedy: str | None = None


class Diagnosis:
    """Print it for the table. `backend` is the one that "auto" stands for."""

    def __init__(self, checks: list[Check]) -> None:
        self._checks = checks
        self.backend = resolve("auto")

    @property
    def checks(self) -> list[dict[str, Any]]:
        """Each has a `name`, a `status` ("ok", "no" or "untested"), a `detail` and a `remedy`."""
        return [check._asdict() for check in self._checks]

    def to_json(self) -> str:
        head = {"format": "gpulab-doctor", "version": 1, "backend": self.backend}
        return json.dumps(head | {"checks": self.checks}, indent=2)

    def __repr__(self) -> str:
        lines = []
        for name, status, detail, remedy in self._checks:
            start = f"{name:<14}{status:<10}"
            lines.append(paragraph(detail, start))
            lines += [paragraph(f"Remedy: {remedy}", " " * len(start))] * bool(remedy)
        where = "GPU" if self.backend == "cuda" else "CPU"
        return "\n".join([*lines, "", f"Operations run on the {where}."])


def diagnose() -> Diagnosis:
    versions = [f"{name} {installed(name)}" for name in ("NumPy", "Numba", "Pillow")]
    python = "Python {}.{}.{}".format(*sys.version_info)
    own = Check("gpulab", OK, f"{installed('gpu-lab')}, {python}, {', '.join(versions)}")
    return Diagnosis([own, *_cpu(), *_cuda(cuda_obstacle()), *_extras(), _cache()])


def _trial(name: str, backend: str, describe: Callable[[], str], remedy: str) -> Check:
    """Really run a kernel."""
    image = np.random.default_rng(0).integers(0, 256, (19, 70), np.uint8)
    try:
        result = sharpen(image, backend=backend)  # type: ignore[arg-type]
        if not np.array_equal(result, sharpen(image, backend="numpy")):
            return Check(name, NO, "a test kernel gave a wrong result", remedy)
        return Check(name, OK, describe())
    except Exception as error:
        cause = str(error).strip().partition("\n")[0] or type(error).__name__
        return Check(name, NO, cause, remedy)


def _cpu() -> Iterator[Check]:
    def describe() -> str:
        from gpu_lab._simd.target import instruction_set, vector_bytes

        return f"{cpu_name()}; {instruction_set()} code, {8 * vector_bytes()}-bit vectors"

    yield _trial("CPU", "cpu", describe, "run pip install --upgrade --force-reinstall numba")
    yield Check("CPU threads", OK, f"{usable_cores()} that this process may use")


def _cuda(obstacle: Obstacle | None) -> Iterator[Check]:
    """The part that is at fault gets the remedy."""
    checks = {"driver": _driver(), "card": _card(obstacle), "cupy": _cupy(), "nvrtc": _nvrtc()}
    if obstacle and not (obstacle.part == "cupy" and checks["cupy"].status == NO):
        name = checks[obstacle.part].name
        detail = obstacle.cause
        if obstacle.part == "card" and checks["card"].status == OK:
            detail = f"{checks['card'].detail}: {detail}"
        checks[obstacle.part] = Check(name, NO, detail, _exact_remedy(obstacle))
    yield from checks.values()
    if obstacle:
        yield Check("CUDA kernels", NO, f"they cannot run, because {obstacle.cause}")
    else:
        remedy = "reinstall the driver, and check the card with nvidia-smi"
        yield _trial("CUDA kernels", "cuda", lambda: "sharpen matches the NumPy twin", remedy)


def _exact_remedy(obstacle: Obstacle) -> str:
    if obstacle.part == "driver" and not _driver_cuda():
        if sys.platform == "darwin":
            return "none on macOS, which has no CUDA; the CPU gives the same results"
        return (
            "with an NVIDIA card, install its driver from nvidia.com/drivers (in a container, "
            "pass --gpus all); without one, the CPU gives the same results"
        )
    if "doctor" in obstacle.remedy:
        return f"check that nvidia-smi works, then {install(extra_for(_driver_cuda()))}"
    return obstacle.remedy


def _driver_cuda() -> int:
    if cupy := sys.modules.get("cupy"):
        return int(cupy.cuda.runtime.driverGetVersion())
    return driver_version()


def _driver() -> Check:
    if version := _driver_cuda():
        return Check("NVIDIA driver", OK, f"runs CUDA up to {cuda_version(version)}")
    return Check("NVIDIA driver", NO, "none was found")


def _card(obstacle: Obstacle | None) -> Check:
    if not obstacle:
        return Check("Card", OK, gpu_line(describe_gpu()))
    if not _driver_cuda():
        return Check("Card", UNTESTED, "only the driver can find one")
    if names := output_of("nvidia-smi", "--query-gpu=name", "--format=csv,noheader"):
        return Check("Card", OK, ", ".join(names.splitlines()))
    return Check("Card", UNTESTED, "nvidia-smi lists none")


def _cupy() -> Check:
    found = {
        name: distribution.version
        for distribution in importlib.metadata.distributions()
        if re.fullmatch(r"cupy(-(cuda|rocm).*)?", name := str(distribution.metadata["Name"]))
    }
    remedy = install(extra_for(_driver_cuda()))
    if len(found) > 1:
        names = " ".join(sorted(found))
        return Check("CuPy", NO, f"several clash: {names}", f"pip uninstall {names}, and {remedy}")
    if not found:
        return Check("CuPy", NO, "not installed; only a GPU needs it", remedy)
    return Check("CuPy", OK, "{} {}".format(*found.popitem()))


def _nvrtc() -> Check:
    try:
        return Check("NVRTC", OK, "CUDA's compiler, version {}.{}".format(*nvrtc.version()))
    except Error:
        if not cuda_obstacle():
            return Check("NVRTC", OK, "CuPy has its own; --backend sim needs the extra sim")
        if sys.platform == "darwin":
            return Check("NVRTC", NO, "NVIDIA makes none for macOS, so there is no simulator")
        remedy = install(extra_for(_driver_cuda()) if _driver_cuda() else "sim")
        return Check("NVRTC", NO, "not found; a GPU and --backend sim need it", remedy)


def _extras() -> Iterator[Check]:
    for extra, names in EXTRAS.items():
        if missing := [name for name in names if not installed(name)]:
            yield Check(f"Extra {extra}", NO, f"lacks {', '.join(missing)}", install(extra))
        else:
            yield Check(f"Extra {extra}", OK, f"{names[0]} {installed(names[0])}")


def _cache() -> Check:
    folder = cache_folder()
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError as error:
        detail = f"{folder}: {error.strerror}, so every run compiles and no sweep is saved"
        return Check("Cache", NO, detail, "set GPULAB_CACHE_DIR to a folder that you can write to")
    return Check("Cache", OK, str(folder))
