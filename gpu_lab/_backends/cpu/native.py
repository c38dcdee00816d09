"""Machine code for the CPU kernels, compiled once and then loaded from the cache folder.

Numba's own cache needs Numba imported and set up, which takes longer than a whole command
should, and it misses a changed helper in another file. This one needs only llvmlite.
"""

import hashlib
import logging
import os
import re
import threading
from contextlib import suppress
from functools import cache
from pathlib import Path

import llvmlite
import llvmlite.binding as llvm

from gpu_lab._base.storage import cache_folder, replacing
from gpu_lab._simd import target

Constants = tuple[tuple[str, int], ...]

_PACKAGE = Path(__file__).parents[2]
_IMPORT = re.compile(rb"^from gpu_lab\.([\w.]+) import", re.MULTILINE)
_CHECKSUM_BYTES = hashlib.sha256().digest_size
_log = logging.getLogger("gpu_lab")
_lock = threading.RLock()


def _renew_lock() -> None:
    global _lock
    _lock = threading.RLock()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_renew_lock)


def address_of(family: str, name: str, constants: Constants, kinds: tuple[str, ...]) -> int:
    """Where a kernel's entry is in memory. `kinds` are its argument types, such as "uint8*"."""
    with _lock:
        return _address_of(family, name, constants, kinds)


@cache
def _address_of(family: str, name: str, constants: Constants, kinds: tuple[str, ...]) -> int:
    machine = (llvm.get_process_triple(), target.processor(), target.forced_vector_bytes())
    sources = _sources(_module(family)) | _sources("_backends.cpu.compiler")
    key = repr((constants, kinds, machine, llvmlite.__version__, sorted(sources.items())))
    digest = hashlib.sha256(key.encode()).hexdigest()[:24]
    path = cache_folder() / "cpu" / f"{family}-{name}-{digest}.bin"
    code = _read(path)
    if code is None:
        _log.info("Compiling for this processor; later runs skip this.")
        from gpu_lab._backends.cpu.compiler import machine_code

        code = machine_code(_module(family), name, constants, kinds)
        _write(path, code)
    return _load(code)


def _module(family: str) -> str:
    special = {"pool": "_backends.cpu.pool_kernel"}
    folders = (f for f in ("_ops", "_algorithms", "_runtime") if (_PACKAGE / f / family).is_dir())
    return special.get(family) or f"{next(folders)}.{family}.cpu"


@cache
def _sources(module: str) -> dict[str, str]:
    """Digests of a module and of all that it imports from this package."""
    path = _PACKAGE.joinpath(*module.split("."))
    text = (path / "__init__.py" if path.is_dir() else path.with_suffix(".py")).read_bytes()
    digests = {module: hashlib.sha256(text).hexdigest()}
    for imported in _IMPORT.findall(text):
        if imported.count(b".") != 1 or imported.startswith(b"_simd"):
            digests |= _sources(imported.decode())
    return digests


def _read(path: Path) -> bytes | None:
    try:
        stored = path.read_bytes()
    except OSError:
        return None
    checksum, code = stored[:_CHECKSUM_BYTES], stored[_CHECKSUM_BYTES:]
    return code if hashlib.sha256(code).digest() == checksum else None


def _write(path: Path, code: bytes) -> None:
    with suppress(OSError):  # a read-only cache only costs time
        path.parent.mkdir(parents=True, exist_ok=True)
        with replacing(path) as temporary:
            temporary.write_bytes(hashlib.sha256(code).digest() + code)


def _load(code: bytes) -> int:
    engine = llvm.create_mcjit_compiler(llvm.parse_assembly(""), target.target_machine())
    engine.add_object_file(llvm.ObjectFileRef.from_data(code))
    engine.finalize_object()
    address = engine.get_function_address("entry")
    engine.detach()  # never unmapped: a pool thread may be in it when Python exits
    return int(address)
