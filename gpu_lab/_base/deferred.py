"""Libraries that are slow to import, or optional, wait until they are used."""

import importlib
import sys
from types import ModuleType
from typing import Any

from gpu_lab._base.undisturbed import undisturbed


class _Deferred:
    def __init__(self, module: str) -> None:
        self.__module = module

    def __getattr__(self, name: str) -> Any:
        return getattr(imported(self.__module), name)


def deferred(module: str) -> Any:
    """Stands for another project's module. Import ours plainly, so that layers are checked."""
    return _Deferred(module)


def imported(module: str) -> ModuleType:
    if module in sys.modules:
        return importlib.import_module(module)  # which waits, if another thread is still at it
    with undisturbed():
        return importlib.import_module(module)
