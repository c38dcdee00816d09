"""What a real card says of a user's kernel: what it printed, and how it failed."""

import ctypes
import os
import sys
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext
from typing import IO

from gpu_lab._backends.cuda.card import CudaDevice
from gpu_lab._backends.cuda.nvrtc import DEFAULT_ARCH
from gpu_lab._base.errors import BackendError
from gpu_lab._ptxsim import Finding
from gpu_lab._userkernel.compiler import UserFile
from gpu_lab._userkernel.rendering import error_of

# By CUDA's status.
_KINDS = {700: "out-of-bounds", 702: "endless", 710: "assert", 716: "misaligned"}
_HINT = 'A card names no line; the simulator (backend="sim") does. Restart Python to use the GPU.'


def launch_and_wait(device: CudaDevice, file: UserFile, queue: Callable[[], None]) -> str:
    """What the kernels that `queue` launches print. A fault of theirs raises `KernelError`."""
    prints = "vprintf" in file.program.ptx(DEFAULT_ARCH)
    with _standard_output() if prints else nullcontext() as printed:
        try:
            queue()
            device.wait()
        except BackendError as error:
            if (kind := _KINDS.get(getattr(error.__cause__, "status", 0))) is None:
                raise
            message = f"The GPU stopped the kernel: {error.__cause__}."
            finding = Finding(kind, "error", file.source.name, None, message, _HINT)
            raise error_of([finding], {}, _read(printed)) from error
        return _read(printed)


@contextmanager
def _standard_output() -> Iterator[IO[bytes]]:
    """The driver prints through the C library, behind Python's back."""
    sys.stdout.flush()
    _flush_c()
    with tempfile.TemporaryFile() as file:
        saved = os.dup(1)
        os.dup2(file.fileno(), 1)
        try:
            yield file
        finally:
            os.dup2(saved, 1)
            os.close(saved)


def _read(file: IO[bytes] | None) -> str:
    if file is None:
        return ""
    _flush_c()
    file.seek(0)
    return file.read().decode(errors="replace")


def _flush_c() -> None:
    ctypes.CDLL("ucrtbase" if sys.platform == "win32" else None).fflush(None)
