"""What nvcc has made, kept for as long as no file that it read has changed."""

import hashlib
import json
import os
import re
import tempfile
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import NamedTuple

from gpu_lab._backends.cuda import nvcc
from gpu_lab._base.storage import cache_folder, replacing

_FORMAT = 1
_ENVIRONMENT = (
    *("NVCC_PREPEND_FLAGS", "NVCC_APPEND_FLAGS"),
    *("CPATH", "C_INCLUDE_PATH", "CPLUS_INCLUDE_PATH", "LIBRARY_PATH"),
)


class Product(NamedTuple):
    path: Path
    log: str
    inputs: tuple[str, ...]


class Cache:
    def __init__(self, folder: Path) -> None:
        self.folder = folder
        compilers = [repr(nvcc.find()), repr(nvcc.host_compiler())]
        self._setting = [_FORMAT, compilers, [os.environ.get(name) for name in _ENVIRONMENT]]

    def make(
        self,
        arguments: Sequence[str],
        suffix: str,
        inputs: Callable[[str], Iterable[str]] | Sequence[str],
    ) -> Product:
        """Run nvcc if need be. `inputs` are the files that matter, present or not; a function
        gets them from the rule that nvcc writes for make."""
        relative = Path.cwd() if callable(inputs) and not _all_absolute(arguments) else None
        key = json.dumps([self._setting, str(relative), list(arguments)])
        path = self.folder / f"{_digest(key.encode())}{suffix}"
        manifest = path.with_name(f"{path.name}.json")
        with suppress(OSError, ValueError, KeyError, TypeError, AttributeError):
            stored = json.loads(manifest.read_bytes())
            files = stored["files"] | {str(path): stored["product"]}
            if all(_state(name) == state for name, state in files.items()):
                return Product(path, stored["log"], tuple(stored["files"]))
        began = time.time()
        with tempfile.TemporaryDirectory(prefix="gpulab-") as scratch:
            made, rule = Path(scratch, f"product{suffix}"), Path(scratch, "rule")
            wants_rule = ["-MD", "-MF", str(rule)] if callable(inputs) else []
            log = nvcc.run([*arguments, *wants_rule, "-o", str(made)])
            names = tuple(inputs(os.fsdecode(rule.read_bytes())) if callable(inputs) else inputs)
            content = made.read_bytes()
        with replacing(path) as temporary:
            temporary.write_bytes(content)
            temporary.chmod(0o755 if not suffix else 0o644)
        files = {name: _state(name, unless_since=began) for name in names}
        record = {"version": _FORMAT, "product": _digest(content), "log": log, "files": files}
        with replacing(manifest) as temporary:
            temporary.write_text(json.dumps(record))
        return Product(path, log, names)

    def store(self, text: str, suffix: str) -> Path:
        """A file with this text, for nvcc to read."""
        path = self.folder / f"{_digest(text.encode())}{suffix}"
        if _state(str(path)) != _digest(text.encode()):
            with replacing(path) as temporary:
                temporary.write_bytes(text.encode())
        return path


@contextmanager
def opened() -> Iterator[Cache]:
    """In the user's cache folder, or if that is of no use for programs, in a temporary one."""
    folder = cache_folder().absolute() / "programs"
    with suppress(OSError):
        folder.mkdir(parents=True, exist_ok=True)
    if os.access(folder, os.W_OK) and not os.statvfs(folder).f_flag & os.ST_NOEXEC:
        yield Cache(folder)
    else:
        with tempfile.TemporaryDirectory(prefix="gpulab-") as temporary:
            yield Cache(Path(temporary))


def _all_absolute(arguments: Sequence[str]) -> bool:
    """Whether the source, which comes last, and all folders mean the same from anywhere."""
    has_relative_folder = any(re.search("-I[^/]", each) for each in arguments)
    return Path(arguments[-1]).is_absolute() and not has_relative_folder


def _state(name: str, unless_since: float | None = None) -> str | None:
    """Of its content, since a checkout or a copy can leave any time on a file."""
    try:
        if unless_since and unless_since < Path(name).stat().st_mtime <= time.time():
            return "changed while it was being read"
        return _digest(Path(name).read_bytes())
    except OSError:
        return None


def _digest(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()[:32]
