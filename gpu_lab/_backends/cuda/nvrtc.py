"""NVIDIA's run-time compiler, called directly. It needs neither a GPU nor a driver."""

import ctypes
import functools
import hashlib
import json
import re
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from gpu_lab._base.errors import ArgumentError, BackendError
from gpu_lab._base.storage import cache_folder, replacing

DEFAULT_ARCH = "sm_75"
_CACHE_FORMAT = 1
# CuPy adds these to every kernel, so the simulator must too.
_CUPY_OPTIONS = ("-ftz=true", "--device-as-default-execution-space")


@dataclass(frozen=True)
class Resources:
    """What NVIDIA's assembler gives one kernel on one architecture."""

    registers: int
    spill_bytes: int
    shared_bytes: int
    local_bytes: int


def version() -> tuple[int, int]:
    """NVRTC's major and minor version."""
    major, minor = ctypes.c_int(), ctypes.c_int()
    _library().nvrtcVersion(ctypes.byref(major), ctypes.byref(minor))
    return major.value, minor.value


@functools.cache
def architectures() -> tuple[str, ...]:
    """The names, such as "sm_75", that this NVRTC compiles for."""
    count = ctypes.c_int()
    _library().nvrtcGetNumSupportedArchs(ctypes.byref(count))
    numbers = (ctypes.c_int * count.value)()
    _library().nvrtcGetSupportedArchs(numbers)
    return tuple(f"sm_{number}" for number in numbers)


def compile_ptx(source: str, options: tuple[str, ...], arch: str = DEFAULT_ARCH) -> str:
    """The PTX that CuPy would make of `source`, with source lines marked."""
    _check_architecture(arch)
    virtual = arch.replace("sm_", "compute_")
    return _cached(source, (*options, *_CUPY_OPTIONS, "-lineinfo", f"-arch={virtual}"))["ptx"]


def resources(source: str, options: tuple[str, ...], arch: str) -> dict[str, Resources]:
    """Each kernel's registers, spills and static memory, as the assembler reports them."""
    _check_architecture(arch)
    options = (*options, *_CUPY_OPTIONS, "--ptxas-options=-v", f"-arch={arch}")
    if version() >= (12, 9):
        options += ("--no-cache",)  # a hit in the driver's cache would leave the report out
    reports = re.split(r"Compiling entry function '(\w+)'", _cached(source, options)["log"])
    return {
        name: _read_report(text) for name, text in zip(reports[1::2], reports[2::2], strict=True)
    }


def _read_report(text: str) -> Resources:
    def total(pattern: str) -> int:
        return sum(map(int, re.findall(pattern, text)))

    return Resources(
        registers=total(r"Used (\d+) registers"),
        spill_bytes=total(r"(\d+) bytes spill stores"),
        shared_bytes=total(r"(\d+) bytes smem"),
        local_bytes=total(r"(\d+) bytes stack frame"),
    )


def _check_architecture(arch: str) -> None:
    if arch not in architectures():
        raise ArgumentError(
            f"arch must be one that CUDA {version()[0]} compiles for "
            f"({', '.join(architectures())}), not {arch!r}."
        )


@functools.cache
def _library() -> Any:
    try:
        from cuda.pathfinder import load_nvidia_dynamic_lib

        return ctypes.CDLL(load_nvidia_dynamic_lib("nvrtc").abs_path)
    except (ImportError, OSError, RuntimeError) as error:
        raise BackendError(
            "NVIDIA's compiler NVRTC (for Linux and Windows) was not found; "
            'install it with pip install ".[sim]" in a clone of gpulab.'
        ) from error


@functools.lru_cache(maxsize=256)
def _cached(source: str, options: tuple[str, ...]) -> dict[str, str]:
    key = json.dumps([_CACHE_FORMAT, version(), options, source])
    path = cache_folder() / "nvrtc" / f"{hashlib.sha256(key.encode()).hexdigest()}.json"
    with suppress(OSError, ValueError, KeyError, TypeError):
        stored = json.loads(path.read_bytes())
        return {"ptx": stored["ptx"], "log": stored["log"]}
    result = _compile(source, options)
    with suppress(OSError):
        path.parent.mkdir(parents=True, exist_ok=True)
        with replacing(path) as temporary:
            temporary.write_text(json.dumps({"version": _CACHE_FORMAT, **result}))
    return result


def _compile(source: str, options: tuple[str, ...]) -> dict[str, str]:
    library, program = _library(), ctypes.c_void_p()
    library.nvrtcCreateProgram(ctypes.byref(program), source.encode(), b"kernel.cu", 0, None, None)
    try:
        encoded = (ctypes.c_char_p * len(options))(*(option.encode() for option in options))
        status = library.nvrtcCompileProgram(program, len(options), encoded)
        log = _output(program, "ProgramLog")
        if status:
            raise BackendError(f"NVRTC could not compile the kernel:\n{log.strip()}")
        return {"ptx": _output(program, "PTX"), "log": log}
    finally:
        library.nvrtcDestroyProgram(ctypes.byref(program))


def _output(program: ctypes.c_void_p, what: str) -> str:
    size = ctypes.c_size_t()
    getattr(_library(), f"nvrtcGet{what}Size")(program, ctypes.byref(size))
    text = ctypes.create_string_buffer(size.value + 1)
    getattr(_library(), f"nvrtcGet{what}")(program, text)
    return text.value.decode(errors="replace")
