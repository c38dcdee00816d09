"""What to install, in words that never end in two CuPys or in an NVRTC of another CUDA."""

import re

from gpu_lab._base.deferred import deferred
from gpu_lab._base.errors import install

metadata = deferred("importlib.metadata")

# Both versions' libraries can be installed at once, and those of CUDA 13 are then loaded.
_LIBRARIES = {
    12: "nvidia-cuda-nvrtc-cu12 nvidia-cuda-runtime-cu12",
    13: "nvidia-cuda-nvrtc nvidia-cuda-runtime",
}


def installed_cupys() -> dict[str, str]:
    """Each distribution's name and version."""
    return {
        name: distribution.version
        for distribution in metadata.distributions()
        if re.fullmatch(r"cupy([-_](cuda|rocm).*)?", name := str(distribution.metadata["Name"]))
    }


def get_cupy(driver: int) -> str:
    """For a CuPy that is missing or broken. `driver` is the newest CUDA that it runs, or 0."""
    names = sorted(installed_cupys())
    major = 12 if 0 < driver < 13000 else (len(names) == 1 and _major_of(names[0])) or 13
    libraries = [_LIBRARIES[13]] if major == 12 and _has_nvrtc_13() else []
    unwanted = " ".join(names + libraries)
    return f"pip uninstall {unwanted}, and " * bool(unwanted) + install(f"cuda{major}")


def swap_to_cuda_12() -> str:
    return f"pip uninstall cupy-cuda13x {_LIBRARIES[13]}, and {install('cuda12')}"


def get_nvrtc(major: int, instead_of: int | None = None) -> str:
    """For a CuPy that stays as it is."""
    first = f"pip uninstall {_LIBRARIES[instead_of]}, and " if instead_of in _LIBRARIES else ""
    return f'{first}run pip install "cuda-toolkit[nvrtc,cudart]=={major}.*"'


def get_simulator() -> str:
    """By itself the extra takes the newest NVRTC, which an installed CuPy would then load."""
    is_12 = 12 in map(_major_of, installed_cupys())
    return install("sim,cuda12" if is_12 else "sim")


def _major_of(name: str) -> int | None:
    return {"cuda12x": 12, "cuda13x": 13}.get(name[len("cupy-") :])


def _has_nvrtc_13() -> bool:
    return any(each.metadata["Name"] == "nvidia-cuda-nvrtc" for each in metadata.distributions())
