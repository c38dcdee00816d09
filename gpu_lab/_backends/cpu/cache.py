"""Machine code in the cache folder, with the digests of the sources that it was made from.

Numba's own cache needs Numba imported and set up, which takes longer than a whole command
should, and it misses a changed helper in another file.
"""

import hashlib
import importlib.util
import json
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path

from gpu_lab._base.deferred import deferred
from gpu_lab._base.storage import cache_folder, replacing

ast = deferred("ast")

_ROOT = Path(__file__).parents[3]
_CHECKSUM_BYTES = hashlib.sha256().digest_size


def path_for(module: str, name: str, *details: object) -> Path:
    key = repr((module, _digest(module), name, details, _numba_version()))
    family = module.split(".")[-2]
    return cache_folder() / "cpu" / f"{family}-{name}-{_sha(key.encode())}.bin"


def read(path: Path) -> bytes | None:
    """None if the file is missing, damaged or out of date."""
    with suppress(OSError):
        stored = path.read_bytes()
        checksum, content = stored[:_CHECKSUM_BYTES], stored[_CHECKSUM_BYTES:]
        if hashlib.sha256(content).digest() == checksum:
            sources, _, code = content.partition(b"\n")
            if all(_digest(module) == then for module, then in json.loads(sources).items()):
                return code
    return None


def write(path: Path, code: bytes, *modules: str) -> None:
    """`code` is good for as long as `modules`, and all that they import, stay the same."""
    sources, waiting = {}, list(modules)
    while waiting:
        if (module := waiting.pop()) not in sources:
            sources[module] = _digest(module)
            waiting += _imports(module)
    content = json.dumps(sources).encode() + b"\n" + code
    with suppress(OSError):  # a read-only cache only costs time
        path.parent.mkdir(parents=True, exist_ok=True)
        with replacing(path) as temporary:
            temporary.write_bytes(hashlib.sha256(content).digest() + content)


def _imports(module: str) -> Iterator[str]:
    for node in ast.walk(ast.parse(_source(module))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names if _source(alias.name))
        elif isinstance(node, ast.ImportFrom) and _source(node.module):
            for alias in node.names:
                inner = f"{node.module}.{alias.name}"
                yield inner if _source(inner) else node.module


@cache
def _source(module: str) -> bytes:
    """Nothing for another project's module."""
    place = _ROOT.joinpath(*module.split("."))
    for path in (place.with_suffix(".py"), place / "__init__.py"):
        if module.startswith("gpu_lab.") and path.is_file():
            return path.read_bytes()
    return b""


@cache
def _digest(module: str) -> str:
    return _sha(_source(module))


@cache
def _numba_version() -> str:
    """A digest of its version file: importing Numba, or package metadata, would take too long."""
    spec = importlib.util.find_spec("numba")
    return (
        _sha(Path(spec.origin).with_name("_version.py").read_bytes())
        if spec and spec.origin
        else ""
    )


def _sha(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()[:24]
