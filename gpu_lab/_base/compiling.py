"""Numba as gpulab needs it, whatever the environment asks for the program's own code."""

import importlib
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from gpu_lab._base.storage import cache_folder, home_cache
from gpu_lab._base.undisturbed import compiler_locks, undisturbed

# Numba's defaults. Kernels have no meaning as Python, must be inlined, and must not raise; and
# a slow build would stay in the cache.
SETTINGS = {
    "DISABLE_JIT": 0,
    "OPT": 3,
    "LOOP_VECTORIZE": 1,
    "SLP_VECTORIZE": 0,
    "BOUNDSCHECK": None,
    "DEBUG_JIT": 0,
    "DEBUGINFO_DEFAULT": 0,
    "EXTEND_VARIABLE_LIFETIMES": 0,
    "JIT_COVERAGE": 0,
}


@contextmanager
def compiling() -> Iterator[None]:
    """Around all that Numba decorates or compiles for gpulab."""
    with undisturbed():
        config: Any = importlib.import_module("numba").config
        with compiler_locks()[0]:  # so that no other thread compiles with these settings
            config.reload_config()  # or the compiler would, if a variable has changed
            ours: dict[str, Any] = SETTINGS | {"OPT": type(config.OPT)(SETTINGS["OPT"])}
            if not config.CACHE_DIR and home_cache() is None:  # Numba would make a folder `~`
                ours["CACHE_DIR"] = str(cache_folder() / "numba")
            theirs = {name: getattr(config, name) for name in ours}
            vars(config).update(ours)
            try:
                yield
            finally:
                vars(config).update(theirs)
