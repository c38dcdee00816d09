"""NVIDIA's run-time compiler, called directly. It needs neither a GPU nor a driver."""

import ctypes
import functools
import hashlib
import json
import os
import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from typing import Any, NamedTuple

from gpu_lab._backends.cuda.advice import get_simulator
from gpu_lab._base.errors import ArgumentError, BackendError
from gpu_lab._base.storage import cache_folder, replacing
from gpu_lab._base.undisturbed import undisturbed

DEFAULT_ARCH = "sm_75"
_CACHE_FORMAT = 2
# CuPy adds these to every kernel, so the simulator must too.
_CUPY_OPTIONS = ("-ftz=true", "--device-as-default-execution-space")


@dataclass(frozen=True)
class Resources:
    """What NVIDIA's assembler gives one kernel on one architecture."""

    registers: int
    spill_bytes: int
    shared_bytes: int
    local_bytes: int


class Unit(NamedTuple):
    """What a compilation takes besides the text and the options."""

    name: str = "kernel.cu"
    headers: tuple[tuple[str, str], ...] = ()  # the name and text of each
    expressions: tuple[str, ...] = ()  # kernels, such as "blur<16>", to instantiate and name
    files_hash: str = ""  # of the headers that are read from disk, for the cache


class Output(NamedTuple):
    ptx: str
    log: str
    symbols: list[str]  # the mangled name of each of the unit's expressions


class CompileError(BackendError):
    """`log` is the compiler's own."""

    def __init__(self, log: str) -> None:
        super().__init__(log)
        self.log = log

    def __str__(self) -> str:
        return f"NVRTC could not compile the kernel:\n{self.log.strip()}"


_OURS = Unit()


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
    return compile_unit(source, (*options, *_CUPY_OPTIONS, "-lineinfo"), _OURS, arch).ptx


def compile_unit(source: str, options: tuple[str, ...], unit: Unit, arch: str) -> Output:
    """With no options but these."""
    _check_architecture(arch)
    return _cached(source, (*options, f"-arch={arch.replace('sm_', 'compute_')}"), unit)


def cubin(source: str, options: tuple[str, ...], unit: Unit, arch: str) -> bytes:
    """Machine code, which even a driver older than the compiler loads."""
    with _compiled(source, (*options, f"-arch={arch}"), unit) as program:
        return _output(program, "CUBIN")


def resources(source: str, options: tuple[str, ...], arch: str) -> dict[str, Resources]:
    """Each kernel's registers, spills and static memory, as CuPy would have it assembled."""
    return unit_resources(source, (*options, *_CUPY_OPTIONS), _OURS, arch)


def unit_resources(
    source: str, options: tuple[str, ...], unit: Unit, arch: str
) -> dict[str, Resources]:
    _check_architecture(arch)
    options = (*options, "--ptxas-options=-v", f"-arch={arch}")
    if version() >= (12, 9):
        options += ("--no-cache",)  # a hit in the driver's cache would leave the report out
    return read_resources(_cached(source, options, unit).log)


def read_resources(log: str) -> dict[str, Resources]:
    """From what the assembler prints with -v."""
    reports = re.split(r"Compiling entry function '(\w+)'", log)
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
            f"NVIDIA's compiler NVRTC (for Linux and Windows) was not found; {get_simulator()}."
        ) from error


@functools.lru_cache(maxsize=256)
def _cached(source: str, options: tuple[str, ...], unit: Unit) -> Output:
    return remembered([version(), options, source, unit], lambda: _compile(source, options, unit))


def remembered(inputs: list[Any], compile: Callable[[], Output]) -> Output:
    """From the cache on disk, if it has been compiled from the same `inputs` before."""
    key = json.dumps([_CACHE_FORMAT, *inputs])
    path = cache_folder() / "nvrtc" / f"{hashlib.sha256(key.encode()).hexdigest()}.json"
    with suppress(OSError, ValueError, KeyError, TypeError):
        stored = json.loads(path.read_bytes())
        return Output(*(stored[field] for field in Output._fields))
    result = compile()
    with suppress(OSError):
        path.parent.mkdir(parents=True, exist_ok=True)
        with replacing(path) as temporary:
            temporary.write_text(json.dumps({"version": _CACHE_FORMAT, **result._asdict()}))
    return result


def _compile(source: str, options: tuple[str, ...], unit: Unit = _OURS) -> Output:
    with _compiled(source, options, unit) as program:
        symbols = [_symbol(program, expression) for expression in unit.expressions]
        return Output(_text(program, "PTX"), _text(program, "ProgramLog"), symbols)


@contextmanager
def _compiled(source: str, options: tuple[str, ...], unit: Unit) -> Iterator[ctypes.c_void_p]:
    library, program = _library(), ctypes.c_void_p()
    names, texts = (_strings([header[i] for header in unit.headers]) for i in (0, 1))
    text = source.encode(errors="replace")
    library.nvrtcCreateProgram(
        ctypes.byref(program), text, os.fsencode(unit.name), len(names), texts, names
    )
    try:
        for expression in unit.expressions:
            library.nvrtcAddNameExpression(program, expression.encode())
        with undisturbed():
            failed = library.nvrtcCompileProgram(program, len(options), _strings(options))
        if failed:
            raise CompileError(_text(program, "ProgramLog"))
        yield program
    finally:
        library.nvrtcDestroyProgram(ctypes.byref(program))


def _strings(texts: Sequence[str]) -> Any:
    return (ctypes.c_char_p * len(texts))(*map(os.fsencode, texts))


def _symbol(program: ctypes.c_void_p, expression: str) -> str:
    name = ctypes.c_char_p()
    _library().nvrtcGetLoweredName(program, expression.encode(), ctypes.byref(name))
    return (name.value or b"").decode()


def _text(program: ctypes.c_void_p, what: str) -> str:
    return _output(program, what).rstrip(b"\0").decode(errors="replace")


def _output(program: ctypes.c_void_p, what: str) -> bytes:
    size = ctypes.c_size_t()
    getattr(_library(), f"nvrtcGet{what}Size")(program, ctypes.byref(size))
    data = ctypes.create_string_buffer(size.value + 1)
    getattr(_library(), f"nvrtcGet{what}")(program, data)
    return data.raw[: size.value]
