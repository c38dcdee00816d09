"""What a program may want that the simulator lacks, named before the program starts."""

import re
from collections.abc import Iterable

from gpu_lab._base.errors import BackendError

# By how the names of their headers, functions and library files begin.
_LIBRARIES = {
    "cublas": "cuBLAS",
    "cufft": "cuFFT",
    "curand": "cuRAND",
    "cusparse": "cuSPARSE",
    "cusolver": "cuSOLVER",
    "cudnn": "cuDNN",
    "cutensor": "cuTENSOR",
    "cufile": "cuFile",
    "npp": "NPP",
    "nccl": "NCCL",
    "nvjpeg": "nvJPEG",
    "nvrtc": "NVRTC",
    "nvml": "NVML",
}
_DRIVER = "the driver API"
_REMEDY = "run this program on a GPU"


def check_log(log: str) -> None:
    """Raise if what stopped a build is something of NVIDIA's that is missing."""
    symbols = re.findall(r"undefined (?:reference to [`']|symbol: )(\w+)", log)
    headers = re.findall(r"fatal error: '?([\w.]+)(?:: No such file|' file not found)", log)
    lacking: dict[str, list[str]] = {}
    for name in dict.fromkeys(symbols + headers):
        if owner := _library(name) or (_api(name) if name in symbols else None):
            lacking.setdefault(owner, []).append(name)
    _refuse(lacking)


def check_ptx(texts: Iterable[bytes]) -> None:
    found = (re.search(rb"^\s*\{?\s*((?:wg?)?mma)\.", text, re.MULTILINE) for text in texts)
    if match := next(filter(None, found), None):
        _refuse({"tensor cores": [match[1].decode()]})


def is_nvidias(library: str) -> bool:
    """Such a library is left out of the link, so that any call to it gets named."""
    return library.startswith("cuda") or bool(_library(library))


def _library(name: str) -> str | None:
    return next(
        (each for start, each in _LIBRARIES.items() if name.lower().startswith(start)), None
    )


def _api(symbol: str) -> str | None:
    if re.match(r"(__)?cuda[A-Z]", symbol):
        return "this part of the runtime API"
    return _DRIVER if re.match(r"cu[A-Z]", symbol) else None


def _refuse(lacking: dict[str, list[str]]) -> None:
    if lacking:
        parts = " or ".join(f"{owner} ({', '.join(names)})" for owner, names in lacking.items())
        raise BackendError(f"The simulator does not have {parts}; {_REMEDY}.")
