"""Libraries that are slow to import, or optional, wait until they are used."""

import importlib
from typing import Any


class _Deferred:
    def __init__(self, module: str) -> None:
        self.__module = module

    def __getattr__(self, name: str) -> Any:
        return getattr(importlib.import_module(self.__module), name)


def deferred(module: str) -> Any:
    """Stands for another project's module. Import ours plainly, so that layers are checked."""
    return _Deferred(module)
