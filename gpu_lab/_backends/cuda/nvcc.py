"""NVIDIA's compiler for files with host code, and the C++ compiler that it needs."""

import functools
import importlib.metadata
import os
import re
import shutil
import signal
import subprocess
import sys
import tempfile
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass

from gpu_lab._base.errors import BackendError, install
from gpu_lab._base.storage import PathLike

NVCC_REMEDY = install("nvcc")
HOST_REMEDY = "install g++ (on Debian and Ubuntu: sudo apt install g++)"


class NvccError(BackendError):
    """The compiler or the linker refused a file. `log` is all that they said."""

    def __init__(self, log: str) -> None:
        super().__init__(f"nvcc could not build the program:\n{log.strip()}")
        self.log = log


@dataclass(frozen=True)
class Compiler:
    path: str
    version: str


def find() -> Compiler:
    """The nvcc that GPULAB_NVCC names, else the machine's, else the one from the extra."""
    if sys.platform != "linux":
        raise BackendError("CUDA files with host code are built on Linux only; on Windows use WSL.")
    if chosen := os.environ.get("GPULAB_NVCC"):
        if found := _first_that_works([chosen]):
            return found
        raise BackendError(f"GPULAB_NVCC is {chosen}, which does not run; correct or unset it.")
    homes = [os.environ.get("CUDA_HOME"), os.environ.get("CUDA_PATH"), "/usr/local/cuda"]
    candidates = ["nvcc", *(f"{home}/bin/nvcc" for home in homes if home), from_wheel()]
    if found := _first_that_works(candidates):
        return found
    raise BackendError(f"NVIDIA's compiler nvcc was not found; {NVCC_REMEDY}.")


def from_wheel() -> str | None:
    """Where the extra has put nvcc. CUDA 12's wheels have none."""
    with suppress(importlib.metadata.PackageNotFoundError):
        for file in importlib.metadata.files("nvidia-cuda-nvcc") or ():
            if file.parts[-2:] == ("bin", "nvcc"):
                return str(file.locate())
    return None


def host_compiler() -> Compiler:
    """The C++ compiler that NVCC_CCBIN names, as for nvcc itself, else the system's."""
    chosen = os.environ.get("NVCC_CCBIN")
    candidates = [chosen, f"{chosen}/g++"] if chosen else ["g++", "c++", "clang++"]
    if found := _first_that_works(candidates):
        return found
    remedy = "correct or unset NVCC_CCBIN" if chosen else HOST_REMEDY
    raise BackendError(f"No C++ compiler was found for nvcc; {remedy}.")


def source_argument(path: PathLike) -> str:
    """A file's name, such that it is taken for no flag."""
    name = inert(os.fspath(path))
    return f"./{name}" if name.startswith("-") else name


def inert(text: str) -> str:
    """nvcc hands names to a shell between double quotes, where these characters would act."""
    if found := re.search(r'[$`"\\\n]', text):
        raise BackendError(f"nvcc cannot take the character {found[0]!r} in {text}; rename it.")
    return text


def run(arguments: Sequence[str]) -> str:
    """What nvcc says. If it is interrupted, neither its children nor their files remain."""
    command = [find().path, "-ccbin", host_compiler().path, *arguments]
    with (
        tempfile.TemporaryDirectory(prefix="gpulab-") as folder,
        subprocess.Popen(
            command,
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            env=os.environ | {"TMPDIR": folder, "LC_ALL": "C"},
            process_group=0,
        ) as process,
    ):
        try:
            log = process.communicate()[0].decode(errors="replace")
        finally:
            if process.poll() is None:
                os.killpg(process.pid, signal.SIGKILL)
                process.wait()
    if process.returncode:
        raise NvccError(log)
    return log


def _first_that_works(names: Sequence[str | None]) -> Compiler | None:
    paths = (shutil.which(name) for name in names if name)
    return next(filter(None, (_identify(path) for path in paths if path)), None)


@functools.cache
def _identify(path: str) -> Compiler | None:
    with suppress(OSError, subprocess.SubprocessError):
        text = subprocess.run([path, "--version"], capture_output=True, check=True).stdout
        if version := re.search(rb"\d+\.\d+\.\d+", text):
            return Compiler(path, version[0].decode())
    return None
