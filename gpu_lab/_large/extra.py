"""The packages of the extra `cluster`, imported when first needed."""

import importlib
from typing import Any

from gpu_lab._base.errors import BackendError, install


def need(package: str, purpose: str) -> Any:
    try:
        return importlib.import_module(package)
    except ImportError as error:
        missing = error.name or package
        raise BackendError(
            f"{purpose} needs the package {missing}; {install('cluster')}."
        ) from error
