"""The best block shape that a sweep found, kept in the user's cache folder.

Each GPU, operation and version of the kernels has a file of its own that is replaced whole, so
sweeps that run at once need no lock and cannot lose each other's results. Every shape gives the
right result, so one saved for earlier kernels serves until today's have been swept.
"""

import json
import os
import re
import warnings
from contextlib import suppress
from pathlib import Path
from typing import Any

from gpu_lab._backends.cuda.sources import kernels_version
from gpu_lab._base.errors import GpuLabWarning
from gpu_lab._base.storage import cache_folder, replacing
from gpu_lab._model.options import OPTIONS

FORMAT, VERSION = "gpulab-sweep", 1
_MOST_BYTES = 1 << 20
_DAMAGED = (ValueError, TypeError, KeyError, RecursionError)


class _NewerVersion(Exception):
    pass


def path_for(gpu: str, operation: str, kernels: str | None = None) -> Path:
    card = re.sub(r"[^a-z0-9]+", "-", gpu.lower()).strip("-")[:100]
    return cache_folder() / "sweeps" / f"{card}.{operation}.{kernels or kernels_version()}.json"


def load(gpu: str, operation: str) -> tuple[int, int] | None:
    """For today's kernels, or else the newest. None stands for the kernels' own choice."""
    pattern, times = path_for(gpu, operation, "*"), {}
    with suppress(OSError):
        for path in pattern.parent.glob(pattern.name):
            with suppress(OSError):
                times[path] = path == path_for(gpu, operation), path.stat().st_mtime_ns
    for path in sorted(times, key=times.__getitem__, reverse=True):
        with suppress(_NewerVersion, OSError, *_DAMAGED):
            return _read(path)
    return None


def save(gpu: str, operation: str, threads: tuple[int, int] | None) -> Path | None:
    """The file, or None with a warning: a sweep's figures are worth having all the same."""
    path = path_for(gpu, operation)
    record = {
        "format": FORMAT,
        "version": VERSION,
        "gpu": gpu,
        "operation": operation,
        "kernels": kernels_version(),
        "threads": threads,
    }
    try:
        with suppress(OSError, *_DAMAGED):
            _read(path)
        path.parent.mkdir(parents=True, exist_ok=True)
        with replacing(path) as temporary:
            temporary.write_text(json.dumps(record, indent=2) + "\n", "utf-8")
    except _NewerVersion:
        _warn(f"The best shape was not saved, because {path} is from a newer gpulab.")
    except OSError as error:
        _warn(
            f"The best shape could not be saved in {path.parent} ({error.strerror}); "
            "set GPULAB_CACHE_DIR to a folder that you can write to."
        )
    else:
        return path
    return None


def _read(path: Path) -> tuple[int, int] | None:
    with path.open("rb") as file:
        data = file.read(_MOST_BYTES)
    try:
        return _threads_of(json.loads(data))
    except _DAMAGED:
        _set_aside(path)
        raise


def _threads_of(record: Any) -> tuple[int, int] | None:
    if record["format"] == FORMAT and record["version"] > VERSION:
        raise _NewerVersion
    if (record["format"], record["version"]) != (FORMAT, VERSION):
        raise ValueError("not a saved sweep")
    threads = record["threads"]
    return None if threads is None else OPTIONS["threads"].check("threads", threads)


def _set_aside(path: Path) -> None:
    aside = path.with_suffix(f".{os.urandom(3).hex()}.damaged")
    try:
        path.rename(aside)
    except OSError:
        _warn(f"The saved sweep {path} is damaged and is ignored; delete it and sweep again.")
    else:
        _warn(f"A saved sweep was damaged and has been set aside as {aside}; sweep again.")


def _warn(message: str) -> None:
    warnings.warn(message, GpuLabWarning, stacklevel=2)
