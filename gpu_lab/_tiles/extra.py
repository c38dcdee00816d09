"""The packages of the extra `cluster`, imported when first needed."""

import importlib
from typing import Any

from gpu_lab._errors import BackendError


def need(package: str, purpose: str) -> Any:
    try:
        return importlib.import_module(package)
    except ImportError as error:
        raise BackendError(
            f"{purpose} needs the package {error.name or package}; "
            'run pip install ".[cluster]" in gpulab\'s folder.'
        ) from error
